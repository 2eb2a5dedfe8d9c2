//! The Prometheus metrics, as listed in `docs/metrics.md`.

mod engine;
mod feed;

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{
    CounterVec, GaugeVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts,
    Registry, Result, TextEncoder,
};
use tracing::{debug, warn};

pub(super) use engine::EngineGauges;
pub(super) use feed::{FeedGauges, PartitionView};

use super::admission::{Reason, Verdicts};
use super::assignment::Role;
use super::logging::Throttle;
use crate::{Event, live};

/// Makes metrics and registers them.
struct Maker(Registry);

impl Maker {
    fn add<T: Collector + Clone + 'static>(&self, metric: Result<T>) -> Result<T> {
        let metric = metric?;
        self.0.register(Box::new(metric.clone()))?;
        Ok(metric)
    }

    fn counter(&self, name: &str, help: &str) -> Result<IntCounter> {
        self.add(IntCounter::with_opts(options(name, help)))
    }

    /// Every label value starts at zero, so that the first increase shows as one.
    fn counters<'a>(
        &self,
        name: &str,
        help: &str,
        label: &str,
        values: impl IntoIterator<Item = &'a str>,
    ) -> Result<IntCounterVec> {
        let counters = self.add(IntCounterVec::new(options(name, help), &[label]))?;
        values.into_iter().for_each(|value| counters.with_label_values(&[value]).reset());
        Ok(counters)
    }

    fn sums(&self, name: &str, help: &str, labels: &[&str]) -> Result<CounterVec> {
        self.add(CounterVec::new(options(name, help), labels))
    }

    fn gauges(&self, name: &str, help: &str, label: &str) -> Result<GaugeVec> {
        self.add(GaugeVec::new(options(name, help), &[label]))
    }

    fn seconds(&self, name: &str, help: &str) -> Result<Histogram> {
        let buckets = vec![0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0];
        self.add(Histogram::with_opts(HistogramOpts::from(options(name, help)).buckets(buckets)))
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("convoy")
}

pub(super) struct Metrics {
    registry: Registry,
    messages: IntCounter,
    reports: IntCounter,
    dropped: IntCounterVec,
    drop_logs: Vec<(Reason, Throttle)>,
    events: IntCounterVec,
    emit_delay: Histogram,
    role: GaugeVec,
    pub dead_letters: IntCounter,
    pub commit_seconds: Histogram,
    pub snapshot_seconds: Histogram,
    pub restore_seconds: Histogram,
    pub recoveries: IntCounter,
    pub brokers_up: IntGauge,
    feed: feed::Families,
    engine: engine::Families,
}

impl Metrics {
    pub fn new() -> Result<Self> {
        let make = Maker(Registry::new());
        #[cfg(target_os = "linux")]
        make.0.register(Box::new(prometheus::process_collector::ProcessCollector::for_self()))?;
        let build = make.gauges("build_info", "The release, as a label.", "version")?;
        build.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1.0);
        Ok(Self {
            messages: make.counter("messages_total", "Messages read from the input.")?,
            reports: make
                .counter("reports_total", "Reports read, dropped and unreadable ones included.")?,
            dropped: make.counters(
                "reports_dropped_total",
                "Reports not used.",
                "reason",
                Reason::all().map(Reason::name),
            )?,
            drop_logs: Reason::all().map(|reason| (reason, Throttle::new())).collect(),
            events: make.counters(
                "events_total",
                "Events committed.",
                "event",
                ["started", "ended"],
            )?,
            emit_delay: make.seconds(
                "emit_delay_seconds",
                "From reading the message that decides an event to its commit.",
            )?,
            role: make.gauges("role", "1 for the role that this instance has.", "role")?,
            dead_letters: make
                .counter("dead_letters_total", "Messages committed to the dead-letter topic.")?,
            commit_seconds: make.seconds("commit_seconds", "The time that a commit takes.")?,
            snapshot_seconds: make.seconds(
                "snapshot_seconds",
                "From taking a snapshot to the commit of its last chunk.",
            )?,
            restore_seconds: make
                .seconds("restore_seconds", "From being given a detection to running it.")?,
            recoveries: make.counter(
                "recoveries_total",
                "Times that a detection went back to its last commit.",
            )?,
            brokers_up: make.add(IntGauge::with_opts(options(
                "brokers_up",
                "1 while the input's brokers answer.",
            )))?,
            feed: feed::Families::new(&make)?,
            engine: engine::Families::new(&make)?,
            registry: make.0,
        })
    }

    pub fn render(&self, role: Role) -> Result<String> {
        for each in Role::ALL {
            self.role.with_label_values(&[each.name()]).set(f64::from(each == role));
        }
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }

    /// Counts what was read, and logs what was dropped.
    pub fn count(&self, verdicts: &Verdicts) {
        self.messages.inc_by(verdicts.messages);
        self.reports.inc_by(verdicts.read);
        for dropped in &verdicts.dropped {
            let (reason, (partition, offset)) = (dropped.reason.name(), dropped.origin);
            let counter = self.dropped.with_label_values(&[reason]);
            counter.inc_by(dropped.count);
            if !self.drop_logs.iter().any(|(of, log)| *of == dropped.reason && log.admit()) {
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

    /// The state of the feed, for the live page.
    pub fn feed(&self, role: Role) -> live::InputStatus {
        let dropped = Reason::all()
            .map(|reason| (reason.name(), self.dropped.with_label_values(&[reason.name()]).get()));
        self.feed.summarise(
            role.name(),
            self.reports.get(),
            dropped.filter(|&(_, count)| count > 0).collect(),
        )
    }
}
