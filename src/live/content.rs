//! What the daemon's threads write for the page, and the HTTP server reads.

use super::group::ShownGroup;
use super::summary::DetectionSummary;
use crate::time::Wait;
use bytes::Bytes;
use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// How the input is doing. Times are milliseconds since the Unix epoch.
#[derive(Clone, Debug, Default)]
pub(crate) struct InputStatus {
    pub role: &'static str,
    pub watermark: Option<i64>,
    /// The present as the feed has it.
    pub time: Option<i64>,
    pub wait: Option<Wait>,
    /// The partition with the least watermark, after its topic if there are several.
    pub held_back_by: Option<(Option<String>, i32)>,
    pub reports: u64,
    pub partitions: Vec<PartitionStatus>,
    /// How many reports were dropped, by reason.
    pub dropped: Vec<(&'static str, u64)>,
    /// How many of those were lost by a fault, and not left out as a matter of routine.
    pub faults: u64,
    pub are_brokers_away: bool,
    /// How far event time is ahead of the wall clock, if that is more than a right clock can be.
    pub clock_lead: Option<i64>,
    /// What to set, if many reports are late.
    pub advice: Option<String>,
    /// Why a message is waiting for its schema, and why a default does not fit the feed.
    pub schema_wait: Option<String>,
    pub misfit: Option<String>,
    /// The faults of the files that could not be read again.
    pub broken_files: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct PartitionStatus {
    /// Only where there are several input topics.
    pub topic: Option<String>,
    pub partition: i32,
    pub watermark: Option<i64>,
    pub lag: Option<i64>,
    pub idle: bool,
}

/// All that the page shows. It is made of pointers, so a copy is cheap.
#[derive(Clone, Default)]
pub(super) struct PageContent {
    pub input: Arc<InputStatus>,
    /// The latest events, the newest first.
    pub recent: VecDeque<Arc<ShownGroup>>,
    /// The same for the journey topic, without mere progress.
    pub alerts: VecDeque<Arc<ShownGroup>>,
    /// What is wrong with the feed, in sentences.
    pub troubles: Arc<[String]>,
    pub html: Bytes,
    /// A hash of that, by which a browser notices that its areas are out of date.
    pub layers_version: u32,
    pub is_stopping: bool,
    /// By the number of each detection's view.
    pub views: BTreeMap<u64, ViewContent>,
}

#[derive(Clone)]
pub(super) struct ViewContent {
    /// The last one that the detection has made.
    pub summary: Option<Arc<DetectionSummary>>,
    /// When it last looked whether a new one is wanted.
    pub checked: Instant,
}

#[derive(Default)]
pub(super) struct SharedContent {
    content: Mutex<PageContent>,
    /// How often browsers have asked. A change tells a detection that a new summary is wanted.
    pub requests: AtomicU64,
    /// Gives each view a number of its own.
    pub views_made: AtomicU64,
}

impl SharedContent {
    pub fn lock(&self) -> MutexGuard<'_, PageContent> {
        self.content.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
