//! One object's reports, and the rules that turn them into runs.

use super::query::{Parked, Query};
use crate::geometry::{Coordinates, Point};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Fix {
    pub time: i64,
    pub point: Point,
}

/// The times of the first and last report of an unbroken stretch of reports.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Run {
    pub first: i64,
    pub last: i64,
}

/// Where and when an object last moved, for the parked rule.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Anchor(Option<(i64, Point)>);

impl Anchor {
    /// Takes an object's next report, and says whether that is parked.
    pub fn is_parked(&mut self, rule: Parked, time: i64, point: Point) -> bool {
        match self.0 {
            Some((since, place)) if place.distance(point) <= rule.radius => {
                time - since >= rule.after_ms
            }
            _ => {
                self.0 = Some((time, point));
                false
            }
        }
    }

    pub(super) fn is_set(&self) -> bool {
        self.0.is_some()
    }
}

/// What settling did with the reports.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Settled {
    pub duplicates: u64,
    pub parked: u64,
    pub gaps: u64,
    pub longest_bridge_ms: i64,
}

#[derive(Debug, Default)]
pub(super) struct Track {
    /// The settled fixes in time order. After them wait the reports that an earlier one could
    /// still precede, with their raw position in `point`.
    fixes: Vec<Fix>,
    settled: usize,
    /// The greatest time among the waiting reports, if they are in order.
    ordered_until: Option<i64>,
    pub runs: SmallVec<[Run; 1]>,
    /// Whether a later report may still extend the last run.
    pub open: bool,
    pub anchor: Anchor,
}

impl Track {
    pub fn from_parts(settled: Vec<Fix>, runs: &[Run], open: bool, anchor: Anchor) -> Self {
        let (runs, ordered_until) = (runs.into(), None);
        Self { settled: settled.len(), fixes: settled, ordered_until, runs, open, anchor }
    }

    #[inline]
    pub fn push(&mut self, time: i64, [x, y]: [f64; 2]) {
        if self.fixes.len() == self.fixes.capacity() {
            // Doubling would waste up to half of what is most of the engine's memory.
            self.fixes.reserve_exact(self.fixes.len() / 4 + 8);
        }
        self.fixes.push(Fix { time, point: Point([x, y, 0.0]) });
        self.ordered_until = self.ordered_until.filter(|&newest| newest < time).map(|_| time);
    }

    pub fn len(&self) -> usize {
        self.fixes.len()
    }

    #[inline]
    pub fn settled(&self) -> &[Fix] {
        &self.fixes[..self.settled]
    }

    /// The time and raw position of each report that is not settled yet.
    pub fn waiting(&self) -> impl Iterator<Item = (i64, [f64; 2])> {
        self.fixes[self.settled..].iter().map(|fix| (fix.time, [fix.point.0[0], fix.point.0[1]]))
    }

    /// The time up to which the positions are final, if a report to come could change later ones.
    pub fn holds_time_at(&self) -> Option<i64> {
        self.runs.last().filter(|_| self.open).map(|run| run.last)
    }

    /// Turns the reports before `watermark` into fixes and runs.
    pub fn settle(
        &mut self,
        watermark: i64,
        query: &Query,
        space: Coordinates,
        tally: &mut Settled,
    ) {
        if self.ordered_until.is_none() {
            self.order_waiting(tally);
        }
        let mut next = self.settled;
        while let Some(&Fix { time, point: Point([x, y, _]) }) =
            self.fixes.get(next).filter(|report| report.time < watermark)
        {
            next += 1;
            let point = space.point([x, y]);
            if query.parked.is_some_and(|rule| self.anchor.is_parked(rule, time, point)) {
                tally.parked += 1;
                self.open = false;
            } else {
                self.extend(Fix { time, point }, query, tally);
            }
        }
        self.fixes.drain(self.settled..next);
        if self.holds_time_at().is_some_and(|last| last + query.max_gap_ms < watermark) {
            self.open = false;
            tally.gaps += 1;
        }
    }

    /// Sorts the waiting reports. Of several at one time, the one with the least position stays.
    fn order_waiting(&mut self, tally: &mut Settled) {
        let mut waiting = self.fixes.split_off(self.settled);
        let count = waiting.len();
        // Adding zero makes -0 equal to 0.
        let axis = |fix: &Fix, axis: usize| fix.point.0[axis] + 0.0;
        waiting.sort_by(|a, b| {
            let along = |which| axis(a, which).total_cmp(&axis(b, which));
            a.time.cmp(&b.time).then_with(|| along(0)).then_with(|| along(1))
        });
        waiting.dedup_by_key(|report| report.time);
        tally.duplicates += (count - waiting.len()) as u64;
        self.ordered_until = Some(waiting.last().map_or(i64::MIN, |report| report.time));
        self.fixes.append(&mut waiting);
    }

    #[inline]
    fn extend(&mut self, fix: Fix, query: &Query, tally: &mut Settled) {
        match self.runs.last_mut() {
            Some(run) if self.open && fix.time - run.last <= query.max_gap_ms => {
                tally.longest_bridge_ms = tally.longest_bridge_ms.max(fix.time - run.last);
                run.last = fix.time;
                // No position depends on a fix with no tick on either side, so it gives way.
                if let [.., before, _] = self.fixes[..self.settled]
                    && fix.time - before.time <= query.tick_ms
                    && before.time >= run.first
                    && (query.tick_at_or_before(before.time) + 1) * query.tick_ms >= fix.time
                {
                    self.settled -= 1;
                }
            }
            _ => {
                tally.gaps += u64::from(self.open);
                self.runs.push(Run { first: fix.time, last: fix.time });
                self.open = true;
            }
        }
        self.fixes[self.settled] = fix;
        self.settled += 1;
    }

    /// The runs and the settled fixes that positions from `time` on depend on.
    pub fn since(&self, time: i64) -> (&[Run], &[Fix]) {
        let runs = &self.runs[self.runs.partition_point(|run| run.last < time)..];
        let needed = runs.first().map_or(self.settled, |run| {
            let from = time.max(run.first);
            self.settled().partition_point(|fix| fix.time <= from).saturating_sub(1)
        });
        (runs, &self.settled()[needed..])
    }

    /// Frees what no position from `time` on depends on.
    pub fn forget_before(&mut self, time: i64) {
        if self.runs.first().is_some_and(|run| run.last >= time)
            && self.settled().get(self.fixes.len() / 4).is_none_or(|fix| fix.time > time)
        {
            // Too little would go to be worth moving the rest.
            return;
        }
        let (runs, fixes) = self.since(time);
        let (old_runs, old_fixes) = (self.runs.len() - runs.len(), self.settled - fixes.len());
        self.runs.drain(..old_runs);
        self.fixes.drain(..old_fixes);
        self.settled -= old_fixes;
    }

    /// Gives back memory that a burst of reports left behind.
    pub fn shrink(&mut self) {
        if self.fixes.capacity() > 4 * self.fixes.len() + 32 {
            self.fixes.shrink_to(2 * self.fixes.len());
        }
    }
}
