//! Plans each batch of ticks: hops, CuTS or CMC, and with which δ and λ.
//!
//! On `auto`, the filter runs only while it pays. What it saves over CMC is added to a balance, and
//! what it loses is taken off. While the balance is negative, batches go to CMC, and each adds a
//! small share of its own cost to the balance. At zero the filter gets another try, so trying
//! costs that share at most. The constants were fitted on the workloads of `benches/speed`.

use super::auto::{AutoEstimate, LEAST_LAMBDA};
use super::paper::PaperEstimate;
use crate::engine::cost;
use crate::engine::cuts::FilterParameters;
use crate::engine::options::{Algorithm, Choice, Options};
use crate::engine::probes::Probes;
use crate::engine::query::Query;
use crate::engine::tracks::{Presence, Trajectories};
use crate::engine::work::Work;

/// The share of CMC's cost that may go to trying the filter.
const TRIAL_SHARE: f64 = 0.02;
/// The filter must cost less than this share of CMC, since both costs are estimates.
const MARGIN: f64 = 0.85;
/// The balance stops at this share of a batch's cost, so that a feed that has changed is soon noticed.
const MOST_BALANCE: f64 = 0.25;
/// Probes are left out where they alone would cost this share of CMC.
const MOST_FOR_PROBES: f64 = 0.38;
/// The share of CMC's cost at which `auto` gives a partition up.
const BUDGET: f64 = 0.8;
/// The cost for each position at which a filter that was asked for gives a partition up, only to
/// bound the memory.
const FIXED_BUDGET: f64 = 2000.0;
/// A batch has about this many positions at most, which bounds its memory.
const MOST_POSITIONS: u64 = 1 << 22;
/// Up to this many ticks between probes, `auto` follows the suspects tick by tick. With more, a
/// simplified track has far fewer vertices than positions, and CuTS is the quicker way.
const LONGEST_HOP: i64 = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Strategy {
    Cmc,
    Hops,
    Cuts,
}

/// How to decide one batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub strategy: Strategy,
    pub has_probes: bool,
    pub parameters: FilterParameters,
}

#[derive(Debug)]
pub(crate) struct Tuner {
    query: Query,
    options: Options,
    auto: AutoEstimate,
    paper: PaperEstimate,
    /// What CMC takes for one position of this feed, as last seen in its batches or in the probes.
    position_cost: f64,
    /// See [`cost::cache_penalty`]. `None` until tracks have been seen.
    cache_penalty: Option<f64>,
    /// What decides each batch, unless `auto` falls back to CMC.
    preferred: Strategy,
    /// Ticks come one by one, and may wait for their partition. CMC would take each by itself.
    is_live: bool,
    balance: f64,
    /// Batches begin small, so that a poor first guess does little harm, and double while they pay.
    batch_positions: u64,
}

impl Tuner {
    pub fn new(query: &Query, options: &Options, probes: Option<&Probes>) -> Self {
        let waits = options.max_delay_ms.is_some_and(|delay| delay > 0);
        let is_open = options.lambda == Choice::Auto && options.delta == Choice::Auto;
        let preferred = match (options.algorithm, probes.map(Probes::spacing)) {
            (Algorithm::Cmc, _) | (Algorithm::Hops, None) => Strategy::Cmc,
            (Algorithm::Hops, Some(_)) => Strategy::Hops,
            // Ticks wait only to fill λ-partitions, and δ and λ mean nothing to hops.
            (Algorithm::Auto, Some(..=LONGEST_HOP)) if is_open && !waits => Strategy::Hops,
            _ => Strategy::Cuts,
        };
        let options = &match preferred {
            Strategy::Cuts => *options,
            _ => Options { delta: Choice::Auto, lambda: Choice::Auto, ..*options },
        };
        Self {
            query: *query,
            options: *options,
            auto: AutoEstimate::new(query),
            paper: PaperEstimate::default(),
            position_cost: cost::SPARSE_POSITION,
            cache_penalty: None,
            preferred,
            is_live: false,
            balance: 0.0,
            batch_positions: 0,
        }
    }

    pub fn delta(&self) -> f64 {
        match self.options.delta {
            Choice::Auto => self.auto.delta,
            Choice::Paper => self.paper.delta(),
            Choice::Fixed(delta) => delta,
        }
    }

    /// 1 while batches go to CMC, which needs no partitions.
    pub fn lambda(&self) -> u32 {
        match self.options.lambda {
            _ if !self.filters() => 1,
            _ if self.goes_by_hops() => self.query.min_ticks / 2,
            Choice::Auto => self.auto.lambda as u32,
            Choice::Paper => self.paper.lambda(),
            Choice::Fixed(lambda) => lambda.max(1),
        }
    }

    pub fn chooses_lambda(&self) -> bool {
        self.options.lambda == Choice::Auto
    }

    pub fn goes_by_hops(&self) -> bool {
        self.preferred == Strategy::Hops
    }

    fn may_fall_back(&self) -> bool {
        self.options.algorithm == Algorithm::Auto && self.chooses_lambda()
    }

    fn filters(&self) -> bool {
        self.preferred != Strategy::Cmc && (self.balance >= 0.0 || !self.may_fall_back())
    }

    fn probe_cost(&self) -> f64 {
        self.position_cost + cost::PROBE * self.cache_penalty.unwrap_or(1.0)
    }

    /// What a position would cost without the filter.
    fn unfiltered_cost(&self) -> f64 {
        match self.is_live {
            true => self.probe_cost() + cost::TRACK_UPDATE * self.cache_penalty.unwrap_or(1.0),
            false => self.position_cost,
        }
    }

    /// Sees how many ticks are ready at once, and how many may wait for each other.
    pub fn note_pace(&mut self, ready_ticks: i64, most_waiting_ticks: Option<i64>) {
        let is_live = |most: i64| most as f64 >= LEAST_LAMBDA && ready_ticks / 2 <= most;
        let was_live =
            std::mem::replace(&mut self.is_live, most_waiting_ticks.is_some_and(is_live));
        if self.is_live && !was_live {
            // What the filter lost in a backlog says nothing about the live feed after it.
            self.balance = self.balance.max(0.0);
        }
    }

    /// Whether the filter is to have probes, if k allows any.
    pub fn wants_probes(&self) -> bool {
        let spacing = f64::from(self.query.min_ticks / 2);
        self.filters()
            && self.cache_penalty.is_some()
            && (!self.may_fall_back()
                || self.goes_by_hops()
                || self.probe_cost() <= MOST_FOR_PROBES * self.unfiltered_cost() * spacing)
    }

    /// About how many positions the next batch should have.
    pub fn batch_positions(&self) -> u64 {
        if self.chooses_lambda() && self.filters() { self.batch_positions } else { MOST_POSITIONS }
    }

    /// The plan for a batch of `ticks`. A live feed's batches may be too short for any filter.
    pub fn plan(&self, ticks: u64) -> Plan {
        let least = if self.goes_by_hops() { self.lambda().into() } else { LEAST_LAMBDA };
        let is_too_short = self.may_fall_back() && (ticks as f64) < least.min(LEAST_LAMBDA);
        let filters = self.filters() && !is_too_short;
        let budget_per_position =
            if self.may_fall_back() { BUDGET * self.unfiltered_cost() } else { FIXED_BUDGET };
        let (delta, lambda) = (self.delta(), self.lambda());
        Plan {
            strategy: if filters { self.preferred } else { Strategy::Cmc },
            has_probes: filters && self.wants_probes(),
            parameters: FilterParameters { delta, lambda, budget_per_position },
        }
    }

    /// Sees the runs that are about to be decided.
    pub fn survey(&mut self, presences: &[Presence], trajectories: &Trajectories) {
        let cache_penalty = cost::cache_penalty(presences.len());
        let is_first = self.cache_penalty.replace(cache_penalty).is_none();
        if is_first && self.may_fall_back() && !self.is_live && !self.wants_probes() {
            // With no probes the filter seldom wins, so it starts one partition in debt.
            self.balance = -self.position_cost * presences.len() as f64 * self.auto.lambda;
        }
        if self.options.delta == Choice::Paper || self.options.lambda == Choice::Paper {
            let other_delta = (self.options.delta != Choice::Paper).then(|| self.delta());
            self.paper.observe(presences, trajectories, other_delta);
        }
    }

    /// Learns what CMC costs from `work`, in which all objects were clustered at some ticks.
    pub fn learn_position_cost(&mut self, work: &Work) {
        if work.grid_positions > 0 {
            self.position_cost = cost::grid(work) / work.grid_positions as f64;
        }
    }

    /// Learns from a batch of `positions` that took `work`.
    pub fn learn(&mut self, plan: &Plan, positions: u64, work: &Work) {
        if !plan.has_probes {
            self.learn_position_cost(work);
        }
        let cmc_cost = self.unfiltered_cost() * positions as f64;
        if plan.strategy == Strategy::Cmc {
            self.balance = (self.balance + TRIAL_SHARE * cmc_cost).min(self.balance.max(0.0));
            return;
        }
        if !self.goes_by_hops() {
            self.auto.steer_delta(work, &self.query);
        }
        if !self.chooses_lambda() {
            return;
        }
        let cache_penalty = self.cache_penalty.unwrap_or(1.0);
        let mut saved = MARGIN * cmc_cost - cost::total(work, cache_penalty);
        // A try begins with the probes around its batch, which a filter that goes on does not repeat.
        let extra_probes =
            work.probed_positions.saturating_sub(2 * positions / u64::from(self.query.min_ticks));
        let start_up = self.probe_cost() * extra_probes as f64;
        if saved + start_up > 0.0 {
            saved += start_up;
        }
        self.balance = (self.balance + saved).min(self.balance.max(cmc_cost * MOST_BALANCE));
        self.batch_positions = if saved > 0.0 || !self.may_fall_back() {
            (2 * positions.max(self.batch_positions)).min(MOST_POSITIONS)
        } else {
            0
        };
        self.auto.steer_lambda(work, cache_penalty, &self.query);
    }
}
