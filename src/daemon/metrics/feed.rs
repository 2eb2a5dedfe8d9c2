//! How far time has come, by detection and by partition.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use prometheus::{GaugeVec, Result};

use super::{Maker, Metrics};
use crate::live;

pub(in crate::daemon) struct PartitionView {
    pub partition: i32,
    pub watermark: Option<i64>,
    pub lag: i64,
    pub held: usize,
    pub idle: bool,
    pub paused: bool,
    pub holds_time: bool,
}

type Reading = fn(&PartitionView) -> Option<f64>;

const PARTITION_GAUGES: [(&str, &str, Reading); 6] = [
    (
        "partition_watermark_seconds",
        "The partition's time less the lateness, since the epoch.",
        |view| view.watermark.map(seconds),
    ),
    ("partition_lag_messages", "Offsets not yet read.", |view| Some(view.lag as f64)),
    ("partition_held_reports", "Reports from far ahead that wait for a verdict.", |view| {
        Some(view.held as f64)
    }),
    ("partition_idle", "1 while the partition is at its end and quiet.", |view| {
        Some(view.idle.into())
    }),
    ("partition_paused", "1 while it is too far ahead of the slowest to be read.", |view| {
        Some(view.paused.into())
    }),
    ("partition_holds_time", "1 for the slowest partition of a detection.", |view| {
        Some(view.holds_time.into())
    }),
];

fn seconds(milliseconds: i64) -> f64 {
    milliseconds as f64 / 1e3
}

type Views = BTreeMap<i32, (Option<i64>, Vec<PartitionView>)>;

pub(super) struct Families {
    watermark: GaugeVec,
    partitions: Vec<(GaugeVec, Reading)>,
    views: Mutex<Views>,
}

impl Families {
    pub fn new(make: &Maker) -> Result<Self> {
        let partitions = PARTITION_GAUGES
            .map(|(name, help, read)| Ok((make.gauges(name, help, "partition")?, read)));
        Ok(Self {
            watermark: make.gauges(
                "watermark_seconds",
                "Reports before this time, since the epoch, are late.",
                "detection",
            )?,
            partitions: partitions.into_iter().collect::<Result<_>>()?,
            views: Mutex::default(),
        })
    }

    fn views(&self) -> MutexGuard<'_, Views> {
        self.views.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn summarise(
        &self,
        role: &'static str,
        reports: u64,
        dropped: Vec<(&'static str, u64)>,
    ) -> live::InputStatus {
        let views = self.views();
        let all = || views.values().flat_map(|(_, partitions)| partitions);
        let state = |view: &PartitionView| live::PartitionStatus {
            partition: view.partition,
            watermark: view.watermark,
            lag: Some(view.lag),
            idle: view.idle,
        };
        live::InputStatus {
            role,
            watermark: views.values().filter_map(|&(watermark, _)| watermark).min(),
            held_back_by: all()
                .filter(|view| view.holds_time)
                .min_by_key(|view| view.watermark)
                .map(|view| view.partition),
            reports,
            partitions: all().map(state).collect(),
            dropped,
        }
    }
}

/// One detection's series. They go when it does, so that no two instances report the same partition.
pub(in crate::daemon) struct FeedGauges<'a> {
    families: &'a Families,
    detection: i32,
}

impl<'a> FeedGauges<'a> {
    pub fn new(metrics: &'a Metrics, detection: i32) -> Self {
        Self { families: &metrics.feed, detection }
    }

    pub fn show(&self, watermark: Option<i64>, partitions: Vec<PartitionView>) {
        set(&self.families.watermark, self.detection, watermark.map(seconds));
        for (gauges, read) in &self.families.partitions {
            partitions.iter().for_each(|view| set(gauges, view.partition, read(view)));
        }
        self.families.views().insert(self.detection, (watermark, partitions));
    }
}

impl Drop for FeedGauges<'_> {
    fn drop(&mut self) {
        let Some((_, partitions)) = self.families.views().remove(&self.detection) else { return };
        set(&self.families.watermark, self.detection, None);
        for (gauges, _) in &self.families.partitions {
            partitions.iter().for_each(|view| set(gauges, view.partition, None));
        }
    }
}

/// Sets a series, or removes it.
pub(super) fn set(gauges: &GaugeVec, label: i32, value: Option<f64>) {
    let label = [label.to_string()];
    match value {
        Some(value) => gauges.with_label_values(&label).set(value),
        // It fails only if there was no such series.
        None => drop(gauges.remove_label_values(&label)),
    }
}
