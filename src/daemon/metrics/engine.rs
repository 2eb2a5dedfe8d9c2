//! The engine's own figures.

use prometheus::{Counter, GaugeVec, Result};

use super::feed::set;
use super::{Maker, Metrics};
use crate::engine::{Limits, Stats};

type Total = fn(&Stats) -> f64;
type Level = fn(&Stats) -> Option<f64>;

const STAGES: [(&str, Total); 4] = [
    ("track", |stats| stats.track_time.as_secs_f64()),
    ("simplify", |stats| stats.simplify_time.as_secs_f64()),
    ("filter", |stats| stats.filter_time.as_secs_f64()),
    ("refine", |stats| stats.refine_time.as_secs_f64()),
];

const TOTALS: [(&str, &str, Total); 8] = [
    ("reports_duplicate_total", "Reports for an object and time that had one already.", |stats| {
        stats.duplicates as f64
    }),
    ("reports_parked_total", "Reports left out by the parked rule.", |stats| stats.parked as f64),
    ("positions_total", "Objects present, summed over the decided ticks.", |stats| {
        stats.positions as f64
    }),
    ("positions_refined_total", "Positions that the filter could not rule out.", |stats| {
        stats.refined_positions as f64
    }),
    ("vertices_total", "Track vertices given to simplification.", |stats| stats.vertices as f64),
    ("vertices_kept_total", "Track vertices that simplification kept.", |stats| {
        stats.kept_vertices as f64
    }),
    ("filter_candidates_total", "Filter candidates that lived k ticks.", |stats| {
        stats.candidates as f64
    }),
    (
        "refinement_units_total",
        "Objects squared times ticks, over the refined clusters.",
        |stats| stats.refinement_units,
    ),
];

const LEVELS: [(&str, &str, Level); 8] = [
    ("candidate_members", "Members, summed over all open candidates.", |stats| {
        Some(stats.candidate_members as f64)
    }),
    ("live_objects", "Objects in the window.", |stats| Some(stats.live_objects as f64)),
    ("buffered_reports", "Reports in the window or ahead of the watermark.", |stats| {
        Some(stats.buffered_reports as f64)
    }),
    ("open_candidates", "Groups that are being followed.", |stats| {
        Some(stats.open_candidates as f64)
    }),
    ("open_convoys", "Convoys that have started and not ended.", |stats| {
        Some(stats.open_convoys as f64)
    }),
    ("decided_seconds", "The last decided tick, since the epoch.", |stats| {
        stats.decided.map(|time| time as f64 / 1e3)
    }),
    ("delta", "The tolerance in force, in the unit of the distance.", |stats| Some(stats.delta)),
    ("lambda_ticks", "The length of a time partition in force.", |stats| Some(stats.lambda.into())),
];

pub(super) struct Families {
    totals: Vec<(Counter, Total)>,
    levels: Vec<(GaugeVec, Level)>,
    snapshot_bytes: GaugeVec,
    limits: GaugeVec,
}

impl Families {
    pub fn new(make: &Maker) -> Result<Self> {
        let stages = make.sums(
            "stage_seconds_total",
            "Time spent in each stage of the engine.",
            &["stage"],
        )?;
        let mut totals =
            Vec::from(STAGES.map(|(stage, read)| (stages.with_label_values(&[stage]), read)));
        for (name, help, read) in TOTALS {
            totals.push((make.add(Counter::with_opts(super::options(name, help)))?, read));
        }
        let levels =
            LEVELS.map(|(name, help, read)| Ok((make.gauges(name, help, "detection")?, read)));
        Ok(Self {
            totals,
            limits: make.gauges(
                "limit",
                "The most that a detection may hold before it stops.",
                "setting",
            )?,
            levels: levels.into_iter().collect::<Result<_>>()?,
            snapshot_bytes: make.gauges(
                "snapshot_bytes",
                "The size of the last snapshot.",
                "detection",
            )?,
        })
    }
}

impl Metrics {
    pub fn show_limits(&self, limits: &Limits) {
        let limits = [
            ("max-objects", limits.objects),
            ("max-buffered-reports", limits.reports),
            ("max-candidate-members", limits.candidate_members),
        ];
        for (setting, limit) in limits {
            self.engine.limits.with_label_values(&[setting]).set(limit as f64);
        }
    }
}

/// One detection's series, and its share of the totals.
pub(in crate::daemon) struct EngineGauges<'a> {
    families: &'a Families,
    detection: i32,
    counted: Stats,
}

impl<'a> EngineGauges<'a> {
    pub fn new(metrics: &'a Metrics, detection: i32) -> Self {
        Self { families: &metrics.engine, detection, counted: Stats::default() }
    }

    pub fn show(&mut self, stats: Stats) {
        for (counter, read) in &self.families.totals {
            counter.inc_by((read(&stats) - read(&self.counted)).max(0.0));
        }
        self.skip_to(stats);
    }

    /// Shows the levels, and leaves the work so far uncounted.
    pub fn skip_to(&mut self, stats: Stats) {
        self.families
            .levels
            .iter()
            .for_each(|(gauges, read)| set(gauges, self.detection, read(&stats)));
        self.counted = stats;
    }

    pub fn show_snapshot(&self, bytes: usize) {
        set(&self.families.snapshot_bytes, self.detection, Some(bytes as f64));
    }
}

impl Drop for EngineGauges<'_> {
    fn drop(&mut self) {
        let levels = self.families.levels.iter().map(|(gauges, _)| gauges);
        levels
            .chain([&self.families.snapshot_bytes])
            .for_each(|gauges| set(gauges, self.detection, None));
    }
}
