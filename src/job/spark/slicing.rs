//! Cuts time into slices, each of which shares exactly k ticks with the next.

use crate::engine::Tick;
use crate::engine::{Query, TIMES, Ticks};
use crate::support::error::Usage;
use crate::support::spelling::setting;
use crate::support::units::show_duration;
use std::ops::RangeInclusive;

/// A slice of the default length aims at no more reports than this.
const MOST_REPORTS: u64 = 2_000_000;
/// With fewer reports, the cost of a task outweighs the search.
const FEWEST_REPORTS: u64 = 100_000;
const SLICES_PER_CORE: u64 = 4;
/// A default slice is long enough that the ticks which it shares add at most half to the work.
const STRIDE_PER_SHARED_TICK: i64 = 2;
/// The density of reports is not judged from fewer sampled times than this.
const FEWEST_SAMPLED: usize = 20;
/// This many slices in a row are stitched in one task, before one task stitches all such runs.
const SLICES_PER_RUN: i64 = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slicing {
    /// The ticks from the start of one slice to that of the next.
    stride: i64,
    shared: i64,
    tick_ms: i64,
}

impl Slicing {
    pub fn new(length_ms: i64, query: &Query) -> Result<Self, Usage> {
        let stride = length_ms / query.tick_ms - i64::from(query.min_ticks);
        if stride < 1 {
            let least = show_duration(Self::with_stride(1, query).length_ms());
            return Err(Usage(format!(
                "{} must hold more than k ticks; give at least {least}",
                setting("slice")
            )));
        }
        Ok(Self::with_stride(stride, query))
    }

    fn with_stride(stride: i64, query: &Query) -> Self {
        let longest = (TIMES.end() - TIMES.start()) / query.tick_ms;
        Self { stride: stride.min(longest), shared: query.min_ticks.into(), tick_ms: query.tick_ms }
    }

    /// Fits the slices to where reports are densest. `times` are a random sample of all `rows`.
    pub fn for_data(mut times: Vec<i64>, rows: u64, cores: u64, query: &Query) -> Self {
        times.sort_unstable();
        let reports = (rows / (SLICES_PER_CORE * cores.max(1))).clamp(FEWEST_REPORTS, MOST_REPORTS);
        let sampled = times.len() as f64 * reports as f64 / rows.max(1) as f64;
        let apart = (sampled as usize).max(FEWEST_SAMPLED).min(times.len().saturating_sub(1));
        let densest = times.iter().zip(&times[apart..]).map(|(early, late)| late - early).min();
        let stride_ms = densest.unwrap_or(0) as f64 * sampled / apart.max(1) as f64;
        let least = STRIDE_PER_SHARED_TICK * i64::from(query.min_ticks);
        let stride = (stride_ms as i64).max(query.max_gap_ms) / query.tick_ms;
        Self::with_stride(stride.max(least), query)
    }

    pub fn length_ms(self) -> i64 {
        (self.stride + self.shared) * self.tick_ms
    }

    /// Slices that each cover a run of these.
    pub(super) fn runs(self) -> Self {
        Self { stride: self.stride * SLICES_PER_RUN, ..self }
    }

    pub(super) fn run_of(slice: i64) -> i64 {
        slice.div_euclid(SLICES_PER_RUN)
    }

    pub(super) fn ticks(self, slice: i64) -> Ticks {
        Ticks {
            first: Tick(slice * self.stride),
            last: Tick((slice + 1) * self.stride + self.shared - 1),
        }
    }

    /// From the time of its first tick to that of its last.
    pub(super) fn times(self, slice: i64) -> RangeInclusive<i64> {
        let Ticks { first, last } = self.ticks(slice);
        first.time(self.tick_ms)..=last.time(self.tick_ms)
    }

    /// The last slice that begins by `time`.
    pub(super) fn last_at(self, time: i64) -> i64 {
        time.div_euclid(self.stride * self.tick_ms)
    }

    /// The first slice that lasts until `time`.
    pub(super) fn first_at(self, time: i64) -> i64 {
        self.last_at(time - 1 - (self.shared - 1) * self.tick_ms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_slice_fits_the_busiest_time() {
        let query = Query::new(3, 6, 1.0);
        // Of 100 million reports, half come at 1,000 a second and half at 10 a second.
        let times = (0..5000).flat_map(|at| [at * 10_000, 100_000_000 + at * 1_000_000]).collect();
        assert_eq!(Slicing::for_data(times, 100_000_000, 2, &query).length_ms(), 2_060_000);
        assert_eq!(Slicing::for_data(Vec::new(), 0, 2, &query).length_ms(), 360_000);
    }

    #[test]
    fn a_slice_needs_one_tick_more_than_k() {
        let query = Query::new(3, 6, 1.0);
        assert_eq!(
            Slicing::new(70_000, &query).unwrap().ticks(-1),
            Ticks { first: Tick(-1), last: Tick(5) }
        );
        assert!(Slicing::new(69_999, &query).unwrap_err().0.ends_with("at least 70s"));
    }
}
