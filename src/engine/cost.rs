//! Rough nanoseconds for each step of the work, fitted to the benchmark workloads. Only their
//! ratios matter.

use super::stats::Work;

pub(super) const SPARSE_POSITION: f64 = 14.0;
/// All that follows from one pair of tracks to compare.
pub(super) const PAIR: f64 = 70.0;

pub(super) fn grid(work: &Work) -> f64 {
    SPARSE_POSITION * work.grid_positions as f64
        + (7 * work.grid_distances + 12 * work.grid_pairs + 80 * work.crowd_positions) as f64
}

/// What the filter spends on every track, near another or not.
pub(super) fn boxes(work: &Work) -> f64 {
    (20 * work.probed_positions + 40 * work.boxes + 3 * work.boxed_fixes) as f64
}

pub(super) fn comparisons(work: &Work) -> f64 {
    let simplifying = 50 * work.simplified + 6 * work.vertices;
    (simplifying + 3 * work.box_tests + 6 * work.box_pairs + 25 * work.segment_tests) as f64
}

pub(super) fn measuring(work: &Work) -> f64 {
    (2 * work.table_positions + 2 * work.link_ticks) as f64
}

pub(super) fn total(work: &Work) -> f64 {
    let links =
        150 * work.searches + 20 * work.links + 15 * work.refined_links + 20 * work.refined_pairs;
    grid(work) + boxes(work) + comparisons(work) + measuring(work) + links as f64
}
