//! The live objects: ids interned to numbers, which are reused once an object is gone.

use super::anchors::Departed;
use super::classes::Classes;
use super::inbox::Inbox;
use super::log::ReportLog;
use super::pending::{BLOCK, PendingReport};
use super::ready::ReadyReports;
use super::scope::UpdateScope;
use super::track::{NewReports, ReportCounts, Track, position_at};
use super::update::{Slot, Update};
use crate::engine::error::Error;
use crate::engine::options::{Limits, Load};
use crate::engine::query::{HeightAndClass, Query, Space};
use crate::engine::ticks::Tick;
use crate::geometry::{Coordinates, Point};
use crate::support::id_table::IdTable;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Below this many reports and objects, waking other threads costs more than it saves.
pub(crate) const PARALLEL_UPDATE: usize = 50_000;
/// Blocks differ in their work, so each thread gets a few shares to even out the load.
const SHARES_PER_THREAD: usize = 4;

/// Removing an id is mostly a wait for memory, and the waits of this many overlap.
const REMOVED_AT_ONCE: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Objects {
    slots: Vec<Slot>,
    inboxes: Vec<Inbox>,
    /// For each slot, if the query needs them. New slots get theirs at the next update.
    logs: Vec<ReportLog>,
    pub classes: Classes,
    /// Buffers for updates, one for each share of the blocks.
    ready: Vec<ReadyReports>,
    /// Empty where a feed keeps the numbers itself.
    by_id: IdTable,
    free: Vec<u32>,
    pub departed: Departed,
    /// Fixes and pending reports, over all tracks.
    pub buffered: usize,
}

impl Objects {
    pub fn live(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// One more than the greatest object number.
    pub fn slot_count(&self) -> usize {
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
    pub fn log(&self, object: u32) -> &ReportLog {
        const EMPTY: &ReportLog = &ReportLog(Vec::new());
        self.logs.get(object as usize).unwrap_or(EMPTY)
    }

    pub fn log_mut(&mut self, object: u32) -> &mut ReportLog {
        self.logs.resize_with(self.slots.len(), ReportLog::default);
        &mut self.logs[object as usize]
    }

    /// Puts reports straight into a track, as an update would.
    pub fn append(
        &mut self,
        object: u32,
        reports: NewReports,
        scope: &UpdateScope,
    ) -> ReportCounts {
        let UpdateScope { query, watermark, .. } = scope;
        let (mut track, mut counts) = (std::mem::take(self.track_mut(object)), Default::default());
        self.buffered -= track.fixes.len();
        match query.needs_logs() {
            true => {
                self.log_mut(object).append(&mut track, reports, *watermark, query, &mut counts)
            }
            false => track.append(reports, *watermark, query, &mut counts),
        }
        self.buffered += track.fixes.len();
        *self.track_mut(object) = track;
        counts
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
    pub fn is_live(&self, object: u32) -> bool {
        self.slots[object as usize].id.is_some()
    }

    /// A report has an `extra` if the query has conditions.
    #[inline(always)]
    pub fn push(&mut self, report: PendingReport, extra: Option<HeightAndClass<u32>>) {
        self.push_all([(report, extra)].into_iter());
    }

    /// Returns how many they were.
    #[inline(always)]
    pub fn push_all(
        &mut self,
        reports: impl Iterator<Item = (PendingReport, Option<HeightAndClass<u32>>)>,
    ) -> usize {
        let inboxes = &mut self.inboxes[..];
        let mut count = 0;
        for (report, extra) in reports {
            let inbox = &mut inboxes[report.object as usize / BLOCK];
            let extra = extra.map_or(0, |extra| inbox.extras.keep(extra));
            inbox.push(PendingReport { extra, ..report });
            count += 1;
        }
        self.buffered += count;
        count
    }

    /// Takes the saved reports of one object. Each block is packed as soon as it is complete, so
    /// that the next one can use the memory of its plain list.
    pub fn restore_pending(
        &mut self,
        object: u32,
        reports: &[(i64, [f64; 2])],
        extras: &[HeightAndClass<u32>],
        is_last: bool,
    ) {
        for (at, &(time, position)) in reports.iter().enumerate() {
            self.push(PendingReport { time, position, object, extra: 0 }, extras.get(at).copied());
        }
        if is_last || object as usize % BLOCK == BLOCK - 1 {
            self.inboxes[object as usize / BLOCK].pack_if_far_beyond(i64::MIN);
        }
    }

    /// Packs the reports that have long to wait.
    pub fn pack_far_beyond(&mut self, watermark: i64) {
        self.inboxes.iter_mut().for_each(|inbox| inbox.pack_if_far_beyond(watermark));
    }

    /// The reports that the watermark has not passed, for each block of objects in turn.
    pub fn inboxes(&self) -> &[Inbox] {
        &self.inboxes
    }

    /// Some reports that are not in their tracks, among which is the newest of each object.
    pub fn newest_pending(&self) -> impl Iterator<Item = &PendingReport> {
        self.inboxes.iter().flat_map(Inbox::newest)
    }

    /// The time of the oldest report that is not in its track.
    pub fn earliest_pending(&self) -> Option<i64> {
        self.inboxes.iter().filter_map(Inbox::earliest_time).min()
    }

    pub fn packed_count(&self) -> usize {
        self.inboxes.iter().map(Inbox::packed_len).sum()
    }

    /// The time of about one in `stride` of the packed reports within `times`, in order.
    pub fn sample_packed_times(&self, times: Range<i64>, stride: usize) -> Vec<i64> {
        let lists = self.inboxes.iter().flat_map(Inbox::packed);
        let mut samples: Vec<_> =
            lists.flat_map(|list| list.sample_times(&times, stride)).collect();
        samples.sort_unstable();
        samples
    }

    pub fn whole_load(&self) -> Load {
        let anchors = self.departed.len();
        Load { objects: self.live() + anchors, anchors, reports: self.buffered }
    }

    /// What there would be if no report from `time` on had come yet.
    pub fn load_before(&self, time: i64) -> Load {
        let mut load = Load { objects: self.departed.len(), ..self.whole_load() };
        for (slots, inbox) in self.slots.chunks(BLOCK).zip(&self.inboxes) {
            let counts = inbox.counts_before(time);
            load.reports -= inbox.len() - counts.iter().sum::<usize>();
            for (Slot { track, .. }, pending) in slots.iter().zip(counts) {
                let has_reports = pending > 0 || !track.fixes.is_empty();
                let has_only_an_anchor = !has_reports && track.anchor.is_some();
                load.objects += usize::from(has_reports || has_only_an_anchor);
                load.anchors += usize::from(has_only_an_anchor);
            }
        }
        load
    }

    pub fn find(&self, id: &str) -> Option<u32> {
        self.by_id.get(id.as_bytes())
    }

    /// Asks for what [`Self::intern`] will read.
    #[inline]
    pub fn prefetch(&self, id: &str) {
        self.by_id.prefetch(id.as_bytes());
    }

    /// Finds the object of this id, or makes it. There may be `spare` more than the limit.
    #[inline(always)]
    pub fn intern(&mut self, id: &str, limits: &Limits, spare: usize) -> Result<u32, Error> {
        if let Some(object) = self.by_id.get(id.as_bytes()) {
            return Ok(object);
        }
        let object = self.add(id.into(), limits, spare)?;
        self.by_id.insert(id.as_bytes(), object);
        Ok(object)
    }

    /// Makes an object that cannot be found by its id, so the caller must keep its number.
    pub fn add(&mut self, id: Arc<str>, limits: &Limits, spare: usize) -> Result<u32, Error> {
        let anchor = self.departed.remove(&id);
        if anchor.is_none() {
            let Load { objects, anchors, .. } = self.whole_load();
            limits.allow_objects((objects + 1).saturating_sub(spare), anchors)?;
        }
        let object = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            self.inboxes.resize_with(self.slots.len().div_ceil(BLOCK), Inbox::default);
            self.slots.len() as u32 - 1
        });
        let slot = &mut self.slots[object as usize];
        slot.id = Some(id);
        slot.track.anchor = anchor;
        Ok(object)
    }

    /// Frees an object's slot. Its id must leave `by_id` too.
    fn free_slot(&mut self, object: u32) {
        let slot = &mut self.slots[object as usize];
        let Some(id) = slot.id.take() else { return };
        let anchor = std::mem::take(&mut slot.track).anchor;
        self.logs.get_mut(object as usize).map(std::mem::take);
        if let Some(anchor) = anchor {
            self.departed.insert(id, anchor);
        }
        self.free.push(object);
    }

    /// Frees every object. Only anchors stay.
    pub fn clear(&mut self) {
        self.by_id.clear();
        (0..self.slot_count() as u32).rev().for_each(|object| self.free_slot(object));
        self.buffered = 0;
    }

    /// Brings every track up to the watermark, and frees the objects that have left the window.
    pub fn update(&mut self, scope: &UpdateScope) -> Update {
        self.make_logs(&scope.query);
        let threads = rayon::current_num_threads();
        let is_parallel = threads > 1 && self.buffered + self.slot_count() > PARALLEL_UPDATE;
        let share_count = if is_parallel { threads * SHARES_PER_THREAD } else { 1 };
        let blocks = self.inboxes.len().div_ceil(share_count).max(1);
        self.ready.resize_with(share_count.max(self.ready.len()), ReadyReports::default);
        let shares = self.slots.chunks_mut(blocks * BLOCK).zip(self.inboxes.chunks_mut(blocks));
        let (mut logs, classes) = (&mut self.logs[..], &self.classes);
        let shares = shares.map(|(slots, inboxes)| (logs_of(slots, &mut logs), slots, inboxes));
        let shares: Vec<_> = shares.zip(&mut self.ready).enumerate().collect();
        let update_share = |(share, ((mut logs, slots, inboxes), ready)): (usize, Share)| {
            let mut update = Update::default();
            for (block, (slots, inbox)) in
                (share * blocks..).zip(slots.chunks_mut(BLOCK).zip(inboxes))
            {
                let logs = logs_of(slots, &mut logs);
                update.add_block(block, (slots, logs), inbox, ready, scope, classes);
            }
            update
        };
        let update = match shares.len() {
            0 | 1 => shares.into_iter().map(update_share).next().unwrap_or_default(),
            _ => shares.into_par_iter().map(update_share).reduce(Update::default, Update::join),
        };
        for gone in update.gone.rchunks(REMOVED_AT_ONCE) {
            let listed = if self.by_id.len() > 0 { gone } else { &[] };
            let ids = listed.iter().filter_map(|&object| self.slots[object as usize].id.as_deref());
            ids.clone().for_each(|id| self.by_id.prefetch(id.as_bytes()));
            ids.for_each(|id| self.by_id.remove(id.as_bytes()));
            gone.iter().rev().for_each(|&object| self.free_slot(object));
        }
        self.departed.expire(scope.watermark, &scope.query);
        let pending = (self.inboxes.iter())
            .flat_map(|inbox| inbox.iter().map(|it| inbox.extras.get(it.extra).class));
        let logged = self.logs.iter().flat_map(|log| &log.0).map(|entry| entry.class);
        self.classes.sweep(pending.chain(logged));
        self.buffered = update.buffered;
        update
    }

    fn make_logs(&mut self, query: &Query) {
        let count = if query.needs_logs() { self.slots.len() } else { 0 };
        self.logs.resize_with(count, ReportLog::default);
    }

    /// [`Self::update`] for just the block of `object`, and with nobody freed.
    pub fn update_block_of(&mut self, object: u32, scope: &UpdateScope) -> Update {
        self.make_logs(&scope.query);
        let (block, mut update) = (object as usize / BLOCK, Update::default());
        let end = self.slots.len().min((block + 1) * BLOCK);
        let (slots, inbox) = (&mut self.slots[block * BLOCK..end], &mut self.inboxes[block]);
        self.buffered -=
            inbox.len() + slots.iter().map(|slot| slot.track.fixes.len()).sum::<usize>();
        let logs = self.logs.get_mut(block * BLOCK..end).unwrap_or_default();
        update.add_block(block, (slots, logs), inbox, &mut self.ready[0], scope, &self.classes);
        self.buffered += update.buffered;
        update
    }
}

/// Some blocks of objects, and a buffer to update them with.
type Share<'a> = ((&'a mut [ReportLog], &'a mut [Slot], &'a mut [Inbox]), &'a mut ReadyReports);

/// Takes the logs of `slots` off the front of `logs`, if there are any.
fn logs_of<'a>(slots: &[Slot], logs: &mut &'a mut [ReportLog]) -> &'a mut [ReportLog] {
    logs.split_off_mut(..slots.len()).unwrap_or_default()
}

/// The paper's set of trajectories O, with what it takes to read positions from it.
#[derive(Clone, Copy)]
pub(crate) struct Trajectories<'a> {
    pub query: &'a Query,
    pub coordinates: Coordinates,
    pub objects: &'a Objects,
}

impl<'a> Trajectories<'a> {
    /// What it takes to tell which points are neighbours.
    pub fn space(&self) -> Space<'a> {
        Space { query: self.query, coordinates: self.coordinates }
    }

    /// What the conditions go by, for an object that is present at `tick`.
    #[inline]
    pub fn height_and_class(&self, object: u32, tick: Tick) -> HeightAndClass<u32> {
        self.objects.log(object).at(tick.time(self.query.tick_ms))
    }

    /// Whether two objects that are present at `tick` meet the conditions.
    #[inline]
    pub fn allows(&self, [a, b]: [u32; 2], tick: Tick) -> bool {
        !self.query.has_conditions()
            || self.query.allows(self.height_and_class(a, tick), self.height_and_class(b, tick))
    }

    /// The paper's o(t), for an object that is present at `tick`.
    #[inline]
    pub fn position(&self, object: u32, tick: Tick) -> Point {
        position_at(&self.objects.track(object).fixes, tick.time(self.query.tick_ms))
    }
}
