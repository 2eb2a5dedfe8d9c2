//! What the three threads of a detection share.

use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Instant;

use crate::daemon::control::Control;
use crate::daemon::failure::refusal;
use crate::daemon::instance::Instance;
use crate::input::{Attributes, SchemaError};
use crate::journeys::AlertRules;

#[derive(Clone, Copy)]
pub(super) struct DetectionContext<'a> {
    pub instance: &'a Instance,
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
    /// Notes that a message must wait for its schema, or fails if waiting cannot help.
    pub fn wait_for_schema(&self, cause: SchemaError) -> anyhow::Result<()> {
        match cause {
            SchemaError::Several(cause) => return Err(refusal(cause)),
            cause => self.instance.metrics.count_schema_wait(&cause),
        }
        Ok(())
    }
}
