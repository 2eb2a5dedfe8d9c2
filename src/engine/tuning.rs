//! Chooses δ and λ for each round, and whether to filter at all.

use super::convoys::Scene;

use super::paper::PaperEstimate;
use super::piece::Presence;
use super::stats::Work;
use super::{Algorithm, Choice, Options, Query};

/// How to decide one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub filters: bool,
    pub delta: f64,
    pub lambda: u32,
    /// The pairs of tracks worth comparing, for each position that the grid would cluster instead.
    pub patience: f64,
}

#[derive(Debug)]
pub(super) struct Tuner {
    options: Options,
    paper: PaperEstimate,
    delta: f64,
    lambda: u32,
}

impl Tuner {
    pub fn new(query: &Query, options: &Options) -> Self {
        let lambda = (query.min_ticks / 4).clamp(2, 64);
        Self {
            options: *options,
            paper: PaperEstimate::default(),
            delta: query.distance / 4.0,
            lambda,
        }
    }

    pub fn delta(&self) -> f64 {
        match self.options.delta {
            Choice::Auto => self.delta,
            Choice::Paper => self.paper.delta(),
            Choice::Fixed(delta) => delta,
        }
    }

    pub fn lambda(&self) -> u32 {
        match self.options.lambda {
            _ if self.options.algorithm == Algorithm::Cmc => 1,
            Choice::Auto => self.lambda,
            Choice::Paper => self.paper.lambda(),
            Choice::Fixed(lambda) => lambda.max(1),
        }
    }

    pub fn plan(&self, _ticks: u64) -> Plan {
        Plan {
            filters: self.options.algorithm != Algorithm::Cmc,
            delta: self.delta(),
            lambda: self.lambda(),
            patience: 16.0,
        }
    }
    pub fn most_positions(&self) -> u64 {
        1 << 22
    }

    /// Sees the runs that are about to be decided.
    pub fn preview(&mut self, presences: &[Presence], scene: &Scene) {
        if self.options.delta == Choice::Paper || self.options.lambda == Choice::Paper {
            let other_delta = (self.options.delta != Choice::Paper).then(|| self.delta());
            self.paper.observe(presences, scene, other_delta);
        }
    }

    pub fn learn(&mut self, _work: &Work) {}
}
