//! Rough nanoseconds for each step of the work, fitted to the benchmark workloads. Only their
//! ratios matter.

use super::stats::Work;

pub(super) const SPARSE_POSITION: f64 = 14.0;

pub(super) fn grid(work: &Work) -> f64 {
    SPARSE_POSITION * work.grid_positions as f64
        + (7 * work.grid_distances + 12 * work.grid_pairs + 80 * work.crowd_positions) as f64
}

/// How many times dearer it is to look a track up when there are too many for the cache.
pub(super) fn scatter(tracks: usize) -> f64 {
    match tracks {
        0..=1024 => 1.0,
        1025..=32_768 => 2.5,
        _ => 4.0,
    }
}

/// What a position of a probe costs beyond one on the grid, which reads a track once for many ticks.
pub(super) const PROBE: f64 = 20.0;
pub(super) const BOX: f64 = 45.0;

/// The grid reads each fix once, while the filter keeps it longer and comes back to it.
pub(super) fn rereading(scatter: f64) -> f64 {
    8.0 * (scatter - 1.0)
}

/// What pairs that are yet to be compared, and links that are yet to be refined, will cost.
pub(super) fn unfinished(pairs: usize, links: usize) -> f64 {
    (70 * pairs + 35 * links) as f64
}

pub(super) fn comparisons(work: &Work) -> f64 {
    let simplifying = 50 * work.simplified + 6 * work.vertices;
    (simplifying + 3 * work.box_tests + 6 * work.box_pairs + 25 * work.segment_tests) as f64
}

pub(super) fn measuring(work: &Work) -> f64 {
    (2 * work.table_positions + 2 * work.link_ticks) as f64
}

/// What the filter spends on tracks that are near each other.
pub(super) fn meetings(work: &Work) -> f64 {
    let links =
        150 * work.searches + 20 * work.links + 15 * work.refined_links + 20 * work.refined_pairs;
    comparisons(work) + measuring(work) + links as f64
}

pub(super) fn total(work: &Work, scatter: f64) -> f64 {
    grid(work)
        + rereading(scatter) * work.boxed_fixes as f64
        + scatter * (PROBE * work.probed_positions as f64 + BOX * work.boxes as f64)
        + meetings(work)
}
