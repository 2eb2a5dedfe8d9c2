//! One object's reports, and the rules that turn them into runs.

use super::anchors::Anchor;
use crate::engine::query::{HeightAndClass, Query};
use crate::geometry::Point;
use smallvec::SmallVec;

/// An accepted report, placed in space: the paper's timestamped location.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fix {
    pub time: i64,
    pub point: Point,
}

/// One object's next reports, in time order.
#[derive(Clone, Copy)]
pub(crate) struct NewReports<'a> {
    pub fixes: &'a [Fix],
    /// Whether each is outside the region. It may be empty if none is.
    pub outside: &'a [bool],
    /// Empty unless the query has conditions. Reports at one time all have those of the first.
    pub extras: &'a [HeightAndClass<u32>],
}

impl NewReports<'_> {
    pub fn after(self, time: i64) -> Self {
        self.split_at(self.fixes.partition_point(|fix| fix.time <= time)).1
    }

    pub fn split_at(self, at: usize) -> (Self, Self) {
        let fixes = self.fixes.split_at(at);
        let outside = self.outside.split_at_checked(at).unwrap_or_default();
        let extras = self.extras.split_at_checked(at).unwrap_or_default();
        (
            Self { fixes: fixes.0, outside: outside.0, extras: extras.0 },
            Self { fixes: fixes.1, outside: outside.1, extras: extras.1 },
        )
    }
}

/// A run is a stretch of reports with no gap and no left-out report in it. Positions are interpolated
/// only within a run. These are the times of its first and last report.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub first: i64,
    pub last: i64,
}

/// What the rules make of one report.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fate {
    BeginsRun,
    ExtendsRun,
    Duplicate,
    Outside,
    Parked,
}

/// What the rules did with the reports that were appended.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReportCounts {
    pub duplicates: u64,
    pub parked: u64,
    pub outside: u64,
    pub gaps: u64,
    /// The longest time between two reports of one run.
    pub longest_bridge_ms: i64,
}

impl ReportCounts {
    pub fn add(&mut self, other: &Self) {
        self.duplicates += other.duplicates;
        self.parked += other.parked;
        self.outside += other.outside;
        self.gaps += other.gaps;
        self.longest_bridge_ms = self.longest_bridge_ms.max(other.longest_bridge_ms);
    }
}

/// The part of an object's trajectory that undecided ticks and the last k ticks depend on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Track {
    /// In time order.
    pub fixes: Vec<Fix>,
    pub runs: SmallVec<[Run; 1]>,
    /// Whether a later report may still extend the last run.
    pub open: bool,
    pub anchor: Option<Anchor>,
    /// The time of the first fix after the last append, to guess at an index without reading any.
    pub oldest: i64,
}

impl Track {
    /// The end of an open run. Positions after it are unknown until the next report comes, or until
    /// the silence exceeds `max_gap`.
    pub fn final_until(&self) -> Option<i64> {
        self.runs.last().filter(|_| self.open).map(|run| run.last)
    }

    /// The time of the last report that it still knows of.
    pub fn last_heard(&self) -> Option<i64> {
        self.fixes.last().map(|fix| fix.time).max(self.anchor.map(|anchor| anchor.heard))
    }

    /// Takes `reports`, which are in order and all that the object has before `watermark`.
    pub fn append(
        &mut self,
        NewReports { fixes: reports, outside, .. }: NewReports<'_>,
        watermark: i64,
        query: &Query,
        counts: &mut ReportCounts,
    ) {
        let count = reports.len();
        if self.fixes.capacity() - self.fixes.len() < count {
            // Doubling would waste up to half of what is most of the engine's memory.
            self.fixes.reserve_exact(count + self.fixes.len() / 4);
        }
        let (mut previous, mut rest) = (i64::MIN, reports);
        while let Some(&fix) = rest.split_off_first() {
            if std::mem::replace(&mut previous, fix.time) == fix.time {
                counts.duplicates += 1;
                continue;
            }
            let is_outside = outside.get(count - rest.len() - 1) == Some(&true);
            match self.judge(fix, is_outside, query, counts) {
                Fate::BeginsRun => {}
                Fate::ExtendsRun => self.drop_needless_fix(fix.time, query),
                _ => continue,
            }
            self.fixes.push(fix);
            if query.parked.is_none() && outside.is_empty() {
                previous = self.copy_plain_steps(fix.time, &mut rest, query, counts);
            }
        }
        if self.final_until().is_some_and(|last| last + query.max_gap_ms < watermark) {
            self.open = false;
            counts.gaps += 1;
        }
        self.anchor.take_if(|anchor| anchor.can_be_freed(watermark, query));
        self.oldest = self.fixes.first().map_or(0, |fix| fix.time);
        // A track that a burst has stretched goes back to its usual size.
        if self.fixes.capacity() > 4 * (self.fixes.len() + count) + 32 {
            self.fixes.shrink_to(2 * self.fixes.len());
        }
    }

    /// Copies in one go the reports after `last` that no rule applies to, which for most feeds is
    /// all of them. Returns the time of the last one.
    #[inline]
    fn copy_plain_steps(
        &mut self,
        mut last: i64,
        reports: &mut &[Fix],
        query: &Query,
        counts: &mut ReportCounts,
    ) -> i64 {
        // The fix after a short step may have to go. Leaving that to `append` makes the number of
        // fixes, which a limit counts, the same however the reports come in.
        if matches!(self.fixes[..], [.., before, _] if last - before.time <= query.tick_ms / 2) {
            return last;
        }
        let (mut count, mut longest) = (0, counts.longest_bridge_ms);
        for report in *reports {
            let step = report.time - last;
            // Two steps of over half a tick have a tick between their ends, so no fix is dropped.
            if step <= query.tick_ms / 2 || step > query.max_gap_ms {
                break;
            }
            (count, longest, last) = (count + 1, longest.max(step), report.time);
        }
        if let (1.., Some(run)) = (count, self.runs.last_mut()) {
            (run.last, counts.longest_bridge_ms) = (last, longest);
            self.fixes.extend_from_slice(&reports[..count]);
            *reports = &reports[count..];
        }
        last
    }

    /// The rules for an object's next report. They keep the runs and the anchor, and not the fix.
    #[inline]
    pub fn judge(
        &mut self,
        fix: Fix,
        is_outside: bool,
        query: &Query,
        counts: &mut ReportCounts,
    ) -> Fate {
        let is_parked = Anchor::is_parked(&mut self.anchor, fix.time, fix.point, query);
        let was_open = std::mem::replace(&mut self.open, !is_outside && !is_parked);
        match self.runs.last_mut() {
            _ if is_outside => {
                counts.outside += 1;
                Fate::Outside
            }
            _ if is_parked => {
                counts.parked += 1;
                Fate::Parked
            }
            Some(run) if was_open && fix.time - run.last <= query.max_gap_ms => {
                counts.longest_bridge_ms = counts.longest_bridge_ms.max(fix.time - run.last);
                run.last = fix.time;
                Fate::ExtendsRun
            }
            _ => {
                counts.gaps += u64::from(was_open);
                self.runs.push(Run { first: fix.time, last: fix.time });
                Fate::BeginsRun
            }
        }
    }

    /// No position depends on a fix with no tick on either side. The run has just gone on to `time`.
    #[inline]
    fn drop_needless_fix(&mut self, time: i64, query: &Query) {
        if let [.., before, _] = self.fixes[..]
            && time - before.time <= query.tick_ms
            && self.runs.last().is_some_and(|run| before.time >= run.first)
            && (query.tick_at_or_before(before.time) + 1).time(query.tick_ms) >= time
        {
            self.fixes.pop();
        }
    }

    /// Roughly the index of the fix at `time`, if reports are evenly spaced.
    #[inline]
    fn guess_index(&self, time: i64) -> usize {
        let (newest, last) =
            (self.runs.last().map_or(0, |run| run.last), self.fixes.len().saturating_sub(1));
        (((time - self.oldest) as f32 / (newest - self.oldest) as f32 * last as f32) as usize)
            .min(last)
    }

    /// Roughly where [`Self::fixes_from`] begins, and seldom later.
    #[inline]
    pub fn guess_start(&self, time: i64) -> usize {
        let guess = self.guess_index(time);
        guess.saturating_sub(2 + guess / 16)
    }

    /// The fixes from the last one at or before `time`, which a run covers.
    #[inline]
    pub fn fixes_from(&self, time: i64) -> &[Fix] {
        let guessed = &self.fixes[self.guess_start(time)..];
        let fixes = if guessed[0].time <= time { guessed } else { &self.fixes };
        &fixes[count_before(fixes, time + 1) - 1..]
    }

    /// The runs and the fixes that positions from `time` on depend on.
    pub fn since(&self, time: i64) -> (&[Run], &[Fix]) {
        let runs = &self.runs[self.runs.partition_point(|run| run.last < time)..];
        let needed = runs.first().map_or(self.fixes.len(), |run| {
            let from = time.max(run.first);
            count_before(&self.fixes, from + 1).saturating_sub(1)
        });
        (runs, &self.fixes[needed..])
    }

    /// Whether enough would go in [`Self::forget_before`] to be worth moving the rest.
    #[inline]
    pub fn has_much_before(&self, time: i64) -> bool {
        self.runs.first().is_none_or(|run| run.last < time)
            || self.fixes.get(self.fixes.len() / 4).is_some_and(|fix| fix.time <= time)
    }

    /// Frees what no position from `time` on depends on.
    pub fn forget_before(&mut self, time: i64) {
        let (runs, fixes) = self.since(time);
        let (old_runs, old_fixes) = (self.runs.len() - runs.len(), self.fixes.len() - fixes.len());
        self.runs.drain(..old_runs);
        self.fixes.drain(..old_fixes);
    }
}

/// How many of `fixes` are before `time`. It looks nearby first, where the answer nearly always is.
#[inline]
pub(crate) fn count_before(fixes: &[Fix], time: i64) -> usize {
    let mut count = 0;
    // Counting four at a time has no branch to mispredict for the short steps of sparse tracks.
    while let Some(four) = fixes[count..].first_chunk::<4>() {
        if four[3].time >= time {
            return count + four[..3].iter().filter(|fix| fix.time < time).count();
        }
        count += 4;
        while fixes.get(count + 15).is_some_and(|fix| fix.time < time) {
            count += 16;
        }
    }
    count + fixes[count..].iter().filter(|fix| fix.time < time).count()
}

#[inline]
pub(crate) fn velocity(from: &Fix, to: &Fix) -> Point {
    (to.point - from.point) / (to.time - from.time) as f64
}

/// The position at `time`, which a run among `fixes` covers. It agrees to the bit with
/// `SubTrajectory::for_each_position`.
#[inline]
pub(crate) fn position_at(fixes: &[Fix], time: i64) -> Point {
    position_on_leg(&fixes[fixes.partition_point(|fix| fix.time <= time) - 1..], time)
}

/// [`position_at`] where the first of `fixes` is the last one at or before `time`.
#[inline]
pub(crate) fn position_on_leg(fixes: &[Fix], time: i64) -> Point {
    match fixes {
        [from, to, ..] if time > from.time => {
            velocity(from, to) * (time - from.time) as f64 + from.point
        }
        _ => fixes[0].point,
    }
}
