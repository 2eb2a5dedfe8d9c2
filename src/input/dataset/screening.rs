//! Picks out the rows that the other rows show to be wrong: rolled-over dates and impossible jumps.

use std::ops::ControlFlow;

use super::rollover::Rollovers;
use super::skip_counts::SkipCounts;
use super::store::RowStore;
use crate::geometry::Coordinates;
use crate::input::faults::{DeferredSpeedCheck, SpeedCheck, too_fast};
use crate::input::record::{Skip, rfc3339};
use crate::support::spelling::setting;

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

/// The rows to skip, which are also counted in `skips`.
pub(super) fn find_faults(
    store: &RowStore,
    coordinates: Coordinates,
    objects: usize,
    rolled_over: &Rollovers,
    max_speed: Option<f64>,
    skips: &mut SkipCounts,
) -> anyhow::Result<RowSet> {
    let mut faulty = RowSet::default();
    let mut skip = |row: StoredRow, reason: Skip, detail: &str| {
        faulty.insert(row.index);
        skips.add(row.line, reason.because(detail));
    };
    let mut checks: Vec<DeferredSpeedCheck<StoredRow>> = Vec::new();
    checks.resize_with(if max_speed.is_some() { objects } else { 0 }, Default::default);
    let mut indexes = 0..;
    store.for_each_batch(|rows| {
        for (row, index) in rows.iter().zip(&mut indexes) {
            let stored = StoredRow { index, line: row.line };
            if rolled_over.contains(row) {
                let detail = format!(
                    "{} is 1,024 weeks behind the rest; {} keeps it",
                    rfc3339(row.time),
                    setting("keep-week-rollovers")
                );
                skip(stored, Skip::WeekRollover, &detail);
            } else if let Some(max_speed) = max_speed {
                let next = SpeedCheck::new(row.time, row.position, coordinates);
                checks[row.object as usize].add(next, stored, max_speed, |row, is_kept| {
                    if !is_kept {
                        skip(row, Skip::TooFast, too_fast());
                    }
                });
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let last_fixes = checks.into_iter().flat_map(DeferredSpeedCheck::finish);
    for (wrong, _) in last_fixes.filter(|(_, is_kept)| !is_kept) {
        skip(wrong, Skip::TooFast, too_fast());
    }
    Ok(faulty)
}

#[derive(Clone, Copy)]
struct StoredRow {
    /// Its index in the sorted store.
    index: usize,
    line: u32,
}
