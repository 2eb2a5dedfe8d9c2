//! Finds the rows that the other rows show to be wrong: rolled-over dates and impossible jumps.

use std::ops::{ControlFlow, RangeInclusive};

use super::extent::Extent;
use super::skip_counts::SkipCounts;
use super::store::RowStore;
use super::summary::DatasetSummary;
use crate::geometry::Coordinates;
use crate::input::faults::{DECISIVE_FIXES, GPS_ERA, ROLLOVER_MARGIN, SpeedCheck, SpeedVerdict};
use crate::input::record::{Skip, rfc3339};

/// A set of indexes into the sorted store, one bit each.
#[derive(Default)]
pub(super) struct RowSet(Vec<u64>);

impl RowSet {
    fn insert(&mut self, index: usize) {
        self.0.resize(self.0.len().max(index / 64 + 1), 0);
        self.0[index / 64] |= 1 << (index % 64);
    }

    #[inline]
    pub(super) fn contains(&self, index: usize) -> bool {
        self.0.get(index / 64).is_some_and(|bits| bits >> (index % 64) & 1 == 1)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// The times that lie one or two GPS eras before most of the data.
///
/// Gaps of half an era cut the data into periods, and the period with the most rows is trusted.
pub(super) fn rolled_over_times(
    store: &RowStore,
    extent: &Extent,
    summary: &mut DatasetSummary,
) -> anyhow::Result<Vec<RangeInclusive<i64>>> {
    if extent.rows == 0 || extent.span[1] - extent.span[0] < GPS_ERA - ROLLOVER_MARGIN {
        return Ok(Vec::new());
    }
    let mut periods: Vec<([i64; 2], u64)> = Vec::new();
    store.for_each_batch(|rows| {
        for row in rows {
            match periods.last_mut() {
                Some(([_, end], count)) if row.time - *end < GPS_ERA / 2 => {
                    (*end, *count) = (row.time, *count + 1)
                }
                _ => periods.push(([row.time; 2], 1)),
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let Some(&([start, end], _)) = periods.iter().max_by_key(|(_, count)| *count) else {
        return Ok(Vec::new());
    };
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
    Ok(vec![before(1), before(2)])
}

/// The rows to skip, which are also counted in `skips`.
pub(super) fn find_faults(
    store: &RowStore,
    coordinates: Coordinates,
    objects: usize,
    rolled_over: &[RangeInclusive<i64>],
    max_speed: Option<f64>,
    skips: &mut SkipCounts,
) -> anyhow::Result<RowSet> {
    const TOO_FAST: &str = "out of reach at --max-speed";
    let mut faulty = RowSet::default();
    let mut skip = |row: StoredRow, reason: Skip, detail: &str| {
        faulty.insert(row.index);
        skips.add(row.line, reason.because(detail));
    };
    let mut checks: Vec<Option<DeferredSpeedCheck>> = Vec::new();
    checks.resize_with(if max_speed.is_some() { objects } else { 0 }, || None);
    let mut indexes = 0..;
    store.for_each_batch(|rows| {
        for (row, index) in rows.iter().zip(&mut indexes) {
            let stored = StoredRow { index, line: row.line };
            if rolled_over.iter().any(|times| times.contains(&row.time)) {
                let detail = format!("{} is 1,024 weeks behind the rest", rfc3339(row.time));
                skip(stored, Skip::WeekRollover, &detail);
            } else if let Some(max_speed) = max_speed {
                let next = SpeedCheck::new(row.time, row.position, coordinates);
                let reject = |wrong| skip(wrong, Skip::TooFast, TOO_FAST);
                match &mut checks[row.object as usize] {
                    Some(check) => check.add(next, stored, max_speed, reject),
                    none => *none = Some(DeferredSpeedCheck::new(next, stored)),
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    for wrong in checks.into_iter().flatten().flat_map(|check| check.rival) {
        skip(wrong, Skip::TooFast, TOO_FAST);
    }
    Ok(faulty)
}

#[derive(Clone, Copy)]
struct StoredRow {
    /// Its index in the sorted store.
    index: usize,
    line: u32,
}

/// Checks one object's fixes. Unlike in a stream, the decision on a fix can wait for later ones.
struct DeferredSpeedCheck {
    check: SpeedCheck,
    /// The object's first fixes, while they are few enough to be rejected if a rival takes over.
    opening: Vec<StoredRow>,
    /// The fixes of the rival chain, which are rejected unless it takes over.
    rival: Vec<StoredRow>,
}

impl DeferredSpeedCheck {
    fn new(check: SpeedCheck, first: StoredRow) -> DeferredSpeedCheck {
        DeferredSpeedCheck { check, opening: vec![first], rival: Vec::new() }
    }

    fn add(
        &mut self,
        next: SpeedCheck,
        stored: StoredRow,
        max_speed: f64,
        mut reject: impl FnMut(StoredRow),
    ) {
        match self.check.judge(next, max_speed) {
            SpeedVerdict::Follows => {
                self.rival.drain(..).for_each(reject);
                if !self.opening.is_empty() {
                    self.opening.push(stored);
                }
            }
            SpeedVerdict::StartsRival => {
                self.rival.drain(..).for_each(reject);
                self.rival.push(stored);
            }
            SpeedVerdict::FollowsRival => self.rival.push(stored),
            SpeedVerdict::RivalTakesOver => {
                self.opening.drain(..).for_each(&mut reject);
                self.rival.clear();
            }
        }
        if self.check.length() >= DECISIVE_FIXES {
            self.opening = Vec::new();
        }
    }
}
