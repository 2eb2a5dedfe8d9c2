//! The publish thread: gathers what the other threads have done, and decides when to commit it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::batches::{CHANNEL_CAPACITY, JourneyBatch, OutputBatch};
use super::context::DetectionContext;
use super::transaction::{Committer, Transaction};
use crate::daemon::standing_log::StandingLog;
use crate::daemon::state::StateWriter;

/// Events are committed at once. Progress without events waits this long, to spare the brokers.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// Dead letters wait with the progress, unless there are this many: each may be nearly a megabyte.
const MOST_DEAD_LETTERS: usize = 64;

/// Keeps a journal record far below the brokers' limit on the size of a message.
const MOST_ENTRIES: usize = 20_000;

/// How long to wait for a batch before looking whether progress is due. Small beside its interval.
const BATCH_WAIT: Duration = Duration::from_millis(100);
/// The same while a snapshot is being written, when the next commit is always due.
const BATCH_WAIT_IN_UPLOAD: Duration = Duration::from_millis(5);

pub(super) struct PublishThread<'a> {
    context: DetectionContext<'a>,
    committer: Committer<'a>,
    standing_log: &'a StandingLog,
    state: StateWriter,
    /// What the next commit will hold, apart from the state.
    pending: Transaction,
    pending_entries: usize,
    snapshot_taken: Instant,
    last_commit: Option<Instant>,
}

impl<'a> PublishThread<'a> {
    /// `pending` goes into the first commit.
    pub fn new(
        context: DetectionContext<'a>,
        committer: Committer<'a>,
        standing_log: &'a StandingLog,
        state: StateWriter,
        pending: Transaction,
    ) -> Self {
        Self {
            context,
            committer,
            standing_log,
            state,
            pending,
            pending_entries: 0,
            snapshot_taken: Instant::now(),
            last_commit: None,
        }
    }

    pub fn run(mut self, batches: Receiver<OutputBatch>) -> Result<()> {
        loop {
            let wait = if self.state.is_uploading() { BATCH_WAIT_IN_UPLOAD } else { BATCH_WAIT };
            match batches.recv_timeout(wait) {
                Ok(first) => {
                    std::iter::once(first)
                        .chain(batches.try_iter().take(CHANNEL_CAPACITY))
                        .try_for_each(|batch| self.add(batch))?;
                }
                Err(RecvTimeoutError::Timeout) => self.committer.producer.serve_callbacks(),
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if self.is_commit_due() {
                self.commit()?;
            }
        }
        while self.pending_entries > 0 && !self.state.is_replacing() || self.is_commit_due() {
            self.commit()?;
        }
        Ok(())
    }

    fn is_commit_due(&self) -> bool {
        if self.state.is_replacing() {
            return self.state.is_uploading();
        }
        let is_time = self.last_commit.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL);
        !self.pending.events.is_empty()
            || !self.pending.journeys.is_empty()
            || self.state.is_uploading()
            || self.pending.dead_letters.len() >= MOST_DEAD_LETTERS
            || self.pending_entries >= if is_time { 1 } else { MOST_ENTRIES }
    }

    fn add(&mut self, batch: OutputBatch) -> Result<()> {
        if let Some(progress) = batch.progress {
            self.pending_entries += progress.entries.len();
            self.state.append(progress.entries, progress.digest);
            self.pending.offsets = progress.offsets;
        }
        self.state.append_published(batch.events.iter().map(|(event, _)| event))?;
        self.pending.events.extend(batch.events);
        self.pending.dead_letters.extend(batch.dead_letters);
        if let Some(JourneyBatch { messages, changes }) = batch.journeys {
            self.pending.journeys.extend(messages);
            self.state.append_journeys(&changes)?;
        }
        if let Some((bytes, taken)) = batch.snapshot {
            self.snapshot_taken = taken;
            let (offset, settings) =
                (self.committer.producer.state_offset(), self.context.settings);
            self.state.begin_snapshot(bytes, offset, settings.decoder_hash())?;
        }
        Ok(())
    }

    /// Commits all that is pending. Only then is it counted, and shown on the live page.
    fn commit(&mut self) -> Result<()> {
        let DetectionContext { settings, metrics, control, .. } = self.context;
        let began = Instant::now();
        control.fail_if_abandoned()?;
        let records = self.state.next_commit()?;
        let transaction = match self.state.is_replacing() {
            true => Transaction::default(),
            false => std::mem::take(&mut self.pending),
        };
        self.committer.commit(&transaction, &records)?;

        (self.pending_entries, self.last_commit) = (0, Some(Instant::now()));
        metrics.commit_seconds.observe(began.elapsed().as_secs_f64());
        metrics.dead_letters.inc_by(transaction.dead_letters.len() as u64);
        let convoys = transaction.events.iter().filter(|(event, _)| event.encounter.is_none());
        convoys.for_each(|(event, _)| self.standing_log.add(event, &settings.query));
        self.context.show_published(&transaction.events, &transaction.journeys);
        if records.completes_snapshot {
            metrics.snapshot_seconds.observe(self.snapshot_taken.elapsed().as_secs_f64());
            self.context.snapshot_under_way.store(false, Relaxed);
        }
        Ok(())
    }
}
