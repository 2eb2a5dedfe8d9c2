//! Makes metrics with the prefix `convoy_`, and registers them.

use prometheus::core::Collector;
use prometheus::{
    CounterVec, GaugeVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry,
    Result,
};

/// From a quick commit to a slow restore.
const SECONDS_BUCKETS: [f64; 12] =
    [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0];

pub(super) struct MetricRegistry(pub Registry);

impl MetricRegistry {
    pub fn register<T: Collector + Clone + 'static>(&self, metric: Result<T>) -> Result<T> {
        let metric = metric?;
        self.0.register(Box::new(metric.clone()))?;
        Ok(metric)
    }

    pub fn counter(&self, name: &str, help: &str) -> Result<IntCounter> {
        self.register(IntCounter::with_opts(options(name, help)))
    }

    /// Every label value starts at zero, so that the first increase shows as one.
    pub fn counters<'a>(
        &self,
        name: &str,
        help: &str,
        label: &str,
        values: impl IntoIterator<Item = &'a str>,
    ) -> Result<IntCounterVec> {
        let counters = self.register(IntCounterVec::new(options(name, help), &[label]))?;
        values.into_iter().for_each(|value| counters.with_label_values(&[value]).reset());
        Ok(counters)
    }

    pub fn float_counters(&self, name: &str, help: &str, labels: &[&str]) -> Result<CounterVec> {
        self.register(CounterVec::new(options(name, help), labels))
    }

    pub fn gauges(&self, name: &str, help: &str, label: &str) -> Result<GaugeVec> {
        self.register(GaugeVec::new(options(name, help), &[label]))
    }

    pub fn seconds(&self, name: &str, help: &str) -> Result<Histogram> {
        let buckets = SECONDS_BUCKETS.to_vec();
        self.register(Histogram::with_opts(
            HistogramOpts::from(options(name, help)).buckets(buckets),
        ))
    }
}

pub(super) fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("convoy")
}

pub(super) fn set_or_remove(gauges: &GaugeVec, label: impl ToString, value: Option<f64>) {
    let label = [label.to_string()];
    match value {
        Some(value) => gauges.with_label_values(&label).set(value),
        // It fails only if there was no such series.
        None => drop(gauges.remove_label_values(&label)),
    }
}
