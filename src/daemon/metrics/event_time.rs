//! Watermarks and lag, by detection and by partition.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use prometheus::{GaugeVec, Result};

use super::registry::{MetricRegistry, options, set_or_remove};
use crate::live;
use crate::time::Wait;

/// One input partition at one moment.
pub(in crate::daemon) struct PartitionSample {
    /// Only where there are several input topics.
    pub topic: Option<String>,
    pub partition: i32,
    pub watermark: Option<i64>,
    pub lag: i64,
    pub held: usize,
    pub idle: bool,
    pub paused: bool,
    pub holds_time: bool,
}

impl PartitionSample {
    fn label(&self) -> String {
        let topic = self.topic.as_ref().map(|topic| format!("{topic}/")).unwrap_or_default();
        format!("{topic}{}", self.partition)
    }
}

type PartitionGaugeValue = fn(&PartitionSample) -> Option<f64>;

const PARTITION_GAUGES: [(&str, &str, PartitionGaugeValue); 6] = [
    (
        "partition_watermark_seconds",
        "The partition's time less the lateness, since the epoch.",
        |sample| sample.watermark.map(seconds),
    ),
    ("partition_lag_messages", "Offsets not yet read.", |sample| Some(sample.lag as f64)),
    (
        "partition_held_reports",
        "Reports from far ahead that wait until other objects show whether they are right.",
        |sample| Some(sample.held as f64),
    ),
    ("partition_idle", "1 while the partition is at its end and quiet.", |sample| {
        Some(sample.idle.into())
    }),
    ("partition_paused", "1 while it is too far ahead of the slowest to be read.", |sample| {
        Some(sample.paused.into())
    }),
    ("partition_holds_time", "1 for the slowest partition of a detection.", |sample| {
        Some(sample.holds_time.into())
    }),
];

fn seconds(milliseconds: i64) -> f64 {
    milliseconds as f64 / 1e3
}

/// One detection at one moment.
pub(in crate::daemon) struct DetectionSample {
    pub watermark: Option<i64>,
    pub present: Option<i64>,
    pub wait: Option<Wait>,
    pub partitions: Vec<PartitionSample>,
}

/// They are kept for the live page.
type DetectionSamples = BTreeMap<i32, DetectionSample>;

pub(in crate::daemon) struct EventTimeMetrics {
    watermark: GaugeVec,
    feed_time: GaugeVec,
    lateness: GaugeVec,
    partitions: Vec<(GaugeVec, PartitionGaugeValue)>,
    samples: Mutex<DetectionSamples>,
}

impl EventTimeMetrics {
    pub(super) fn new(registry: &MetricRegistry) -> Result<Self> {
        let partitions = PARTITION_GAUGES
            .map(|(name, help, read)| Ok((registry.gauges(name, help, "partition")?, read)));
        Ok(Self {
            watermark: registry.gauges(
                "watermark_seconds",
                "Reports before this time, since the epoch, are late.",
                "detection",
            )?,
            feed_time: registry.gauges(
                "feed_time_seconds",
                "The time that the feed has been read up to, since the epoch.",
                "detection",
            )?,
            lateness: registry.register(GaugeVec::new(
                options(
                    "lateness_seconds",
                    "How long the exact events wait for late reports, and why.",
                ),
                &["detection", "reason"],
            ))?,
            partitions: partitions.into_iter().collect::<Result<_>>()?,
            samples: Mutex::default(),
        })
    }

    fn samples(&self) -> MutexGuard<'_, DetectionSamples> {
        self.samples.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The part of the status that is about time.
    pub(super) fn input_status(&self) -> live::InputStatus {
        let samples = self.samples();
        let all = || samples.values().flat_map(|sample| &sample.partitions);
        let status = |sample: &PartitionSample| live::PartitionStatus {
            topic: sample.topic.clone(),
            partition: sample.partition,
            watermark: sample.watermark,
            lag: Some(sample.lag),
            idle: sample.idle,
        };
        live::InputStatus {
            watermark: samples.values().filter_map(|sample| sample.watermark).min(),
            time: samples.values().filter_map(|sample| sample.present).min(),
            wait: samples
                .values()
                .filter_map(|sample| sample.wait)
                .max_by_key(|wait| wait.lateness),
            held_back_by: all()
                .filter(|sample| sample.holds_time)
                .min_by_key(|sample| sample.watermark)
                .map(|sample| (sample.topic.clone(), sample.partition)),
            partitions: all().map(status).collect(),
            ..live::InputStatus::default()
        }
    }
}

/// One detection's series. Dropping this removes them, so that no two instances report the same
/// partition.
pub(in crate::daemon) struct EventTimeGauges<'a> {
    metrics: &'a EventTimeMetrics,
    detection: i32,
}

impl<'a> EventTimeGauges<'a> {
    pub fn new(metrics: &'a EventTimeMetrics, detection: i32) -> Self {
        Self { metrics, detection }
    }

    pub fn show(&self, sample: DetectionSample) {
        let Self { metrics, detection } = *self;
        set_or_remove(&metrics.watermark, detection, sample.watermark.map(seconds));
        set_or_remove(&metrics.feed_time, detection, sample.present.map(seconds));
        for (gauges, read) in &metrics.partitions {
            sample.partitions.iter().for_each(|it| set_or_remove(gauges, it.label(), read(it)));
        }
        let wait = sample.wait;
        let old = metrics.samples().insert(detection, sample).and_then(|old| old.wait);
        self.remove_wait(old.filter(|old| wait.is_none_or(|new| new.reason != old.reason)));
        if let Some(Wait { lateness, reason }) = wait {
            let labels = [&detection.to_string(), reason.name()];
            metrics.lateness.with_label_values(&labels).set(seconds(lateness.0));
        }
    }

    fn remove_wait(&self, wait: Option<Wait>) {
        if let Some(Wait { reason, .. }) = wait {
            let _ = self
                .metrics
                .lateness
                .remove_label_values(&[&self.detection.to_string(), reason.name()]);
        }
    }
}

impl Drop for EventTimeGauges<'_> {
    fn drop(&mut self) {
        let Some(last) = self.metrics.samples().remove(&self.detection) else { return };
        set_or_remove(&self.metrics.watermark, self.detection, None);
        set_or_remove(&self.metrics.feed_time, self.detection, None);
        self.remove_wait(last.wait);
        for (gauges, _) in &self.metrics.partitions {
            last.partitions.iter().for_each(|sample| set_or_remove(gauges, sample.label(), None));
        }
    }
}
