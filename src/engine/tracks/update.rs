//! Moves the reports that the watermark has passed into their tracks, a block of objects at a time.

use super::classes::Classes;
use super::inbox::Inbox;
use super::log::ReportLog;
use super::pending::BLOCK;
use super::presence::Presence;
use super::ready::ReadyReports;
use super::scope::UpdateScope;
use super::track::{ReportCounts, Track};
use crate::engine::ticks::{Tick, Ticks};
use crate::support::prefetch::{MOST_PREFETCHED_LINES, prefetch};
use std::sync::Arc;

/// The place of one object. It is free while it has no id.
#[derive(Clone, Debug, Default)]
pub(crate) struct Slot {
    pub track: Track,
    pub id: Option<Arc<str>>,
}

/// What an update did and found.
#[derive(Debug, Default)]
pub(crate) struct Update {
    pub counts: ReportCounts,
    /// The runs that reach into the window, in order of object.
    pub presences: Vec<Presence>,
    /// The straggler is the object whose open run stops earliest, which keeps later ticks from
    /// being decided. This is that time, and the object.
    pub straggler: Option<(i64, u32)>,
    /// Fixes and pending reports that are still held.
    pub buffered: usize,
    /// The objects that have none of either.
    pub gone: Vec<u32>,
    /// With `takes_all`, the time from which the new reports give new positions.
    pub changed_from: Option<i64>,
}

impl Update {
    /// `logs` is empty unless the query needs them.
    pub fn add_block(
        &mut self,
        block: usize,
        (slots, logs): (&mut [Slot], &mut [ReportLog]),
        inbox: &mut Inbox,
        ready: &mut ReadyReports,
        scope: &UpdateScope,
        classes: &Classes,
    ) {
        let until = if scope.takes_all { i64::MAX } else { scope.watermark };
        ready.take(inbox, until, scope, classes);
        let mut has_pending = [false; BLOCK];
        inbox.newest().for_each(|report| has_pending[report.place()] = true);
        self.buffered += inbox.len();
        let window = Ticks { first: scope.window_start, last: Tick::MAX };
        let since = window.first.time(scope.query.tick_ms);
        // An encounter counts the reports in its gaps too, so its objects stay until it has ended.
        let stay_from = (scope.query.encounter_gap_ms).map_or(i64::MAX, |gap| since - gap);
        for place in 0..slots.len() {
            if let Some(Slot { track: later, .. }) = slots.get(place + 2) {
                // Two fixes fill a cache line.
                prefetch(&later.fixes, (later.fixes.capacity() / 2).min(MOST_PREFETCHED_LINES));
            }
            if let Some(ReportLog(later)) = logs.get(place + 2) {
                prefetch(later, (later.capacity() / 2 + 1).min(MOST_PREFETCHED_LINES));
            }
            let Slot { track, id: Some(_) } = &mut slots[place] else { continue };
            let object = (block * BLOCK + place) as u32;
            if scope.frees_all || track.has_much_before(since) {
                track.forget_before(since);
                logs.get_mut(place).into_iter().for_each(|log| log.forget_before(since));
            }
            let mut reports = ready.of(place);
            if scope.takes_all {
                reports = reports.after(track.last_heard().unwrap_or(i64::MIN));
                self.note_change(reports.fixes.first().map(|first| {
                    let is_bridged = |&last: &i64| first.time - last <= scope.query.max_gap_ms;
                    track.final_until().filter(is_bridged).unwrap_or(first.time)
                }));
            }
            let (watermark, counts) = (scope.watermark, &mut self.counts);
            match logs.get_mut(place) {
                Some(log) => log.append(track, reports, watermark, &scope.query, counts),
                None => track.append(reports, watermark, &scope.query, counts),
            }
            // A preview's first update takes all that has waited, and needs only the end of it.
            if scope.takes_all && track.has_much_before(since) {
                track.forget_before(since);
                track.fixes.shrink_to(2 * track.fixes.len());
            }
            self.buffered += track.fixes.len();
            let last_logged = || logs.get(place)?.0.last().map(|entry| entry.time);
            if track.fixes.is_empty() && !has_pending[place] && last_logged() < Some(stay_from) {
                self.gone.push(object);
            }
            self.note_straggler(track.final_until().map(|time| (time, object)));
            self.presences.extend(Presence::of(object, track, window, &scope.query));
        }
    }

    fn note_straggler(&mut self, other: Option<(i64, u32)>) {
        self.straggler = self.straggler.into_iter().chain(other).min();
    }

    fn note_change(&mut self, time: Option<i64>) {
        self.changed_from = self.changed_from.into_iter().chain(time).min();
    }

    /// Adds the update of the blocks that follow.
    pub fn join(mut self, mut later: Self) -> Self {
        self.counts.add(&later.counts);
        self.presences.append(&mut later.presences);
        self.note_straggler(later.straggler);
        self.note_change(later.changed_from);
        self.buffered += later.buffered;
        self.gone.append(&mut later.gone);
        self
    }
}
