//! The metrics of the journey topic.

use std::time::Duration;

use prometheus::{GaugeVec, Histogram, IntCounterVec, Result};

use super::registry::{MetricRegistry, set_or_remove};
use crate::journeys::{AlertKind, Change};
use crate::support::choices::Choices;

pub(in crate::daemon) struct JourneyMetrics {
    open: GaugeVec,
    messages: IntCounterVec,
    changes: IntCounterVec,
    delay: Histogram,
    pub look_seconds: Histogram,
}

impl JourneyMetrics {
    pub(super) fn new(registry: &MetricRegistry) -> Result<Self> {
        Ok(Self {
            open: registry.gauges(
                "open_journeys",
                "Journeys that have been formed and have not had their last message.",
                "detection",
            )?,
            messages: registry.counters(
                "journey_messages_total",
                "Messages committed to the journey topic.",
                "event",
                AlertKind::NAMES,
            )?,
            changes: registry.counters(
                "journey_changes_total",
                "Breaks of groups and their undoing, in those messages.",
                "change",
                Change::ALL.iter().map(|&(_, name, _)| name),
            )?,
            delay: registry.seconds(
                "journey_delay_seconds",
                "From reading the report that forms a journey to the commit of that message.",
            )?,
            look_seconds: registry
                .seconds("look_seconds", "The time that a look for early convoys takes.")?,
        })
    }

    pub fn count(&self, kind: &AlertKind, delay: Duration) {
        self.messages.with_label_values(&[kind.name()]).inc();
        for change in kind.update().iter().flat_map(|update| &update.changes) {
            self.changes.with_label_values(&[change.name()]).inc();
        }
        if *kind == AlertKind::Formed {
            self.delay.observe(delay.as_secs_f64());
        }
    }

    /// `None` removes the detection's series.
    pub fn show_open(&self, detection: i32, journeys: Option<usize>) {
        set_or_remove(&self.open, detection, journeys.map(|count| count as f64));
    }
}
