//! The read thread: moves the watermark, and hands the accepted reports on in batches.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::Sender;
use tracing::{info, warn};

use super::batches::{InputBatch, ReadProgress, hand_over};
use super::context::DetectionContext;
use super::fit::Fit;
use super::polling::{PartitionCursor, Poller, lag};
use super::step_log::StepLog;
use super::time_log::TimeLog;
use crate::daemon::admission::JournalEntry;
use crate::daemon::failure::Transient;
use crate::daemon::gaps::is_made_anew;
use crate::daemon::kafka::EndOffsets;
use crate::daemon::metrics::{DetectionSample, EventTimeGauges, PartitionSample};
use crate::daemon::state::{InputTopic, encode_admission};
use crate::geometry::Coordinates;
use crate::support::wall_clock::WallClock;
use crate::time::{Decision, NEVER, ReadPosition, Timekeeper};

/// The longest that a report waits here. Shorter would grow the journal, since each batch adds a
/// few bytes to it for each partition.
const BATCH_INTERVAL: Duration = Duration::from_millis(25);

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
    keeper: Timekeeper,
    time_log: TimeLog,
    step_log: StepLog,
    fit: Fit<'a>,
    has_told_layout: bool,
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
            keeper: Timekeeper::new(
                settings.idle_after,
                settings.query.min_objects as usize,
                settings.options.limits.reports,
                now,
            ),
            time_log: TimeLog::new(),
            step_log: StepLog::new(now),
            fit: Fit::new(settings),
            has_told_layout: false,
            last_snapshot: now,
            commits_offsets: true,
            gauges: EventTimeGauges::new(&context.instance.metrics.event_time, context.detection),
        }
    }

    /// Hands on what a restore decides, with a snapshot if that is wanted.
    pub fn begin(&mut self, old_partitions: &[usize], snapshot: bool) -> Result<()> {
        let DetectionContext { instance, control, snapshot_under_way, .. } = self.context;
        if self.poller.admission.rules() != instance.settings.rules {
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
        self.log_doubts(true);
        sent.and(outcome)
    }

    fn read_on(&mut self, inputs: &[InputTopic]) -> Result<()> {
        let DetectionContext { instance, control, .. } = self.context;
        let mut ends_seen = None;
        while !control.is_stopping() {
            let began = Instant::now();
            let ends = instance.end_offsets.latest();
            if let Some(topic) = (0..inputs.len()).find(|&topic| is_made_anew(topic, inputs, &ends))
            {
                return Err(Transient(format!("topic {} has a new id", inputs[topic].name)).into());
            }
            self.poller.read_until(began + BATCH_INTERVAL, &self.keeper)?;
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
    /// journal. Returns false if time has begun again, which must end the batch.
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
        let (instance, now) = (self.context.instance, WallClock::now());
        while let Some(decision) =
            self.keeper.update(&mut self.poller.admission.time, &positions, now)
        {
            self.time_log.tell_decision(decision, &self.poller.admission.time, &instance.metrics);
            self.poller.record(JournalEntry::Time(decision));
            if decision.ends_convoys() {
                return false;
            }
        }
        self.time_log.tell_state(&self.keeper, &self.poller.admission.time);

        let longest_silence = instance.settings.end_after_silence;
        if self.poller.admission.is_unfinished
            && longest_silence.is_some_and(|longest| self.keeper.silence() >= longest)
        {
            info!("the feed is silent: ending all open convoys");
            self.finish();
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
        let interval = self.context.instance.settings.snapshot_interval;
        let is_old = self.last_snapshot.elapsed().div_f64(spacing) >= interval;
        let are_many = |reports| reports as f64 / spacing >= REPORTS_PER_SNAPSHOT as f64;
        self.reports_since_snapshot.is_some_and(|reports| is_old || are_many(reports))
            && !self.context.snapshot_under_way.load(Relaxed)
    }

    fn send_batch(&mut self, read_at: Instant, backlog: bool, snapshot: bool) -> Result<()> {
        self.poller.judge_first_messages()?;
        let output = self.poller.output.take();
        self.context.instance.metrics.count(&output, &self.context.instance.settings.input_topics);
        if let Some(coordinates) = self.poller.admission.coordinates {
            for report in output.accepted.iter() {
                let before = self.step_log.add(&report, coordinates);
                self.fit.add(&report, before, coordinates == Coordinates::Planar);
            }
        }
        self.fit.require_lengths_to_fit(&self.poller.decoder)?;
        self.log_doubts(false);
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

    fn log_doubts(&mut self, is_last: bool) {
        self.step_log
            .warnings(Instant::now(), is_last)
            .iter()
            .for_each(|warning| warn!("{warning}"));
        if let Some(misfit) = self.fit.judge_defaults(is_last) {
            let mut shown =
                self.context.instance.metrics.misfit.lock().unwrap_or_else(PoisonError::into_inner);
            misfit.iter().filter(|_| shown.is_none()).for_each(|misfit| warn!("{misfit}"));
            *shown = misfit;
        }
        if let Some(layout) = self.poller.decoder.first_layout().filter(|_| !self.has_told_layout) {
            info!("the first report was read as with {}", layout.flags());
            layout.warnings.iter().for_each(|warning| warn!("{warning}"));
            self.has_told_layout = true;
        }
    }

    pub fn send(&self, batch: InputBatch) -> Result<()> {
        hand_over(&self.batches, batch, || self.update_gauges())
    }

    fn update_gauges(&self) {
        let (admission, keeper) = (&self.poller.admission, &self.keeper);
        let (ends, marks) = (self.context.instance.end_offsets.latest(), admission.time.marks());
        let topics = &self.context.instance.settings.input_topics;
        let bounds = (0..admission.partitions.len()).filter_map(|it| Some((keeper.bound(it)?, it)));
        let (slowest, known) =
            (bounds.min().map(|(_, index)| index), |time| (time > NEVER).then_some(time));
        let partitions = admission.partitions.iter().enumerate().map(|(index, input)| {
            let time = keeper.bound(index).unwrap_or(admission.time.time_of(index));
            PartitionSample {
                topic: topics.qualifier(input.partition).map(str::to_owned),
                partition: topics.locate(input.partition).1,
                watermark: (keeper.wait.and_then(|wait| known(time - wait.lateness)))
                    .map(|it| it.0),
                lag: lag(input, &ends),
                held: admission.time.held(index).len(),
                idle: keeper.bound(index).is_none(),
                paused: keeper.is_paused(index),
                holds_time: slowest == Some(index),
            }
        });
        self.gauges.show(DetectionSample {
            watermark: known(marks.watermark).map(|it| it.0),
            present: known(marks.present).map(|it| it.0),
            wait: keeper.wait,
            partitions: partitions.collect(),
        });
    }
}
