//! The read thread: moves the watermark, and hands the accepted reports on in batches.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::Sender;
use tracing::{info, warn};

use super::batches::{InputBatch, ReadProgress, hand_over};
use super::context::DetectionContext;
use super::polling::{PartitionCursor, Poller, lag};
use super::step_log::StepLog;
use super::time_log::TimeLog;
use crate::daemon::admission::JournalEntry;
use crate::daemon::failure::Transient;
use crate::daemon::gaps::is_made_anew;
use crate::daemon::kafka::EndOffsets;
use crate::daemon::metrics::{EventTimeGauges, PartitionSample};
use crate::daemon::state::{InputTopic, encode_admission};
use crate::daemon::stream_time::{ReadPosition, StreamTime, TimeBound, WallClock};

/// The longest that a report waits here. Shorter would grow the journal, since each batch adds a
/// few bytes to it for each partition.
const BATCH_INTERVAL: Duration = Duration::from_millis(25);

/// Deciding on time takes long while many reports are held, as at the start. Reading then goes on
/// for this many times as long, so that the same reports are not looked at over and over.
const READING_PER_DECIDING: u32 = 4;
const LONGEST_BATCH_INTERVAL: Duration = Duration::from_millis(250);

/// Bounds what a restore has to read again to a few seconds of work.
const REPORTS_PER_SNAPSHOT: u64 = 4_000_000;

/// A snapshot of several times this size is taken that many times less often, so that a long
/// lateness does not flood the state topic.
const USUAL_SNAPSHOT_BYTES: f64 = 32e6;

/// Short enough to add nothing noticeable to a start.
const SNAPSHOT_POLL: Duration = Duration::from_millis(10);

/// With more messages waiting than this, throughput counts for more than delay.
const BACKLOG_MESSAGES: i64 = 100_000;

pub(super) struct ReadThread<'a> {
    pub context: DetectionContext<'a>,
    /// Declared first so that it is dropped first: closing the consumer must not hold up the last
    /// commit.
    batches: Sender<InputBatch>,
    pub poller: Poller<'a>,
    /// How many reports a restore would read again. `None` if nothing has happened since the
    /// snapshot.
    pub reports_since_snapshot: Option<u64>,
    stream_time: StreamTime,
    time_log: TimeLog,
    step_log: StepLog,
    last_snapshot: Instant,
    /// The group's offsets cannot be committed for a topic that has been deleted.
    commits_offsets: bool,
    gauges: EventTimeGauges<'a>,
}

impl<'a> ReadThread<'a> {
    pub fn new(
        context: DetectionContext<'a>,
        poller: Poller<'a>,
        batches: Sender<InputBatch>,
    ) -> Self {
        let (settings, now) = (&context.instance.settings, Instant::now());
        Self {
            context,
            batches,
            poller,
            reports_since_snapshot: None,
            stream_time: StreamTime::new(
                settings.idle_after,
                settings.query.min_objects as usize,
                now,
            ),
            time_log: TimeLog::new(),
            step_log: StepLog::new(now),
            last_snapshot: now,
            commits_offsets: true,
            gauges: EventTimeGauges::new(&context.instance.metrics.event_time, context.detection),
        }
    }

    /// Hands on what a restore decides, with a snapshot if that is wanted.
    pub fn begin(&mut self, old_partitions: &[usize], snapshot: bool) -> Result<()> {
        let DetectionContext { instance, control, snapshot_under_way, .. } = self.context;
        if self.poller.admission.format_1.is_some() {
            self.poller.record(JournalEntry::Upgrade);
        }
        if self.poller.admission.common.rules != instance.settings.rules {
            self.poller.record(JournalEntry::Rules(instance.settings.rules));
        }
        self.poller.add_partitions(&instance.end_offsets.latest(), old_partitions)?;
        self.send_batch(Instant::now(), false, snapshot)?;
        while snapshot_under_way.load(Relaxed) && control.fail_if_stopping().is_ok() {
            std::thread::sleep(SNAPSHOT_POLL);
            // An empty batch finds out whether the other threads are still there.
            self.send_batch(Instant::now(), false, false)?;
        }
        Ok(())
    }

    /// Reads until told to stop. `inputs` are the topics that it has been reading.
    pub fn run(&mut self, inputs: &[InputTopic]) -> Result<()> {
        let outcome = self.read_on(inputs);
        match &outcome {
            Ok(()) => {}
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
            || self.context.instance.settings.journey_topic.is_some();
        let sent = self.send_batch(Instant::now(), false, snapshot);
        self.log_steps(true);
        sent.and(outcome)
    }

    fn read_on(&mut self, inputs: &[InputTopic]) -> Result<()> {
        let DetectionContext { instance, control, .. } = self.context;
        let (mut ends_seen, mut interval) = (None, BATCH_INTERVAL);
        while !control.is_stopping() {
            let began = Instant::now();
            let ends = instance.end_offsets.latest();
            if let Some(topic) = (0..inputs.len()).find(|&topic| is_made_anew(topic, inputs, &ends))
            {
                return Err(Transient(format!("topic {} has a new id", inputs[topic].name)).into());
            }
            self.poller.read_until(began + interval, &self.stream_time)?;
            self.poller.journal_reads();
            self.poller.skip_markers();
            let has_new_ends = ends_seen.replace(ends.as_of) != Some(ends.as_of);
            if has_new_ends {
                self.poller.add_partitions(&ends, &[])?;
            }
            let deciding = Instant::now();
            let is_pending = self.advance_time(&ends);
            interval = match is_pending {
                true => Duration::ZERO,
                false => (deciding.elapsed() * READING_PER_DECIDING)
                    .clamp(BATCH_INTERVAL, LONGEST_BATCH_INTERVAL),
            };
            if !is_pending && self.poller.cursors.iter().all(|cursor| cursor.finished) {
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
    /// journal. Returns whether more may be decided at once.
    fn advance_time(&mut self, ends: &EndOffsets) -> bool {
        let position = |input, cursor: &PartitionCursor| match cursor.stop_at {
            Some(_) if cursor.finished => ReadPosition::Finished,
            None if lag(input, ends) == 0 => {
                ReadPosition::CaughtUp { as_of: ends.as_of, answering_since: ends.answering_since }
            }
            _ => ReadPosition::Behind,
        };
        let Poller { admission, cursors, output, .. } = &self.poller;
        let inputs = admission.partitions.iter().zip(cursors);
        let positions: Vec<_> = inputs.map(|(input, cursor)| position(input, cursor)).collect();
        let time = jiff::Timestamp::now().as_millisecond();
        let now = WallClock { instant: Instant::now(), time };
        let decisions = self.stream_time.update(admission, &positions, output.dissent, now);
        self.time_log.tell(&decisions, admission, &self.context.instance.metrics);
        decisions.entries.into_iter().for_each(|entry| self.poller.record(entry));

        let longest_silence = self.context.instance.settings.end_after_silence;
        if self.poller.admission.is_unfinished
            && !decisions.are_pending
            && longest_silence.is_some_and(|longest| self.stream_time.silence() >= longest)
        {
            info!("the feed is silent: ending all open convoys");
            self.finish();
        }
        decisions.are_pending
    }

    fn finish(&mut self) {
        if self.poller.admission.is_unfinished {
            self.poller.record(JournalEntry::Finish);
        }
    }

    fn is_snapshot_due(&self) -> bool {
        let spacing =
            (self.context.snapshot_bytes.load(Relaxed) as f64 / USUAL_SNAPSHOT_BYTES).max(1.0);
        let interval = self.context.instance.settings.snapshot_interval;
        let is_old = self.last_snapshot.elapsed().div_f64(spacing) >= interval;
        let are_many = |reports| reports as f64 / spacing >= REPORTS_PER_SNAPSHOT as f64;
        self.reports_since_snapshot.is_some_and(|reports| is_old || are_many(reports))
            && !self.context.snapshot_under_way.load(Relaxed)
    }

    fn send_batch(&mut self, read_at: Instant, backlog: bool, snapshot: bool) -> Result<()> {
        let output = self.poller.output.take();
        self.context.instance.metrics.count(&output, &self.context.instance.settings.input_topics);
        if let Some(coordinates) = self.poller.admission.common.coordinates {
            output.accepted.iter().for_each(|report| self.step_log.add(&report, coordinates));
        }
        self.log_steps(false);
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
                dead_letters: output.dead_letters,
            }),
            ..InputBatch::new(output.accepted, admission, read_at)
        };
        self.send(batch)
    }

    fn log_steps(&mut self, is_last: bool) {
        self.step_log
            .warnings(Instant::now(), is_last)
            .iter()
            .for_each(|warning| warn!("{warning}"));
    }

    pub fn send(&self, batch: InputBatch) -> Result<()> {
        hand_over(&self.batches, batch, || self.update_gauges())
    }

    fn update_gauges(&self) {
        let admission = &self.poller.admission;
        let (ends, bounds) =
            (self.context.instance.end_offsets.latest(), self.stream_time.bounds());
        let topics = &self.context.instance.settings.input_topics;
        let slowest = bounds
            .iter()
            .enumerate()
            .filter(|(_, bound)| **bound != TimeBound::Idle)
            .min_by_key(|(_, bound)| bound.time());
        let inputs = admission.partitions.iter().zip(bounds).enumerate();
        let partitions = inputs.map(|(index, (input, &bound))| {
            let time = match bound {
                TimeBound::Minority(time) => Some(time),
                _ => input.clock.progress(&admission.common.rules.tolerances()).time(),
            };
            PartitionSample {
                topic: topics.qualifier(input.partition).map(str::to_owned),
                partition: topics.locate(input.partition).1,
                watermark: time.map(|time| time - admission.common.rules.lateness),
                lag: lag(input, &ends),
                held: input.held.reports.len(),
                idle: bound == TimeBound::Idle,
                paused: self.stream_time.is_paused(index),
                holds_time: slowest.is_some_and(|(slowest, _)| slowest == index),
            }
        });
        self.gauges.show(
            Some(admission.common.watermark).filter(|&time| time > i64::MIN),
            partitions.collect(),
        );
    }
}
