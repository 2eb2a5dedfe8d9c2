//! What the three threads of a detection share.

use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Instant;

use crate::daemon::control::Control;
use crate::daemon::instance::Instance;
use crate::input::Attributes;

#[derive(Clone, Copy)]
pub(super) struct DetectionContext<'a> {
    pub instance: &'a Instance,
    /// The detection's number, which is also its partition of the state topic.
    pub detection: i32,
    pub control: &'a Control,
    /// The values of `--carry` in this detection's input.
    pub attributes: &'a Attributes,
    /// When the restore began.
    pub began: Instant,
    /// Set from when a snapshot is asked for until its last chunk is committed.
    pub snapshot_under_way: &'a AtomicBool,
    /// The size of the last snapshot.
    pub snapshot_bytes: &'a AtomicUsize,
}
