//! The read thread: moves the watermark, and hands the accepted reports on in batches.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::Sender;
use tracing::info;

use super::batches::{BATCH_INTERVAL, InputBatch, ReadProgress, hand_over};
use super::context::DetectionContext;
use super::feed::Feed;
use super::polling::{PartitionCursor, Poller, lag};
use crate::daemon::admission::JournalEntry;
use crate::daemon::failure::Transient;
use crate::daemon::gaps::is_made_anew;
use crate::daemon::kafka::EndOffsets;
use crate::daemon::state::{InputTopic, encode_admission};
use crate::support::wall_clock::WallClock;
use crate::time::{Decision, ReadPosition};

/// Bounds what a restore has to read again to a few seconds of work.
const REPORTS_PER_SNAPSHOT: u64 = 4_000_000;

/// A snapshot of several times this size is taken that many times less often, so that a long
/// lateness does not flood the state topic.
const USUAL_SNAPSHOT_BYTES: f64 = 32e6;

/// Short enough to add nothing noticeable to a start.
const SNAPSHOT_POLL: Duration = Duration::from_millis(10);

/// With more messages waiting than this, throughput counts for more than delay.
const BACKLOG_MESSAGES: i64 = 100_000;

/// The detection is to begin again from its last snapshot, with the settings as they are now.
#[derive(Debug, thiserror::Error)]
#[error("the settings have changed")]
pub(super) struct Reloaded;

pub(super) struct ReadThread<'a> {
    pub context: DetectionContext<'a>,
    /// Declared first so that it is dropped first: closing the consumer must not hold up the last
    /// commit.
    batches: Sender<InputBatch>,
    pub poller: Poller<'a>,
    /// How many reports a restore would read again. `None` if nothing has happened since the
    /// snapshot.
    pub reports_since_snapshot: Option<u64>,
    feed: Feed<'a>,
    last_snapshot: Instant,
    /// The group's offsets cannot be committed for a topic that has been deleted.
    commits_offsets: bool,
}

impl<'a> ReadThread<'a> {
    pub fn new(
        context: DetectionContext<'a>,
        poller: Poller<'a>,
        batches: Sender<InputBatch>,
    ) -> Self {
        Self {
            context,
            batches,
            poller,
            reports_since_snapshot: None,
            feed: Feed::new(context),
            last_snapshot: Instant::now(),
            commits_offsets: true,
        }
    }

    /// Hands on what a restore decides, with a snapshot if that is wanted.
    pub fn begin(&mut self, old_partitions: &[usize], snapshot: bool) -> Result<()> {
        let DetectionContext { settings, control, snapshot_under_way, .. } = self.context;
        if self.poller.admission.rules() != settings.rules {
            self.poller.record(JournalEntry::Rules(settings.rules));
        }
        self.poller.add_partitions(&self.poller.instance.end_offsets.latest(), old_partitions)?;
        self.send_batch(Instant::now(), false, snapshot)?;
        while snapshot_under_way.load(Relaxed) && control.fail_if_stopping().is_ok() {
            std::thread::sleep(SNAPSHOT_POLL);
            // An empty batch finds out whether the other threads are still there.
            self.send_batch(Instant::now(), false, false)?;
        }
        Ok(())
    }

    /// Ends a restore with a snapshot, after which the search can change.
    pub fn wind_up(&mut self, ends_convoys: bool) -> Result<()> {
        if ends_convoys {
            self.finish();
        }
        self.send_batch(Instant::now(), false, true).and(Err(Reloaded.into()))
    }

    /// Reads until told to stop. `inputs` are the topics that it has been reading.
    pub fn run(&mut self, inputs: &[InputTopic]) -> Result<()> {
        let outcome = self.read_on(inputs);
        match &outcome {
            Ok(()) => {}
            Err(cause) if cause.is::<Reloaded>() => {}
            // The input may be gone for good, and a restore would need it.
            Err(cause) if cause.is::<Transient>() && !self.context.control.is_stopping() => {
                self.poller.journal_reads();
                self.commits_offsets = false;
            }
            Err(_) => return outcome,
        }
        // With a last snapshot, the next start reads nothing again and needs no old input.
        let snapshot = self.reports_since_snapshot.is_some()
            || !self.poller.journal.is_empty()
            || self.context.settings.journey_topic.is_some();
        let sent = self.send_batch(Instant::now(), false, snapshot);
        self.feed.log_doubts(&self.poller.decoder, true);
        sent.and(outcome)
    }

    fn read_on(&mut self, inputs: &[InputTopic]) -> Result<()> {
        let (instance, control) = (self.poller.instance, self.context.control);
        let mut ends_seen = None;
        while !control.is_stopping() {
            let began = Instant::now();
            let ends = instance.end_offsets.latest();
            if let Some(topic) = (0..inputs.len()).find(|&topic| is_made_anew(topic, inputs, &ends))
            {
                return Err(Transient(format!("topic {} has a new id", inputs[topic].name)).into());
            }
            if !self.poller.holds_back()
                && !std::ptr::eq(self.context.settings, &*instance.reloader.settings())
            {
                return Err(Reloaded.into());
            }
            self.poller.read_until(began + BATCH_INTERVAL, &self.feed.keeper)?;
            self.poller.journal_reads();
            if self.poller.holds_back() {
                continue;
            }
            self.poller.skip_markers();
            let has_new_ends = ends_seen.replace(ends.as_of) != Some(ends.as_of);
            if has_new_ends {
                self.poller.add_partitions(&ends, &[])?;
            }
            let is_decided = self.advance_time(&ends);
            if is_decided && self.poller.cursors.iter().all(|cursor| cursor.finished) {
                info!("reached the end of the input");
                self.finish();
                break;
            }
            let is_refresh_due = has_new_ends || !ends.is_fresh();
            if is_refresh_due {
                self.update_gauges();
            }
            let snapshot = self.is_snapshot_due();
            // Even an empty batch finds out whether the other threads are still there.
            if is_refresh_due || snapshot || !self.poller.journal.is_empty() {
                let partitions = self.poller.admission.partitions.iter();
                let unread: i64 = partitions.map(|input| lag(input, &ends)).sum();
                self.send_batch(began, unread > BACKLOG_MESSAGES, snapshot)?;
            }
        }
        Ok(())
    }

    /// Makes the decisions that depend on the wall clock or on other partitions, through the
    /// journal. Returns false if the convoys have been ended, which must end the batch.
    fn advance_time(&mut self, ends: &EndOffsets) -> bool {
        let position = |input, cursor: &PartitionCursor| match cursor.stop_at {
            Some(_) if cursor.finished => ReadPosition::Finished,
            None if lag(input, ends) == 0 => {
                ReadPosition::CaughtUp { as_of: ends.as_of, answering_since: ends.answering_since }
            }
            _ => ReadPosition::Behind,
        };
        let inputs = self.poller.admission.partitions.iter().zip(&self.poller.cursors);
        let positions: Vec<_> = inputs.map(|(input, cursor)| position(input, cursor)).collect();
        let now = WallClock::now();
        while let Some(decision) =
            self.feed.next_decision(&mut self.poller.admission, &positions, now)
        {
            self.poller.record(JournalEntry::Time(decision));
            if decision.ends_convoys() {
                return false;
            }
        }
        true
    }

    fn finish(&mut self) {
        if self.poller.admission.is_unfinished {
            self.poller.record(JournalEntry::Time(Decision::Finish));
        }
    }

    fn is_snapshot_due(&self) -> bool {
        let spacing =
            (self.context.snapshot_bytes.load(Relaxed) as f64 / USUAL_SNAPSHOT_BYTES).max(1.0);
        let interval = self.context.settings.snapshot_interval;
        let is_old = self.last_snapshot.elapsed().div_f64(spacing) >= interval;
        let are_many = |reports| reports as f64 / spacing >= REPORTS_PER_SNAPSHOT as f64;
        self.reports_since_snapshot.is_some_and(|reports| is_old || are_many(reports))
            && !self.context.snapshot_under_way.load(Relaxed)
    }

    fn send_batch(&mut self, read_at: Instant, backlog: bool, snapshot: bool) -> Result<()> {
        self.poller.judge_first_messages()?;
        let output = self.poller.output.take();
        self.feed.inspect(&output, self.poller.admission.coordinates, &self.poller.decoder)?;
        let entries = std::mem::take(&mut self.poller.journal);
        if snapshot {
            self.context.snapshot_under_way.store(true, Relaxed);
            (self.reports_since_snapshot, self.last_snapshot) = (None, Instant::now());
        } else if !entries.is_empty() {
            *self.reports_since_snapshot.get_or_insert(0) += output.records;
        }
        let admission = &self.poller.admission;
        let batch = InputBatch {
            finish: entries.iter().any(JournalEntry::ends_convoys),
            backlog,
            snapshot: snapshot.then(|| encode_admission(admission)).transpose()?,
            progress: Some(ReadProgress {
                entries,
                digest: admission.digest(),
                offsets: admission
                    .partitions
                    .iter()
                    .filter(|_| self.commits_offsets)
                    .map(|input| (input.partition, input.next_offset))
                    .collect(),
            }),
            dead_letters: output.dead_letters,
            ..InputBatch::new(output.accepted, output.overdue, admission, read_at)
        };
        self.send(batch)
    }

    pub fn send(&self, batch: InputBatch) -> Result<()> {
        hand_over(&self.batches, batch, || self.update_gauges())
    }

    fn update_gauges(&self) {
        let ends = self.poller.instance.end_offsets.latest();
        self.feed.update_gauges(&self.poller.admission, |input| lag(input, &ends));
    }
}
