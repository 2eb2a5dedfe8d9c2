//! Finds the rows whose dates GPS week rollover has put 1,024 or 2,048 weeks back.
//!
//! A long study may have a real season from just then. So being that far behind most of the data
//! only makes a row a *suspect*. It takes evidence from its object, or from its place in the file.

use std::ops::{ControlFlow, RangeInclusive};

use foldhash::HashMap;

use super::extent::Extent;
use super::line_index::LineIndex;
use super::row::Row;
use super::store::RowStore;
use super::summary::DatasetSummary;
use crate::input::faults::{GPS_ERA, ROLLOVER_MARGIN, may_hold_week_rollover};
use crate::input::record::rfc3339;

/// Only this many suspects are compared with the lines around them.
const MOST_PLACED_SUSPECTS: usize = 1 << 20;
/// A log's neighbouring lines are from within this many milliseconds: a day.
const NEIGHBOURLY: u64 = 86_400_000;

#[derive(Default)]
pub(super) struct Rollovers {
    /// The times that lie one and two eras before most of the data.
    suspect_times: Vec<RangeInclusive<i64>>,
    /// By object: whether there is evidence against its suspects.
    has_rolled_over: Vec<bool>,
}

impl Rollovers {
    pub(super) fn find(
        store: &RowStore,
        extent: &Extent,
        objects: usize,
        line_index: &LineIndex,
        summary: &mut DatasetSummary,
    ) -> anyhow::Result<Rollovers> {
        if extent.rows == 0 || !may_hold_week_rollover(extent.span) {
            return Ok(Rollovers::default());
        }
        let [start, end] = main_period(store)?;
        if extent.span[1] > end {
            summary.warn(format!(
                "most reports end by {}, but some are ten or more years later; \
                a wrong clock or GPS week rollover may be the cause",
                rfc3339(end)
            ));
        }
        let before = |eras: i64| {
            start - eras * GPS_ERA - ROLLOVER_MARGIN
                ..=(end - eras * GPS_ERA + ROLLOVER_MARGIN).min(start - 1)
        };
        let mut found = Rollovers {
            suspect_times: vec![before(1), before(2)],
            has_rolled_over: vec![false; objects],
        };
        let unproven = found.weigh_evidence(store, start..=end, line_index)?;
        if let Some(time) = unproven {
            summary.warn(format!(
                "some reports, such as that of {}, are 1,024 weeks behind the rest; nothing else \
                 points to GPS week rollover, so they are kept",
                rfc3339(time)
            ));
        }
        Ok(found)
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.has_rolled_over.contains(&true)
    }

    pub(super) fn contains(&self, row: &Row) -> bool {
        self.corrected(row.time).is_some() && self.has_rolled_over[row.object as usize]
    }

    /// What a suspect time would really be.
    fn corrected(&self, time: i64) -> Option<i64> {
        let eras = self.suspect_times.iter().position(|times| times.contains(&time))? + 1;
        Some(time + eras as i64 * GPS_ERA)
    }

    /// Returns the time of a suspect against which there is none.
    fn weigh_evidence(
        &mut self,
        store: &RowStore,
        trusted: RangeInclusive<i64>,
        line_index: &LineIndex,
    ) -> anyhow::Result<Option<i64>> {
        // By object: its first suspect, and the span of all of them once corrected.
        let mut spans: HashMap<u32, (i64, [i64; 2])> = HashMap::default();
        let mut suspects = Vec::new();
        for_each_row(store, |row| {
            let Some(time) = self.corrected(row.time) else { return };
            let (_, [first, last]) = spans.entry(row.object).or_insert((row.time, [time; 2]));
            (*first, *last) = (time.min(*first), time.max(*last));
            if suspects.len() < MOST_PLACED_SUSPECTS {
                suspects.push(Row { time, ..*row });
            }
        })?;
        suspects.sort_unstable_by_key(|row| row.line);
        let runs = || suspects.chunk_by(|a, b| b.line - a.line <= 1);
        let ends = |run: &[Row]| {
            let [first, last] = [run[0], run[run.len() - 1]];
            [(first, first.line.saturating_sub(1)), (last, last.line.saturating_add(1))]
        };
        let mut neighbours: HashMap<u32, Option<i64>> =
            runs().flat_map(ends).map(|(_, line)| (line, None)).collect();
        for_each_row(store, |row| {
            if !trusted.contains(&row.time) {
                return;
            }
            neighbours.entry(row.line).and_modify(|time| *time = Some(row.time));
            if let Some((_, [first, last])) = spans.get(&row.object) {
                let around = first - ROLLOVER_MARGIN..=last + ROLLOVER_MARGIN;
                self.has_rolled_over[row.object as usize] |= around.contains(&row.time);
            }
        })?;
        let fits_beside = |(row, line): (Row, u32)| {
            neighbours[&line].is_some_and(|time| time.abs_diff(row.time) <= NEIGHBOURLY)
                && line_index.find(line).0 == line_index.find(row.line).0
        };
        for run in runs().filter(|run| ends(run).into_iter().all(fits_beside)) {
            run.iter().for_each(|row| self.has_rolled_over[row.object as usize] = true);
        }
        spans.retain(|&object, _| !self.has_rolled_over[object as usize]);
        Ok(spans.into_values().map(|(time, _)| time).min())
    }
}

fn for_each_row(store: &RowStore, mut each: impl FnMut(&Row)) -> anyhow::Result<()> {
    store.for_each_batch(|rows| {
        rows.iter().for_each(&mut each);
        Ok(ControlFlow::Continue(()))
    })
}

/// Gaps of half an era cut the data into periods. This is the one with the most rows.
fn main_period(store: &RowStore) -> anyhow::Result<[i64; 2]> {
    let mut periods: Vec<([i64; 2], u64)> = Vec::new();
    for_each_row(store, |row| match periods.last_mut() {
        Some(([_, end], count)) if row.time - *end < GPS_ERA / 2 => {
            (*end, *count) = (row.time, *count + 1)
        }
        _ => periods.push(([row.time; 2], 1)),
    })?;
    Ok(periods.iter().max_by_key(|(_, count)| *count).map_or([0; 2], |(span, _)| *span))
}
