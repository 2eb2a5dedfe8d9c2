//! All the metrics of an instance.

use std::time::Duration;

use prometheus::{
    GaugeVec, Histogram, IntCounter, IntCounterVec, IntGauge, Registry, Result, TextEncoder,
};
use tracing::{debug, warn};

use super::engine::EngineMetrics;
use super::event_time::EventTimeMetrics;
use super::registry::{MetricRegistry, options};
use crate::daemon::admission::{AdmissionOutput, DropReason};
use crate::daemon::assignment::InstanceRole;
use crate::daemon::logging::Throttle;
use crate::engine::Event;
use crate::live;

pub(in crate::daemon) struct Metrics {
    registry: Registry,
    messages: IntCounter,
    reports: IntCounter,
    dropped: IntCounterVec,
    drop_logs: Vec<(DropReason, Throttle)>,
    events: IntCounterVec,
    emit_delay: Histogram,
    role: GaugeVec,
    pub dead_letters: IntCounter,
    pub commit_seconds: Histogram,
    pub snapshot_seconds: Histogram,
    pub restore_seconds: Histogram,
    pub recoveries: IntCounter,
    pub brokers_up: IntGauge,
    pub event_time: EventTimeMetrics,
    pub engine: EngineMetrics,
}

impl Metrics {
    pub fn new() -> Result<Self> {
        let registry = MetricRegistry(Registry::new());
        #[cfg(target_os = "linux")]
        registry
            .0
            .register(Box::new(prometheus::process_collector::ProcessCollector::for_self()))?;
        let build = registry.gauges("build_info", "The release, as a label.", "version")?;
        build.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1.0);
        Ok(Self {
            messages: registry.counter("messages_total", "Messages read from the input.")?,
            reports: registry
                .counter("reports_total", "Reports read, dropped and unreadable ones included.")?,
            dropped: registry.counters(
                "reports_dropped_total",
                "Reports not used.",
                "reason",
                DropReason::all().map(DropReason::name),
            )?,
            drop_logs: DropReason::all().map(|reason| (reason, Throttle::new())).collect(),
            events: registry.counters(
                "events_total",
                "Events committed.",
                "event",
                ["started", "ended"],
            )?,
            emit_delay: registry.seconds(
                "emit_delay_seconds",
                "From reading the message that decides an event to its commit.",
            )?,
            role: registry.gauges("role", "1 for the role that this instance has.", "role")?,
            dead_letters: registry
                .counter("dead_letters_total", "Messages committed to the dead-letter topic.")?,
            commit_seconds: registry.seconds("commit_seconds", "The time that a commit takes.")?,
            snapshot_seconds: registry.seconds(
                "snapshot_seconds",
                "From taking a snapshot to the commit of its last chunk.",
            )?,
            restore_seconds: registry
                .seconds("restore_seconds", "From being given a detection to running it.")?,
            recoveries: registry.counter(
                "recoveries_total",
                "Times that a detection went back to its last commit.",
            )?,
            brokers_up: registry.register(IntGauge::with_opts(options(
                "brokers_up",
                "1 while the input's brokers answer.",
            )))?,
            event_time: EventTimeMetrics::new(&registry)?,
            engine: EngineMetrics::new(&registry)?,
            registry: registry.0,
        })
    }

    pub fn render(&self, role: InstanceRole) -> Result<String> {
        for each in InstanceRole::ALL {
            self.role.with_label_values(&[each.name()]).set(f64::from(each == role));
        }
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }

    /// Counts what was read, and logs what was dropped.
    pub fn count(&self, output: &AdmissionOutput) {
        self.messages.inc_by(output.messages);
        self.reports.inc_by(output.records);
        for dropped in &output.dropped {
            let (reason, (partition, offset)) = (dropped.reason.name(), dropped.origin);
            let counter = self.dropped.with_label_values(&[reason]);
            counter.inc_by(dropped.count);
            if !self.drop_logs.iter().any(|(of, log)| *of == dropped.reason && log.allows()) {
                continue;
            }
            if dropped.reason.is_fault() {
                warn!(
                    reason,
                    partition,
                    offset,
                    so_far = counter.get(),
                    "dropped a report: {}",
                    dropped.detail
                );
            } else {
                debug!(
                    reason,
                    partition,
                    offset,
                    so_far = counter.get(),
                    "dropped a report: {}",
                    dropped.detail
                );
            }
        }
    }

    pub fn count_event(&self, event: &Event, delay: Duration) {
        self.events
            .with_label_values(&[if event.end().is_some() { "ended" } else { "started" }])
            .inc();
        self.emit_delay.observe(delay.as_secs_f64());
    }

    /// How the input is doing, for the live page.
    pub fn input_status(&self, role: InstanceRole) -> live::InputStatus {
        let dropped = DropReason::all()
            .map(|reason| (reason.name(), self.dropped.with_label_values(&[reason.name()]).get()));
        self.event_time.input_status(
            role.name(),
            self.reports.get(),
            dropped.filter(|&(_, count)| count > 0).collect(),
        )
    }
}
