//! All reports of some files, less those that the others show to be wrong.

use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;

use super::store::{Row, Store};
use super::summary::{Extent, Summary};
use super::tally::Tally;
use crate::geometry::Coordinates;
use crate::input::Skip;
use crate::input::faults::{DAY, DECISIVE, GPS_ERA, Track, Verdict};
use crate::input::time::rfc3339;

/// Reports that can be gone through in time order, any number of times.
pub(crate) struct Dataset {
    coordinates: Coordinates,
    ids: Vec<Arc<str>>,
    store: Store,
    /// One bit for each stored row, up to the last that is skipped.
    skipped: Vec<u64>,
    pub(super) summary: Summary,
}

impl Dataset {
    pub(super) fn new(
        coordinates: Coordinates,
        ids: Vec<Arc<str>>,
        store: Store,
        summary: Summary,
    ) -> Dataset {
        Dataset { coordinates, ids, store, skipped: Vec::new(), summary }
    }

    pub(crate) fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    /// The id of each [`Row::object`]. Some may be left without rows.
    pub(crate) fn ids(&self) -> &[Arc<str>] {
        &self.ids
    }

    pub(crate) fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Hands out all rows in time order, in batches that are not empty. Rows of one time may lie
    /// in two batches, and an object may have several.
    pub(crate) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        if self.skipped.is_empty() {
            return self.store.for_each_batch(each);
        }
        let is_kept = |index: usize| {
            self.skipped.get(index / 64).is_none_or(|bits| bits >> (index % 64) & 1 == 0)
        };
        let (mut start, mut kept) = (0, Vec::new());
        self.store.for_each_batch(|rows| {
            kept.clear();
            kept.extend(
                rows.iter().zip(start..).filter(|(_, index)| is_kept(*index)).map(|(row, _)| *row),
            );
            start += rows.len();
            if kept.is_empty() { Ok(ControlFlow::Continue(())) } else { each(&kept) }
        })
    }

    /// Skips rolled-over dates and impossible jumps, and measures what is left.
    pub(super) fn screen(
        &mut self,
        mut extent: Extent,
        max_speed: Option<f64>,
        tally: &mut Tally,
    ) -> anyhow::Result<()> {
        let rolled_over = self.rolled_over_times(&extent)?;
        let mut objects = self.ids.len();
        if max_speed.is_some() || !rolled_over.is_empty() {
            self.skipped = self.find_faults(&rolled_over, max_speed, tally)?;
        }
        if !self.skipped.is_empty() {
            let mut is_seen = vec![false; objects];
            extent = Extent::default();
            self.for_each_batch(|rows| {
                extent.merge(&Extent::of(rows));
                rows.iter().for_each(|row| is_seen[row.object as usize] = true);
                Ok(ControlFlow::Continue(()))
            })?;
            objects = is_seen.iter().filter(|&&seen| seen).count();
        }
        self.summary.measure(&extent, objects);
        self.summary.check_ids(&self.ids);
        self.store.pack();
        Ok(())
    }

    /// The times that lie whole GPS eras before most of the data, with years of nothing between.
    fn rolled_over_times(&mut self, extent: &Extent) -> anyhow::Result<Vec<RangeInclusive<i64>>> {
        const MARGIN: i64 = 7 * DAY;
        if extent.rows == 0 || extent.span[1] - extent.span[0] < GPS_ERA - MARGIN {
            return Ok(Vec::new());
        }
        let mut periods: Vec<([i64; 2], u64)> = Vec::new();
        self.store.for_each_batch(|rows| {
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
            self.summary.warn(format!(
                "most reports end by {}, but some are ten or more years later; \
                a wrong clock or GPS week rollover may be the cause",
                rfc3339(end)
            ));
        }
        let before = |eras: i64| {
            start - eras * GPS_ERA - MARGIN..=(end - eras * GPS_ERA + MARGIN).min(start - 1)
        };
        Ok(vec![before(1), before(2)])
    }

    fn find_faults(
        &self,
        rolled_over: &[RangeInclusive<i64>],
        max_speed: Option<f64>,
        tally: &mut Tally,
    ) -> anyhow::Result<Vec<u64>> {
        let mut bits: Vec<u64> = Vec::new();
        let mut skip = |(index, line): Stored, reason: Skip, detail: &str| {
            bits.resize(bits.len().max(index / 64 + 1), 0);
            bits[index / 64] |= 1 << (index % 64);
            tally.add(line, reason.because(detail));
        };
        const TOO_FAST: &str = "out of reach at --max-speed";
        let mut jurors: Vec<Option<Juror>> = Vec::new();
        jurors.resize_with(if max_speed.is_some() { self.ids.len() } else { 0 }, || None);
        let mut indexes = 0..;
        self.store.for_each_batch(|rows| {
            for (row, index) in rows.iter().zip(&mut indexes) {
                let stored = (index, row.line);
                if rolled_over.iter().any(|times| times.contains(&row.time)) {
                    let detail = format!("{} is 1,024 weeks behind the rest", rfc3339(row.time));
                    skip(stored, Skip::WeekRollover, &detail);
                } else if let Some(max_speed) = max_speed {
                    let next = Track::new(row.time, row.position, self.coordinates);
                    match &mut jurors[row.object as usize] {
                        Some(juror) => juror.hear(next, stored, max_speed, |wrong| {
                            skip(wrong, Skip::TooFast, TOO_FAST)
                        }),
                        none => {
                            *none = Some(Juror {
                                track: next,
                                opening: vec![stored],
                                rival: Vec::new(),
                            })
                        }
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        for wrong in jurors.into_iter().flatten().flat_map(|juror| juror.rival) {
            skip(wrong, Skip::TooFast, TOO_FAST);
        }
        Ok(bits)
    }
}

/// A row's index in the store, and its line.
type Stored = (usize, u32);

/// Judges one object's fixes. Unlike in a stream, the judgement of a fix can wait for later ones.
struct Juror {
    track: Track,
    /// The object's first fixes, for as long as they are few enough to be outvoted.
    opening: Vec<Stored>,
    rival: Vec<Stored>,
}

impl Juror {
    fn hear(
        &mut self,
        next: Track,
        stored: Stored,
        max_speed: f64,
        mut reject: impl FnMut(Stored),
    ) {
        match self.track.judge(next, max_speed) {
            Verdict::Follows => {
                self.rival.drain(..).for_each(reject);
                if !self.opening.is_empty() {
                    self.opening.push(stored);
                }
            }
            Verdict::Strays => {
                self.rival.drain(..).for_each(reject);
                self.rival.push(stored);
            }
            Verdict::FollowsRival => self.rival.push(stored),
            Verdict::Overturns => {
                self.opening.drain(..).for_each(&mut reject);
                self.rival.clear();
            }
        }
        if self.track.length() >= DECISIVE {
            self.opening = Vec::new();
        }
    }
}
