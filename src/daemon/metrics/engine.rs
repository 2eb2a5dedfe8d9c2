//! The engine's statistics, as counters and gauges.

use prometheus::{Counter, GaugeVec, Result};

use super::registry::{MetricRegistry, options, set_or_remove};
use crate::engine::{Limits, Stats};

type CounterValue = fn(&Stats) -> f64;
type GaugeValue = fn(&Stats) -> Option<f64>;

const STAGES: [(&str, CounterValue); 4] = [
    ("track", |stats| stats.track_time.as_secs_f64()),
    ("simplify", |stats| stats.simplify_time.as_secs_f64()),
    ("filter", |stats| stats.filter_time.as_secs_f64()),
    ("refine", |stats| stats.refine_time.as_secs_f64()),
];

const COUNTERS: [(&str, &str, CounterValue); 7] = [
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

const GAUGES: [(&str, &str, GaugeValue); 11] = [
    ("candidate_members", "Members, summed over all open candidates.", |stats| {
        Some(stats.candidate_members as f64)
    }),
    ("live_objects", "Objects in the window, and the anchors of silent ones.", |stats| {
        Some(stats.load.objects as f64)
    }),
    ("anchor_only_objects", "Live objects of which only the anchor is held.", |stats| {
        Some(stats.load.anchors as f64)
    }),
    (
        "buffered_reports",
        "Reports in the window or up to the lateness ahead of the watermark.",
        |stats| Some(stats.load.reports as f64),
    ),
    ("read_ahead_reports", "Reports more than the lateness ahead of the watermark.", |stats| {
        Some((stats.buffered_reports - stats.load.reports) as f64)
    }),
    ("open_candidates", "Groups that are being followed.", |stats| {
        Some(stats.open_candidates as f64)
    }),
    ("open_convoys", "Convoys that have started and not ended.", |stats| {
        Some(stats.open_convoys as f64)
    }),
    ("open_pairs", "Pairs that are being followed for encounters.", |stats| {
        Some(stats.open_pairs as f64)
    }),
    ("decided_seconds", "The last decided tick, since the epoch.", |stats| {
        stats.decided.map(|time| time as f64 / 1e3)
    }),
    ("delta", "The tolerance in force, in the unit of the distance.", |stats| Some(stats.delta)),
    ("lambda_ticks", "The length of a time partition in force.", |stats| Some(stats.lambda.into())),
];

pub(in crate::daemon) struct EngineMetrics {
    counters: Vec<(Counter, CounterValue)>,
    gauges: Vec<(GaugeVec, GaugeValue)>,
    snapshot_bytes: GaugeVec,
    limits: GaugeVec,
    /// Admission adds the repeats that never reach the engine.
    pub duplicates: Counter,
    pub outside: Counter,
}

impl EngineMetrics {
    pub(super) fn new(registry: &MetricRegistry) -> Result<Self> {
        let stages = registry.float_counters(
            "stage_seconds_total",
            "Time spent in each stage of the engine.",
            &["stage"],
        )?;
        let mut counters =
            Vec::from(STAGES.map(|(stage, read)| (stages.with_label_values(&[stage]), read)));
        let help = "Reports for an object and time that had one already.";
        let duplicates =
            registry.register(Counter::with_opts(options("reports_duplicate_total", help)))?;
        counters.push((duplicates.clone(), |stats| stats.duplicates as f64));
        let help = "Reports left out by --only-in or --not-in.";
        let outside =
            registry.register(Counter::with_opts(options("reports_outside_total", help)))?;
        counters.push((outside.clone(), |stats| stats.outside as f64));
        for (name, help, read) in COUNTERS {
            counters.push((registry.register(Counter::with_opts(options(name, help)))?, read));
        }
        let gauges =
            GAUGES.map(|(name, help, read)| Ok((registry.gauges(name, help, "detection")?, read)));
        Ok(Self {
            counters,
            duplicates,
            outside,
            limits: registry.gauges(
                "limit",
                "The most that a detection may hold before it stops.",
                "setting",
            )?,
            gauges: gauges.into_iter().collect::<Result<_>>()?,
            snapshot_bytes: registry.gauges(
                "snapshot_bytes",
                "The size of the last snapshot.",
                "detection",
            )?,
        })
    }

    pub fn show_limits(&self, limits: &Limits) {
        let limits = [
            ("max-objects", limits.objects),
            ("max-buffered-reports", limits.reports),
            ("max-candidate-members", limits.candidate_members),
            ("max-open-pairs", limits.open_pairs),
        ];
        for (setting, limit) in limits {
            self.limits.with_label_values(&[setting]).set(limit as f64);
        }
    }
}

/// One detection's series, and what it has added to the counters.
pub(in crate::daemon) struct EngineGauges<'a> {
    metrics: &'a EngineMetrics,
    detection: i32,
    counted: Stats,
}

impl<'a> EngineGauges<'a> {
    pub fn new(metrics: &'a EngineMetrics, detection: i32) -> Self {
        Self { metrics, detection, counted: Stats::default() }
    }

    pub fn show(&mut self, stats: Stats) {
        for (counter, read) in &self.metrics.counters {
            counter.inc_by((read(&stats) - read(&self.counted)).max(0.0));
        }
        self.skip_to(stats);
    }

    /// Sets the gauges, and leaves the work so far out of the counters, as after a restore.
    pub fn skip_to(&mut self, stats: Stats) {
        self.metrics
            .gauges
            .iter()
            .for_each(|(gauges, read)| set_or_remove(gauges, self.detection, read(&stats)));
        self.counted = stats;
    }

    pub fn show_snapshot(&self, bytes: usize) {
        set_or_remove(&self.metrics.snapshot_bytes, self.detection, Some(bytes as f64));
    }
}

impl Drop for EngineGauges<'_> {
    fn drop(&mut self) {
        let gauges = self.metrics.gauges.iter().map(|(gauges, _)| gauges);
        gauges
            .chain([&self.metrics.snapshot_bytes])
            .for_each(|gauges| set_or_remove(gauges, self.detection, None));
    }
}
