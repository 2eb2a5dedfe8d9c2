//! The rule of time for a feed that is one partition, and has no pauses to measure: a table that
//! comes in batches, or a partition that is read through.

use std::time::Duration;

use super::bounds::ReadPosition;
use super::event_time::{Decision, EventTime};
use super::report::{Arrival, Verdict};
use super::timekeeper::Timekeeper;
use crate::engine::Report;
use crate::support::wall_clock::WallClock;

pub(crate) struct SingleFeed {
    pub time: EventTime,
    pub keeper: Timekeeper,
    now: WallClock,
}

impl SingleFeed {
    /// Within a long batch, [`Self::decide`] is due after this many reports.
    pub const REPORTS_PER_DECISION: usize = 4096;

    /// See [`Timekeeper::new`].
    pub fn new(
        mut time: EventTime,
        min_objects: usize,
        max_buffered: usize,
        now: WallClock,
    ) -> Self {
        if time.partition_count() == 0 {
            time.add_partition();
        }
        let keeper = Timekeeper::new(Duration::ZERO, min_objects, max_buffered, now.instant);
        let mut feed = Self { time, keeper, now };
        feed.set_clock(now);
        feed
    }

    pub fn set_clock(&mut self, now: WallClock) {
        self.now = now;
        self.apply(Decision::Clock(now.time), &mut |_, _| {});
    }

    #[inline]
    pub fn admit(&mut self, report: Report<'_>, tell: &mut impl FnMut(&Arrival<'_>, Verdict)) {
        self.time.admit(0, &Arrival::of(report), tell);
    }

    pub fn apply(&mut self, decision: Decision, tell: &mut impl FnMut(&Arrival<'_>, Verdict)) {
        self.time.apply(decision, &mut |_, arrival, verdict| tell(arrival, verdict));
    }

    /// Moves time as far as it can go. Returns whether it had gone wrong, and has begun again.
    pub fn decide(
        &mut self,
        is_end_of_batch: bool,
        tell: &mut impl FnMut(&Arrival<'_>, Verdict),
    ) -> bool {
        let position = if is_end_of_batch { ReadPosition::Finished } else { ReadPosition::Behind };
        while let Some(decision) = self.keeper.update(&mut self.time, &[position], self.now) {
            self.apply(decision, tell);
            if decision.ends_convoys() {
                return true;
            }
        }
        false
    }
}
