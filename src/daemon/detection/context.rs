//! What the three threads of a detection share.

use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Instant;

use crate::daemon::control::Control;
use crate::daemon::failure::refusal;
use crate::daemon::metrics::Metrics;
use crate::daemon::settings::Settings;
use crate::engine::Event;
use crate::input::{Attributes, SchemaError};
use crate::journeys::{AlertRules, JourneyMessage};
use crate::live::LivePage;

#[derive(Clone, Copy)]
pub(super) struct DetectionContext<'a> {
    /// With the files as they were when the restore began.
    pub settings: &'a Settings,
    pub metrics: &'a Metrics,
    pub live: &'a LivePage,
    /// It makes the looks, if there are any.
    pub look_thread: Option<&'a rayon::ThreadPool>,
    /// The detection's number, which is also its partition of the state topic.
    pub detection: i32,
    pub control: &'a Control,
    /// The settings' own, with the limit that aircraft have by default, and with `--between`.
    pub rules: &'a AlertRules,
    /// The values of `--carry` in this detection's input.
    pub attributes: &'a Attributes,
    /// When the restore began.
    pub began: Instant,
    /// Set from when a snapshot is asked for until its last chunk is committed.
    pub snapshot_under_way: &'a AtomicBool,
    /// The size of the last snapshot.
    pub snapshot_bytes: &'a AtomicUsize,
}

impl DetectionContext<'_> {
    /// Counts messages, and shows them on the live page. Each has the moment at which the report
    /// behind it was read.
    pub fn show_published(
        &self,
        events: &[(Event, Instant)],
        journeys: &[(JourneyMessage, Instant)],
    ) {
        let partition = self.settings.partition_of(self.detection);
        for (event, read_at) in events {
            self.metrics.count_event(event, read_at.elapsed());
            if event.encounter.is_none() {
                self.live.record(partition, event, self.attributes);
            }
        }
        for (message, read_at) in journeys {
            self.metrics.journeys.count(&message.kind, read_at.elapsed());
            self.live.record_alert(partition, message, self.attributes);
        }
    }

    /// Notes that a message must wait for its schema, or fails if waiting cannot help.
    pub fn wait_for_schema(&self, cause: SchemaError) -> anyhow::Result<()> {
        match cause {
            SchemaError::Several(cause) => return Err(refusal(cause)),
            cause => self.metrics.count_schema_wait(&cause),
        }
        Ok(())
    }
}
