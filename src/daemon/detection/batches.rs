//! What the threads of a detection hand to each other.

use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{SendTimeoutError, Sender};

use crate::daemon::admission::{
    AcceptedReports, Admission, DeadLetter, JournalEntry, OverdueReport,
};
use crate::engine::Event;
use crate::geometry::Coordinates;
use crate::journeys::JourneyMessage;
use crate::time::Marks;

/// The longest that a report waits for its batch. Shorter would grow the journal, since each batch
/// adds a few bytes to it for each partition.
pub(super) const BATCH_INTERVAL: Duration = Duration::from_millis(25);

/// How many batches may wait between two threads: enough to even out their work, and few enough
/// that a slow output soon slows the input.
pub(super) const CHANNEL_CAPACITY: usize = 4;

/// A thread that waits for room still updates its gauges this often, so that a growing lag shows.
const SEND_TIMEOUT: Duration = Duration::from_millis(250);

/// From the read thread to the detect thread.
pub(super) struct InputBatch {
    pub reports: AcceptedReports,
    /// They are behind the watermark of the batch before.
    pub overdue: Vec<OverdueReport>,
    pub coordinates: Option<Coordinates>,
    pub marks: Marks,
    pub read_at: Instant,
    /// End all open convoys after these reports.
    pub finish: bool,
    /// Much more is waiting to be read.
    pub backlog: bool,
    /// Absent while the journal is being replayed.
    pub progress: Option<ReadProgress>,
    pub dead_letters: Vec<DeadLetter>,
    /// The encoded state of admission, if a snapshot is to be taken after this batch.
    pub snapshot: Option<Vec<u8>>,
}

impl InputBatch {
    pub fn new(
        reports: AcceptedReports,
        overdue: Vec<OverdueReport>,
        admission: &Admission,
        read_at: Instant,
    ) -> Self {
        Self {
            reports,
            overdue,
            coordinates: admission.coordinates,
            marks: admission.time.marks(),
            read_at,
            finish: false,
            backlog: false,
            progress: None,
            dead_letters: Vec::new(),
            snapshot: None,
        }
    }
}

/// What the read thread has done since its last batch. The detect thread passes it on unchanged.
#[derive(Default)]
pub(super) struct ReadProgress {
    pub entries: Vec<JournalEntry>,
    pub digest: u64,
    /// Each partition and its next offset.
    pub offsets: Vec<(i32, i64)>,
}

/// From the detect thread to the publish thread.
#[derive(Default)]
pub(super) struct OutputBatch {
    pub progress: Option<ReadProgress>,
    /// Each with the moment at which the message that decided it was read.
    pub events: Vec<(Event, Instant)>,
    pub journeys: Option<JourneyBatch>,
    pub dead_letters: Vec<DeadLetter>,
    /// The state after all progress so far, and when it was taken.
    pub snapshot: Option<(Vec<u8>, Instant)>,
}

/// Messages for the journey topic, and the changes to the tracker that must be committed with them.
pub(super) struct JourneyBatch {
    /// Each with the moment at which the report behind it was read.
    pub messages: Vec<(JourneyMessage, Instant)>,
    pub changes: Vec<u8>,
}

/// The thread that should take a batch has ended. Its own error says why.
#[derive(Debug, thiserror::Error)]
#[error("the detection was cut short")]
pub(super) struct ReceiverGone;

/// Waits for room in the channel, and calls `meanwhile` now and then.
pub(super) fn hand_over<T>(
    to: &Sender<T>,
    mut batch: T,
    mut meanwhile: impl FnMut(),
) -> Result<()> {
    loop {
        match to.send_timeout(batch, SEND_TIMEOUT) {
            Ok(()) => return Ok(()),
            Err(SendTimeoutError::Timeout(unsent)) => batch = unsent,
            Err(SendTimeoutError::Disconnected(_)) => return Err(ReceiverGone.into()),
        }
        meanwhile();
    }
}
