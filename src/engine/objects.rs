//! The live objects: ids interned to numbers, which are reused once an object is gone.

use super::inbox::{BLOCK, Due, Inbox, Waiting, append};
use super::piece::{Presence, Ticks};
use super::track::{Anchor, Settled, Track};
use super::{Error, Limits, Query};
use crate::geometry::Coordinates;
use crate::prefetch::prefetch;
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
    id: Option<Arc<str>>,
}

#[derive(Debug, Default)]
pub(super) struct Objects {
    slots: Vec<Slot>,
    /// For each slot: odd while it is in use, and growing with each reuse, which voids older handles.
    generations: Vec<u32>,
    inboxes: Vec<Inbox>,
    /// Buffers for settling, one for each share of the blocks.
    due: Vec<Due>,
    by_id: HashTable<u32>,
    hasher: RandomState,
    free: Vec<u32>,
    /// Anchors of objects that are gone. One that comes back to the same place is still parked.
    pub dormant: HashMap<Arc<str>, Anchor, RandomState>,
    /// Fixes and waiting reports, over all tracks.
    pub buffered: usize,
}

/// Some blocks of objects, and a buffer to settle them in.
type Share<'a> = ((&'a mut [Slot], &'a mut [Inbox]), &'a mut Due);

/// What a pass over the tracks found.
#[derive(Debug, Default)]
pub(super) struct Survey {
    pub settled: Settled,
    /// The runs that reach into the window, in order of object.
    pub presences: Vec<Presence>,
    /// The earliest time at which an open run stops, and its object.
    pub laggard: Option<(i64, u32)>,
    buffered: usize,
    gone: Vec<u32>,
}

/// What a pass over the tracks needs to know.
pub(super) struct Pass {
    pub query: Query,
    pub space: Coordinates,
    pub watermark: i64,
    pub window_start: i64,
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
        handle.generation % 2 == 1 && self.generations[handle.object as usize] == handle.generation
    }

    #[inline]
    pub fn push(&mut self, report: Waiting) {
        append(&mut self.inboxes[report.object as usize / BLOCK], report);
        self.buffered += 1;
    }

    /// The reports that the watermark has not passed.
    pub fn waiting(&self) -> impl Iterator<Item = &Waiting> {
        self.inboxes.iter().flatten()
    }

    /// Asks for what [`Self::intern`] will read first, and returns the object that `id` probably is.
    #[inline]
    pub fn prefetch_slot(&self, id: &str) -> Option<u32> {
        let &object = self.by_id.find(self.hasher.hash_one(id), |_| true)?;
        prefetch(std::slice::from_ref(&self.slots[object as usize].id), 1);
        prefetch(&self.generations[object as usize..], 1);
        Some(object)
    }

    #[inline]
    pub fn prefetch_id(&self, object: u32) {
        prefetch(self.id(object).as_bytes(), 1);
    }

    /// Finds the object of this id, or makes it.
    pub fn intern(&mut self, id: &str, limits: &Limits) -> Result<Handle, Error> {
        let hash = self.hasher.hash_one(id);
        let is_it = |&object: &u32| self.slots[object as usize].id.as_deref() == Some(id);
        let object = match self.by_id.find(hash, is_it) {
            Some(&object) => object,
            None => self.add(id, hash, limits)?,
        };
        Ok(Handle { object, generation: self.generations[object as usize] })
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
            self.generations.push(0);
            self.inboxes.resize_with(self.slots.len().div_ceil(BLOCK), Inbox::new);
            self.slots.len() as u32 - 1
        });
        let slot = &mut self.slots[object as usize];
        self.generations[object as usize] = self.generations[object as usize].wrapping_add(1);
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
        self.generations[object as usize] = self.generations[object as usize].wrapping_add(1);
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
        let shares = if threads > 1 && self.buffered + self.span() > PARALLEL_SETTLING {
            threads * 4
        } else {
            1
        };
        let blocks = self.inboxes.len().div_ceil(shares).max(1);
        self.due.resize_with(shares.max(self.due.len()), Due::default);
        let work = self
            .slots
            .chunks_mut(blocks * BLOCK)
            .zip(self.inboxes.chunks_mut(blocks))
            .zip(&mut self.due);
        let work: Vec<_> = work.enumerate().collect();
        let survey_share = |(share, ((slots, inboxes), due)): (usize, Share)| {
            let mut survey = Survey::default();
            for (block, (slots, inbox)) in
                (share * blocks..).zip(slots.chunks_mut(BLOCK).zip(inboxes))
            {
                survey.add_block(block, slots, inbox, due, pass);
            }
            survey
        };
        let survey = match work.len() {
            0 | 1 => work.into_iter().map(survey_share).next().unwrap_or_default(),
            _ => work.into_par_iter().map(survey_share).reduce(Survey::default, Survey::join),
        };
        survey.gone.iter().rev().for_each(|&object| self.remove(object));
        self.buffered = survey.buffered;
        survey
    }

    /// [`Self::survey`] for just the block of `object`, and with nobody freed.
    pub fn survey_block_of(&mut self, object: u32, pass: &Pass) -> Survey {
        let (block, mut survey) = (object as usize / BLOCK, Survey::default());
        let end = self.slots.len().min((block + 1) * BLOCK);
        let (slots, inbox) = (&mut self.slots[block * BLOCK..end], &mut self.inboxes[block]);
        self.buffered -=
            inbox.len() + slots.iter().map(|slot| slot.track.fixes.len()).sum::<usize>();
        survey.add_block(block, slots, inbox, &mut self.due[0], pass);
        self.buffered += survey.buffered;
        survey
    }
}

impl Survey {
    fn add_block(
        &mut self,
        block: usize,
        slots: &mut [Slot],
        inbox: &mut Inbox,
        due: &mut Due,
        pass: &Pass,
    ) {
        due.take(inbox, pass.watermark, pass.space);
        let mut is_awaited = [false; BLOCK];
        inbox.iter().for_each(|report| is_awaited[report.object as usize % BLOCK] = true);
        self.buffered += inbox.len();
        let window = Ticks { first: pass.window_start, last: i64::MAX };
        for place in 0..slots.len() {
            if let Some(later) = slots.get(place + 2) {
                prefetch(&later.track.fixes, (later.track.fixes.capacity() / 2).min(24));
            }
            let Slot { track, id: Some(_) } = &mut slots[place] else { continue };
            let object = (block * BLOCK + place) as u32;
            track.forget_before(window.first * pass.query.tick_ms);
            track.settle(due.of(place), pass.watermark, &pass.query, &mut self.settled);
            self.buffered += track.fixes.len();
            if track.fixes.is_empty() && !is_awaited[place] {
                self.gone.push(object);
            }
            self.note_laggard(track.holds_time_at().map(|time| (time, object)));
            self.presences.extend(Presence::of(object, track, window, &pass.query));
        }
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
