//! δ and λ on `auto`: each is moved a step after every filtered batch, by the work that it took.
//!
//! The constants were fitted on the workloads of `benches/speed`.

use crate::engine::cost;
use crate::engine::query::Query;
use crate::engine::work::Work;

/// δ starts small, as this share of e, since tight bounds spare the most refinement.
const FIRST_DELTA: f64 = 1.0 / 32.0;
/// As shares of e. Below the least, noise keeps every vertex; above the most, bounds prove little.
const LEAST_DELTA: f64 = 1.0 / 64.0;
const MOST_DELTA: f64 = 1.0 / 2.0;
/// With more vertices than this to a simplified track, comparing segments is what costs most.
const MANY_VERTICES: u64 = 6;
/// With fewer, tracks are nearly all single segments, and a lesser δ costs next to nothing.
const FEW_VERTICES: u64 = 3;
/// δ shrinks more gently than it grows, so that it does not swing between two values.
const DELTA_GROWTH: f64 = 2.0;
const DELTA_DECAY: f64 = 0.7;

/// Below this, boxing a track costs as much as clustering its positions.
pub(super) const LEAST_LAMBDA: f64 = 4.0;
/// Beyond this, or k if that is more, boxes are so small a cost that a longer λ saves nothing.
const MOST_LAMBDA: f64 = 128.0;
/// λ changes by at most this factor at a time, since one batch is a small sample.
const LAMBDA_STEP: f64 = 2.0;
/// λ is too long when more than one partition in this many was too crowded to filter.
const PARTITIONS_PER_UNFILTERED: u64 = 4;
/// λ is about right when the work that it spreads is this many times the work that it causes.
const BEST_RATIO: f64 = 2.2;
/// A batch that refined little is taken to have had one more link, for a block of 64 ticks, that
/// was within e at 45 of them. That is about the share at [`BEST_RATIO`], which leaves λ as it is.
const PRIOR_LINK_TICKS: u64 = 64;
const PRIOR_NEAR_TICKS: u64 = 45;

#[derive(Debug)]
pub(super) struct AutoEstimate {
    pub delta: f64,
    pub lambda: f64,
}

impl AutoEstimate {
    pub fn new(query: &Query) -> Self {
        Self { delta: query.distance * FIRST_DELTA, lambda: first_lambda(query) }
    }

    /// A small δ gives tight bounds, and a large one few segments to compare.
    pub fn steer_delta(&mut self, work: &Work, query: &Query) {
        let is_jagged = work.kept_vertices > MANY_VERTICES * work.simplified;
        let is_loose = work.kept_vertices < FEW_VERTICES * work.simplified
            && cost::measuring(work) > cost::comparisons(work);
        let factor = match (is_jagged, is_loose) {
            (true, _) => DELTA_GROWTH,
            (_, true) => DELTA_DECAY,
            _ => 1.0,
        };
        self.delta =
            (self.delta * factor).clamp(query.distance * LEAST_DELTA, query.distance * MOST_DELTA);
    }

    pub fn steer_lambda(&mut self, work: &Work, cache_penalty: f64, query: &Query) {
        let longest = f64::from(query.min_ticks).max(MOST_LAMBDA);
        self.lambda =
            (self.lambda * lambda_factor(work, cache_penalty)).clamp(LEAST_LAMBDA, longest);
    }
}

/// The spacing of the probes, with room for a step down.
fn first_lambda(query: &Query) -> f64 {
    f64::from(query.min_ticks / 2).clamp(LAMBDA_STEP * LEAST_LAMBDA, MOST_LAMBDA)
}

/// By how much λ should change after `work`. A longer partition spreads the cost of boxes and of
/// linking companions over more ticks, and causes more links between passers-by.
fn lambda_factor(work: &Work, cache_penalty: f64) -> f64 {
    if work.unfiltered_partitions * PARTITIONS_PER_UNFILTERED > work.partitions {
        return 1.0 / LAMBDA_STEP;
    }
    let near_share = (work.near_link_ticks + PRIOR_NEAR_TICKS) as f64
        / (work.all_link_ticks + PRIOR_LINK_TICKS) as f64;
    let useful_share = near_share * (work.links + 1) as f64 / (work.compared + 1) as f64;
    let spread = cache_penalty * cost::BOX * work.boxes as f64 + useful_share * cost::pairs(work);
    let caused = (1.0 - useful_share) * cost::pairs(work);
    // One of the two falls as λ rises and the other grows with it, hence the root.
    ((spread + 1.0) / (BEST_RATIO * caused + 1.0)).sqrt().clamp(1.0 / LAMBDA_STEP, LAMBDA_STEP)
}
