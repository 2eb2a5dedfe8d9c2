//! Chooses δ and λ for each round, and whether to filter at all.
//!
//! The filter has to earn its keep. What it saves over the grid is credited to a balance, and what
//! it loses is taken off. In debt, rounds go to the grid, which pays back a small share of its own
//! cost; then the filter gets another try. So trying costs that share at most.

use super::convoys::Scene;
use super::cost;
use super::paper::PaperEstimate;
use super::piece::Presence;
use super::stats::Work;
use super::{Algorithm, Choice, Options, Query};

/// The share of the grid's cost that may go to trying the filter.
const TRIAL_SHARE: f64 = 0.02;
/// The filter must cost less than this share of the grid, since both costs are estimates.
const MARGIN: f64 = 0.85;
/// λ is about right when links are within e for this share of their ticks. Longer partitions link
/// more passers-by; shorter ones box and link the same companions more often.
const NEAR_SHARE: f64 = 0.72;
/// Below this, boxing a track costs as much as clustering its positions.
const LEAST_LAMBDA: f64 = 4.0;
/// A round has about this many positions at most, which bounds its memory.
const MOST_POSITIONS: u64 = 1 << 22;

/// How to decide one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub filters: bool,
    pub delta: f64,
    pub lambda: u32,
    /// The cost for each position beyond which a partition is left to the grid.
    pub patience: f64,
}

#[derive(Debug)]
pub(super) struct Tuner {
    query: Query,
    options: Options,
    paper: PaperEstimate,
    delta: f64,
    lambda: f64,
    /// What the grid takes for one position here, as last seen in its rounds or in the probes.
    position_cost: f64,
    balance: f64,
    /// Rounds begin small, so that a poor first guess does little harm.
    round_positions: u64,
}

impl Tuner {
    pub fn new(query: &Query, options: &Options) -> Self {
        Self {
            query: *query,
            options: *options,
            paper: PaperEstimate::default(),
            delta: query.distance / 32.0,
            lambda: first_lambda(query),
            position_cost: cost::SPARSE_POSITION,
            balance: 0.0,
            round_positions: 0,
        }
    }

    pub fn delta(&self) -> f64 {
        match self.options.delta {
            Choice::Auto => self.delta,
            Choice::Paper => self.paper.delta(),
            Choice::Fixed(delta) => delta,
        }
    }

    /// 1 while rounds go to the grid, which needs no partitions.
    pub fn lambda(&self) -> u32 {
        match self.options.lambda {
            _ if !self.filters() => 1,
            Choice::Auto => self.lambda as u32,
            Choice::Paper => self.paper.lambda(),
            Choice::Fixed(lambda) => lambda.max(1),
        }
    }

    fn is_auto(&self) -> bool {
        self.options.lambda == Choice::Auto
    }

    pub fn filters(&self) -> bool {
        self.options.algorithm != Algorithm::Cmc && self.balance >= 0.0
    }

    pub fn round_positions(&self) -> u64 {
        if self.is_auto() && self.filters() { self.round_positions } else { MOST_POSITIONS }
    }

    /// The plan for a round of `ticks`. A live feed's rounds may be too short for any filter.
    pub fn plan(&self, ticks: u64) -> Plan {
        let filters = self.filters() && !(self.is_auto() && (ticks as f64) < LEAST_LAMBDA);
        // A λ that was asked for is given up only to bound the memory.
        let patience = if self.is_auto() { 0.7 * self.position_cost } else { 2000.0 };
        Plan {
            filters,
            delta: self.delta(),
            lambda: if filters { self.lambda() } else { 1 },
            patience,
        }
    }

    /// Sees the runs that are about to be decided.
    pub fn preview(&mut self, presences: &[Presence], scene: &Scene) {
        if self.options.delta == Choice::Paper || self.options.lambda == Choice::Paper {
            let other_delta = (self.options.delta != Choice::Paper).then(|| self.delta());
            self.paper.observe(presences, scene, other_delta);
        }
    }

    /// Notes the cost of whatever the grid did in `work`.
    pub fn watch_grid(&mut self, work: &Work) {
        if work.grid_positions > 0 {
            self.position_cost = cost::grid(work) / work.grid_positions as f64;
        }
    }

    /// Learns from a round of `positions` that took `work`.
    pub fn learn(&mut self, plan: &Plan, positions: u64, work: &Work) {
        self.watch_grid(work);
        let on_the_grid = self.position_cost * positions as f64;
        if !plan.filters {
            self.balance = (self.balance + TRIAL_SHARE * on_the_grid).min(self.balance.max(0.0));
            return;
        }
        self.steer_delta(work);
        if !self.is_auto() {
            return;
        }
        let saved = MARGIN * on_the_grid - cost::total(work);
        // Credit is capped, so that a feed that has changed is soon noticed.
        self.balance = (self.balance + saved).min(on_the_grid / 4.0);
        self.round_positions = if saved > 0.0 {
            (2 * positions.max(self.round_positions)).min(MOST_POSITIONS)
        } else {
            0
        };
        let longest = f64::from(self.query.min_ticks).max(128.0);
        self.lambda = (self.lambda * lambda_factor(work)).min(longest);
        if self.lambda < LEAST_LAMBDA {
            // Shortening has not helped. A crowd that stands still wants the opposite.
            self.lambda = if saved > 0.0 {
                LEAST_LAMBDA
            } else {
                (4.0 * first_lambda(&self.query)).min(longest)
            };
        }
    }

    /// A small δ gives tight bounds, and a large one few segments to compare.
    fn steer_delta(&mut self, work: &Work) {
        let is_jagged = work.kept_vertices > 6 * work.simplified;
        let is_loose = work.kept_vertices < 3 * work.simplified
            && cost::measuring(work) > cost::comparisons(work);
        let factor = match (is_jagged, is_loose) {
            (true, _) => 2.0,
            (_, true) => 0.7,
            _ => 1.0,
        };
        self.delta =
            (self.delta * factor).clamp(self.query.distance / 64.0, self.query.distance / 2.0);
    }
}

fn first_lambda(query: &Query) -> f64 {
    f64::from(query.min_ticks / 2).clamp(2.0 * LEAST_LAMBDA, 128.0)
}

/// By how much λ should change after `work`.
fn lambda_factor(work: &Work) -> f64 {
    if work.unfiltered_partitions * 4 > work.partitions {
        return 0.5;
    }
    let near_share = (work.near_link_ticks + 64) as f64 / (work.all_link_ticks + 64) as f64;
    let odds = |share: f64| share / (1.0 - share);
    let by_links = (odds(near_share) / odds(NEAR_SHARE)).powf(0.6);
    // Boxes that meet while their objects never do also grow in number with λ.
    let futile_share =
        1.0 - near_share * (work.refined_links + 1) as f64 / (work.compared + 1) as f64;
    let by_boxes =
        (cost::boxes(work) / (cost::comparisons(work) * futile_share).max(1.0)).powf(0.4);
    if work.boxes == 0 { 2.0 } else { by_links.min(by_boxes).clamp(0.5, 2.0) }
}
