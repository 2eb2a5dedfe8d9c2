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
/// λ is about right when the work that it spreads is this many times the work that it causes.
const BEST_RATIO: f64 = 2.2;
/// Probes are left out where they alone would cost this share of the grid.
const MOST_FOR_PROBES: f64 = 0.38;
/// Below this, boxing a track costs as much as clustering its positions.
const LEAST_LAMBDA: f64 = 4.0;
/// A round has about this many positions at most, which bounds its memory.
const MOST_POSITIONS: u64 = 1 << 22;

/// How to decide one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub filters: bool,
    pub probes: bool,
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
    /// See [`cost::scatter`]. `None` until tracks have been seen.
    scatter: Option<f64>,
    /// Reports are so dense, and tracks so many, that just reading them again costs more than the grid.
    is_hopeless: bool,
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
            scatter: None,
            is_hopeless: false,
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

    fn filters(&self) -> bool {
        self.options.algorithm != Algorithm::Cmc && self.balance >= 0.0 && !self.is_hopeless
    }

    fn probe_cost(&self) -> f64 {
        self.position_cost + cost::PROBE * self.scatter.unwrap_or(1.0)
    }

    /// Whether the filter is to have probes, if k allows any.
    pub fn probes(&self) -> bool {
        let spacing = f64::from(self.query.min_ticks / 2);
        self.filters()
            && self.scatter.is_some()
            && (!self.is_auto()
                || self.probe_cost() <= MOST_FOR_PROBES * self.position_cost * spacing)
    }

    pub fn round_positions(&self) -> u64 {
        if self.is_auto() && self.filters() { self.round_positions } else { MOST_POSITIONS }
    }

    /// The plan for a round of `ticks`. A live feed's rounds may be too short for any filter.
    pub fn plan(&self, ticks: u64) -> Plan {
        let filters = self.filters() && !(self.is_auto() && (ticks as f64) < LEAST_LAMBDA);
        let patience = match (self.is_auto(), self.balance > 0.0) {
            // A λ that was asked for is given up only to bound the memory.
            (false, _) => 2000.0,
            // What is spent is lost either way, so a filter that has been paying may overrun.
            (true, true) => 1.5 * self.position_cost,
            (true, false) => 0.8 * self.position_cost,
        };
        Plan {
            filters,
            probes: filters && self.probes(),
            delta: self.delta(),
            lambda: if filters { self.lambda() } else { 1 },
            patience,
        }
    }

    /// Sees the runs that are about to be decided.
    pub fn preview(&mut self, presences: &[Presence], scene: &Scene) {
        let scatter = cost::scatter(presences.len());
        let is_first = self.scatter.replace(scatter).is_none();
        let rereading = cost::rereading(scatter) * fixes_per_tick(presences, scene);
        self.is_hopeless = self.is_auto() && rereading > 0.6 * self.position_cost;
        if is_first && self.is_auto() && !self.probes() {
            // With no probes the filter seldom wins, so the grid first has to earn it a try.
            self.balance = -self.position_cost * presences.len() as f64 * self.lambda;
        }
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
        let scatter = self.scatter.unwrap_or(1.0);
        let mut saved = MARGIN * on_the_grid - cost::total(work, scatter);
        // A try begins with the probes around its round, which a filter that goes on does not repeat.
        let extra_probes =
            work.probed_positions.saturating_sub(2 * positions / u64::from(self.query.min_ticks));
        let start_up = self.probe_cost() * extra_probes as f64;
        if saved + start_up > 0.0 {
            saved += start_up;
        }
        // Credit is capped, so that a feed that has changed is soon noticed.
        self.balance = (self.balance + saved).min(self.balance.max(on_the_grid / 4.0));
        self.round_positions = if saved > 0.0 {
            (2 * positions.max(self.round_positions)).min(MOST_POSITIONS)
        } else {
            0
        };
        let longest = f64::from(self.query.min_ticks).max(128.0);
        self.lambda = (self.lambda * lambda_factor(work, scatter)).min(longest);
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

/// From a sample of the tracks.
fn fixes_per_tick(presences: &[Presence], scene: &Scene) -> f64 {
    let (mut steps, mut span) = (0, 1);
    for presence in presences.iter().step_by(presences.len() / 16 + 1) {
        if let fixes @ [first, .., last] = &scene.objects.track(presence.object).fixes[..] {
            (steps, span) = (steps + fixes.len() - 1, span + last.time - first.time);
        }
    }
    steps as f64 * scene.query.tick_ms as f64 / span as f64
}

fn first_lambda(query: &Query) -> f64 {
    f64::from(query.min_ticks / 2).clamp(2.0 * LEAST_LAMBDA, 128.0)
}

/// By how much λ should change after `work`. A longer partition spreads the cost of boxes and of
/// linking companions over more ticks, and causes more links between passers-by.
fn lambda_factor(work: &Work, scatter: f64) -> f64 {
    if work.unfiltered_partitions * 4 > work.partitions {
        return 0.5;
    }
    // The constants stand in for a round that had nothing to compare or refine.
    let near_share = (work.near_link_ticks + 45) as f64 / (work.all_link_ticks + 64) as f64;
    let useful_share = near_share * (work.links + 1) as f64 / (work.compared + 1) as f64;
    let spread = scatter * cost::BOX * work.boxes as f64 + useful_share * cost::meetings(work);
    let caused = (1.0 - useful_share) * cost::meetings(work);
    ((spread + 1.0) / (BEST_RATIO * caused + 1.0)).sqrt().clamp(0.5, 2.0)
}
