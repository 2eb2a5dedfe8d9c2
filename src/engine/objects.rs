//! The live objects: ids interned to numbers, which are reused once an object is gone.

use super::piece::{Presence, Ticks};
use super::track::{Anchor, Settled, Track};
use super::{Error, Limits, Query};
use crate::geometry::Coordinates;
use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashTable};
use rayon::prelude::*;
use std::hash::BuildHasher;
use std::sync::Arc;

/// Below this many reports and objects, waking other threads costs more than it saves.
const PARALLEL_SETTLING: usize = 50_000;

/// An object's number, good for as long as that object has it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Handle {
    pub object: u32,
    generation: u32,
}

#[derive(Debug, Default)]
struct Slot {
    track: Track,
    /// Odd while in use. It grows with each reuse, which voids older handles.
    generation: u32,
    id: Option<Arc<str>>,
}

#[derive(Debug, Default)]
pub(super) struct Objects {
    slots: Vec<Slot>,
    by_id: HashTable<u32>,
    hasher: RandomState,
    free: Vec<u32>,
    /// Anchors of objects that are gone. One that comes back to the same place is still parked.
    pub dormant: HashMap<Arc<str>, Anchor, RandomState>,
    /// Fixes and waiting reports, over all tracks.
    pub buffered: usize,
}

/// What a pass over the tracks found.
#[derive(Debug, Default)]
pub(super) struct Survey {
    pub settled: Settled,
    /// The runs that have undecided ticks, in order of object.
    pub presences: Vec<Presence>,
    /// The earliest time at which an open run stops, and its object.
    pub laggard: Option<(i64, u32)>,
    buffered: usize,
    gone: Vec<u32>,
}

/// What a pass over the tracks needs to know.
pub(super) struct Pass<'a> {
    pub query: &'a Query,
    pub space: Coordinates,
    pub watermark: i64,
    pub keep_from_tick: i64,
    pub undecided_tick: i64,
}

impl Objects {
    pub fn live(&self) -> usize {
        self.by_id.len()
    }

    /// One more than the greatest object number.
    pub fn span(&self) -> usize {
        self.slots.len()
    }

    #[inline]
    pub fn track(&self, object: u32) -> &Track {
        &self.slots[object as usize].track
    }

    #[inline]
    pub fn track_mut(&mut self, object: u32) -> &mut Track {
        &mut self.slots[object as usize].track
    }

    #[inline]
    pub fn id(&self, object: u32) -> &Arc<str> {
        self.slots[object as usize].id.as_ref().expect("an object in the window keeps its number")
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &Arc<str>, &Track)> {
        (0..)
            .zip(&self.slots)
            .filter_map(|(object, slot)| Some((object, slot.id.as_ref()?, &slot.track)))
    }

    #[inline]
    pub fn is_current(&self, handle: Handle) -> bool {
        let slot = self.slots.get(handle.object as usize);
        handle.generation % 2 == 1 && slot.is_some_and(|slot| slot.generation == handle.generation)
    }

    /// Finds the object of this id, or makes it.
    #[inline]
    pub fn intern(&mut self, id: &str, limits: &Limits) -> Result<Handle, Error> {
        let hash = self.hasher.hash_one(id);
        let is_it = |&object: &u32| self.slots[object as usize].id.as_deref() == Some(id);
        let object = match self.by_id.find(hash, is_it) {
            Some(&object) => object,
            None => self.add(id, hash, limits)?,
        };
        Ok(Handle { object, generation: self.slots[object as usize].generation })
    }

    fn add(&mut self, id: &str, hash: u64, limits: &Limits) -> Result<u32, Error> {
        let (id, anchor) = match self.dormant.remove_entry(id) {
            Some(known) => known,
            None => {
                limits.allow_objects(self.live() + self.dormant.len() + 1)?;
                (id.into(), Anchor::default())
            }
        };
        let object = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            self.slots.len() as u32 - 1
        });
        let slot = &mut self.slots[object as usize];
        slot.generation = slot.generation.wrapping_add(1);
        slot.id = Some(id);
        slot.track.anchor = anchor;
        let rehash = |&object: &u32| {
            self.hasher.hash_one(self.slots[object as usize].id.as_deref().unwrap_or_default())
        };
        self.by_id.insert_unique(hash, object, rehash);
        Ok(object)
    }

    fn remove(&mut self, object: u32) {
        let slot = &mut self.slots[object as usize];
        let Some(id) = slot.id.take() else { return };
        slot.generation = slot.generation.wrapping_add(1);
        let anchor = std::mem::take(&mut slot.track).anchor;
        if let Ok(entry) =
            self.by_id.find_entry(self.hasher.hash_one(&*id), |&other| other == object)
        {
            entry.remove();
        }
        if anchor.is_set() {
            self.dormant.insert(id, anchor);
        }
        self.free.push(object);
    }

    /// Frees every object. Only anchors stay.
    pub fn clear(&mut self) {
        (0..self.span() as u32).rev().for_each(|object| self.remove(object));
        self.buffered = 0;
    }

    /// Frees what has left the window, settles what is before the watermark, and lists the runs.
    pub fn survey(&mut self, pass: &Pass) -> Survey {
        let threads = rayon::current_num_threads();
        let survey = if threads > 1 && self.buffered + self.span() > PARALLEL_SETTLING {
            let share = self.span().div_ceil(threads * 8);
            let shares = self.slots.par_chunks_mut(share).enumerate();
            shares
                .map(|(index, slots)| Survey::of(slots, (index * share) as u32, pass))
                .reduce(Survey::default, Survey::join)
        } else {
            Survey::of(&mut self.slots, 0, pass)
        };
        survey.gone.iter().rev().for_each(|&object| self.remove(object));
        self.buffered = survey.buffered;
        survey
    }
}

impl Survey {
    fn of(slots: &mut [Slot], first_object: u32, pass: &Pass) -> Self {
        let mut survey = Self::default();
        for (object, Slot { track, id, .. }) in (first_object..).zip(slots) {
            if id.is_none() {
                continue;
            }
            track.forget_before(pass.keep_from_tick * pass.query.tick_ms);
            track.settle(pass.watermark, pass.query, pass.space, &mut survey.settled);
            track.shrink();
            survey.buffered += track.len();
            if track.len() == 0 {
                survey.gone.push(object);
            }
            survey.note_laggard(track.holds_time_at().map(|time| (time, object)));
            let undecided = Ticks { first: pass.undecided_tick, last: i64::MAX };
            survey.presences.extend(Presence::of(object, track, undecided, pass.query));
        }
        survey
    }

    fn note_laggard(&mut self, other: Option<(i64, u32)>) {
        self.laggard = self.laggard.into_iter().chain(other).min();
    }

    fn join(mut self, mut later: Self) -> Self {
        self.settled.duplicates += later.settled.duplicates;
        self.settled.parked += later.settled.parked;
        self.settled.gaps += later.settled.gaps;
        self.settled.longest_bridge_ms =
            self.settled.longest_bridge_ms.max(later.settled.longest_bridge_ms);
        self.presences.append(&mut later.presences);
        self.note_laggard(later.laggard);
        self.buffered += later.buffered;
        self.gone.append(&mut later.gone);
        self
    }
}
