//! What a track leaves out of its object's reports: their heights, their classes and their number.
//! Only a query with conditions or encounters keeps it.

use super::track::{Fix, NewReports, ReportCounts, Track};
use crate::engine::query::{HeightAndClass, Query};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LogEntry {
    pub time: i64,
    pub height: f64,
    pub class: u32,
    /// How many reports have been used, up to and with this one. It wraps around.
    pub used: u32,
}

/// In time order, without the reports that no tick depends on.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReportLog(pub Vec<LogEntry>);

impl ReportLog {
    /// [`Track::append`], which also ends a run where the class changes, and notes the reports.
    pub fn append(
        &mut self,
        track: &mut Track,
        reports: NewReports<'_>,
        watermark: i64,
        query: &Query,
        counts: &mut ReportCounts,
    ) {
        let (mut class, mut rest) = (self.0.last().map_or(0, |last| last.class), reports);
        while let Some(change) = rest.extras.iter().position(|it| it.class != class) {
            let before;
            (before, rest) = rest.split_at(change);
            // More reports follow, so no silence has ended anything yet.
            track.append(before, i64::MIN, query, counts);
            (track.open, class) = (false, rest.extras[0].class);
        }
        track.append(rest, watermark, query, counts);
        self.note(reports, track, query);
    }

    fn note(&mut self, reports: NewReports<'_>, track: &Track, query: &Query) {
        let (Self(entries), Some(first)) = (self, reports.fixes.first()) else { return };
        let mut runs = match query.encounter_gap_ms {
            Some(_) => &track.runs[track.runs.partition_point(|run| run.last < first.time)..],
            None => &[],
        };
        let mut last = entries.last().copied();
        for (at, &Fix { time, .. }) in reports.fixes.iter().enumerate() {
            if last.is_some_and(|last| last.time >= time) {
                continue;
            }
            while runs.first().is_some_and(|run| run.last < time) {
                runs = &runs[1..];
            }
            let is_used = runs.first().is_some_and(|run| run.first <= time);
            let used = last.map_or(0, |last| last.used).wrapping_add(is_used.into());
            let HeightAndClass { height, class } =
                reports.extras.get(at).copied().unwrap_or_default();
            let entry = *last.insert(LogEntry { time, height, class, used });
            match &mut entries[..] {
                [.., before, between] if is_needless([before, between, &entry], query) => {
                    *between = entry
                }
                _ => entries.push(entry),
            }
        }
    }

    /// The height and the class at `time`, which a run covers.
    #[inline]
    pub fn at(&self, time: i64) -> HeightAndClass<u32> {
        let from = self.0.partition_point(|entry| entry.time <= time).saturating_sub(1);
        match self.0[from..] {
            [from, to, ..] if time > from.time && to.height != from.height => {
                let climb = (to.height - from.height) / (to.time - from.time) as f64;
                let height = climb * (time - from.time) as f64 + from.height;
                HeightAndClass { height, class: from.class }
            }
            [LogEntry { height, class, .. }, ..] => HeightAndClass { height, class },
            [] => HeightAndClass::default(),
        }
    }

    /// How many reports before `time` were used. That is a tick, or a millisecond after one.
    pub fn used_before(&self, time: i64) -> u32 {
        self.0[..self.0.partition_point(|entry| entry.time < time)].last().map_or(0, |it| it.used)
    }

    /// The entries that the ticks from `time` on depend on.
    pub fn since(&self, time: i64) -> &[LogEntry] {
        &self.0[self.0.partition_point(|entry| entry.time < time).saturating_sub(1)..]
    }

    pub fn forget_before(&mut self, time: i64) {
        let old = self.0.len() - self.since(time).len();
        self.0.drain(..old);
        if self.0.capacity() > 8 * (self.0.len() + old) + 32 {
            self.0.shrink_to(2 * self.0.len());
        }
    }
}

/// Whether the middle one of three entries says nothing new, or has no tick around it.
#[inline]
fn is_needless([before, between, after]: [&LogEntry; 3], query: &Query) -> bool {
    let values = |entry: &LogEntry| (entry.used, entry.class, entry.height);
    values(before) == values(between) && values(between) == values(after)
        || after.time - before.time < query.tick_ms
            && query.tick_at_or_before(before.time) == query.tick_at_or_before(after.time)
}
