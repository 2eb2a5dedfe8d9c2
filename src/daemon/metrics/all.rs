//! All the metrics of an instance.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use prometheus::{
    Gauge, GaugeVec, Histogram, IntCounter, IntCounterVec, IntGauge, Registry, Result, TextEncoder,
};
use tracing::{debug, info, warn};

use super::engine::EngineMetrics;
use super::event_time::EventTimeMetrics;
use super::journeys::JourneyMetrics;
use super::lateness::LatenessMetrics;
use super::registry::{MetricRegistry, options};
use crate::daemon::admission::{AdmissionOutput, DropReason};
use crate::daemon::assignment::InstanceRole;
use crate::daemon::kafka::InputTopics;
use crate::daemon::logging::Throttle;
use crate::engine::Event;
use crate::input::SchemaError;
use crate::live;
use crate::output::json::kind;
use crate::support::time::Millis;
use crate::support::wall_clock::WallClock;

/// Longer than a request to the registry can take.
const SCHEMA_WAIT_SHOWN: Duration = Duration::from_secs(10);

pub(in crate::daemon) struct Metrics {
    registry: Registry,
    messages: IntCounter,
    reports: IntCounter,
    dropped: IntCounterVec,
    drop_logs: Vec<(DropReason, Throttle)>,
    schema_waits: IntCounter,
    schema_wait_log: Throttle,
    /// The last wait for a schema, and its cause.
    schema_wait: Mutex<Option<(Instant, String)>>,
    /// Why a default does not fit the feed, if one does not.
    pub misfit: Mutex<Option<String>>,
    lateness: LatenessMetrics,
    pub time_resets: IntCounter,
    events: IntCounterVec,
    encounter_events: IntCounterVec,
    emit_delay: Histogram,
    role: GaugeVec,
    pub dead_letters: IntCounter,
    pub commit_seconds: Histogram,
    pub commit_wait_seconds: Gauge,
    pub snapshot_seconds: Histogram,
    pub restore_seconds: Histogram,
    pub recoveries: IntCounter,
    pub brokers_up: IntGauge,
    pub stopped_detections: IntGauge,
    pub posts: IntCounterVec,
    pub reloads: IntCounter,
    pub broken_files: IntGauge,
    pub event_time: EventTimeMetrics,
    pub engine: EngineMetrics,
    pub journeys: JourneyMetrics,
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
            schema_waits: registry.counter(
                "schema_waits_total",
                "Times that a message was put off to wait for its schema.",
            )?,
            schema_wait: Mutex::default(),
            misfit: Mutex::default(),
            schema_wait_log: Throttle::new(),
            lateness: LatenessMetrics::new(&registry)?,
            time_resets: registry.counter(
                "time_resets_total",
                "Times that event time was found to be wrong, and was set to the fleet's.",
            )?,
            events: registry.counters(
                "events_total",
                "Events committed.",
                "event",
                ["started", "ended"],
            )?,
            encounter_events: registry.counters(
                "encounter_events_total",
                "Events committed to the encounter topic.",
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
            commit_wait_seconds: registry.register(Gauge::with_opts(options(
                "commit_wait_seconds",
                "The longest that a detection has been trying to commit without success.",
            )))?,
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
            stopped_detections: registry.register(IntGauge::with_opts(options(
                "stopped_detections",
                "Detections that have stopped because input that they need is gone.",
            )))?,
            posts: registry.counters(
                "posts_total",
                "Messages that the webhook of `convoy stream` has taken or refused.",
                "outcome",
                ["taken", "refused"],
            )?,
            reloads: registry.counter(
                "reloads_total",
                "Times that changed areas, watch lists or attributes were taken in.",
            )?,
            broken_files: registry.register(IntGauge::with_opts(options(
                "broken_files",
                "Settings whose file cannot be read again, so that its old content stays in force.",
            )))?,
            event_time: EventTimeMetrics::new(&registry)?,
            engine: EngineMetrics::new(&registry)?,
            journeys: JourneyMetrics::new(&registry)?,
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
    pub fn count(&self, output: &AdmissionOutput, inputs: &InputTopics) {
        self.messages.inc_by(output.messages);
        self.reports.inc_by(output.records);
        self.engine.duplicates.inc_by(output.repeats as f64);
        self.lateness.count(output);
        for dropped in &output.dropped {
            let (reason, (number, offset)) = (dropped.reason.name(), dropped.origin);
            let (topic, partition) = (inputs.qualifier(number), inputs.locate(number).1);
            let counter = self.dropped.with_label_values(&[reason]);
            counter.inc_by(dropped.count);
            if !self.drop_logs.iter().any(|(of, log)| *of == dropped.reason && log.allows()) {
                continue;
            }
            if dropped.reason.is_fault() {
                warn!(
                    reason,
                    topic,
                    partition,
                    offset,
                    so_far = counter.get(),
                    "dropped a report: {}",
                    dropped.detail
                );
            } else {
                debug!(
                    reason,
                    topic,
                    partition,
                    offset,
                    so_far = counter.get(),
                    "dropped a report: {}",
                    dropped.detail
                );
            }
        }
    }

    pub fn count_schema_wait(&self, away: &SchemaError) {
        self.schema_waits.inc();
        *self.schema_wait.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((Instant::now(), away.to_string()));
        if self.schema_wait_log.allows() {
            warn!("waiting for a schema: {away}");
        }
    }

    pub fn count_event(&self, event: &Event, delay: Duration) {
        let events = if event.encounter.is_some() { &self.encounter_events } else { &self.events };
        events.with_label_values(&[kind(event)]).inc();
        self.emit_delay.observe(delay.as_secs_f64());
    }

    /// How many reports were dropped for each reason that has any.
    fn dropped_by_reason(&self) -> Vec<(&'static str, u64)> {
        let count = |name| (name, self.dropped.with_label_values(&[name]).get());
        let counts = DropReason::all().map(DropReason::name).map(count);
        counts.filter(|&(_, count)| count > 0).collect()
    }

    /// How many reports were lost by a fault, and not left out as a matter of routine.
    pub fn faults(&self) -> u64 {
        let reasons = DropReason::all().filter(|reason| reason.is_fault());
        reasons.map(|reason| self.dropped.with_label_values(&[reason.name()]).get()).sum()
    }

    /// Logs what became of all reports since the process began.
    pub fn log_totals(&self) {
        let (reports, dropped) = (self.reports.get(), self.dropped_by_reason());
        let duplicates = ("duplicate", self.engine.duplicates.get() as u64);
        let outside = ("outside", self.engine.outside.get() as u64);
        let unused =
            dropped.into_iter().chain([duplicates, outside]).filter(|&(_, count)| count > 0);
        let unused: Vec<_> = unused.map(|(reason, count)| format!("{count} {reason}")).collect();
        let unused = if unused.is_empty() { "none".into() } else { unused.join(", ") };
        info!("totals: {reports} reports read; not used: {unused}");
        if let Some(advice) = self.lateness.overall_advice() {
            warn!("{advice}");
        }
    }

    /// How the input is doing, for the live page.
    pub fn input_status(&self, role: InstanceRole, max_ahead: Millis) -> live::InputStatus {
        let (status, now) = (self.event_time.input_status(), WallClock::now().time);
        let wait = self.schema_wait.lock().unwrap_or_else(PoisonError::into_inner).clone();
        live::InputStatus {
            schema_wait: wait
                .filter(|(at, _)| at.elapsed() < SCHEMA_WAIT_SHOWN)
                .map(|(_, cause)| cause),
            misfit: self.misfit.lock().unwrap_or_else(PoisonError::into_inner).clone(),
            faults: self.faults(),
            clock_lead: status.time.map(|time| time - now.0).filter(|&lead| lead > max_ahead.0),
            role: role.name(),
            reports: self.reports.get(),
            dropped: self.dropped_by_reason(),
            advice: self.lateness.recent_advice(),
            ..status
        }
    }
}
