//! The publishing thread: commits events, dead letters, state and offsets together.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;
use rdkafka::{Offset, TopicPartitionList};

use super::{QUEUE, Session};
use crate::Event;
use crate::daemon::Guarantee;
use crate::daemon::admission::{Entry, Letter};
use crate::daemon::kafka::Sink;
use crate::daemon::state::{Ledger, RESET_HEADER, Record};
use crate::output::json::write_event;

/// Events are committed at once. Progress alone waits this long.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// Dead letters wait with the progress, unless there are this many.
const MOST_LETTERS: usize = 64;

/// Keeps a journal record far below the brokers' limit on messages.
const MOST_ENTRIES: usize = 20_000;

/// What reading has decided since the last step.
pub(super) struct Progress {
    pub entries: Vec<Entry>,
    pub digest: u64,
    pub offsets: Vec<(i32, i64)>,
    pub letters: Vec<Letter>,
}

#[derive(Default)]
pub(super) struct Batch {
    pub progress: Option<Progress>,
    /// Each with the moment at which the message that decided it was read.
    pub events: Vec<(Event, Instant)>,
    /// The state after all progress so far, and when it was taken.
    pub snapshot: Option<(Vec<u8>, Instant)>,
}

pub(super) struct Publishing<'a> {
    session: Session<'a>,
    sink: Sink,
    group: ConsumerGroupMetadata,
    ledger: Ledger,
    reset_label: Option<Vec<u8>>,

    events: Vec<(Event, Instant)>,
    letters: Vec<Letter>,
    offsets: Vec<(i32, i64)>,
    entries: usize,
    snapshot_taken: Instant,
    last_commit: Option<Instant>,
}

impl<'a> Publishing<'a> {
    pub fn new(
        session: Session<'a>,
        sink: Sink,
        group: ConsumerGroupMetadata,
        ledger: Ledger,
        reset_label: Option<Vec<u8>>,
    ) -> Self {
        let (events, letters, offsets) = Default::default();
        let snapshot_taken = Instant::now();
        Self {
            session,
            sink,
            group,
            ledger,
            reset_label,
            events,
            letters,
            offsets,
            entries: 0,
            snapshot_taken,
            last_commit: None,
        }
    }

    pub fn run(mut self, batches: Receiver<Batch>) -> Result<()> {
        loop {
            let wait = Duration::from_millis(if self.ledger.is_uploading() { 5 } else { 100 });
            match batches.recv_timeout(wait) {
                Ok(first) => {
                    std::iter::once(first)
                        .chain(batches.try_iter().take(QUEUE))
                        .try_for_each(|batch| self.take(batch))?;
                }
                Err(RecvTimeoutError::Timeout) => self.sink.serve(),
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if self.is_due() {
                self.commit()?;
            }
        }
        while self.entries > 0 || self.is_due() {
            self.commit()?;
        }
        Ok(())
    }

    fn is_due(&self) -> bool {
        let is_time = self.last_commit.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL);
        !self.events.is_empty()
            || self.ledger.is_uploading()
            || self.letters.len() >= MOST_LETTERS
            || self.entries >= if is_time { 1 } else { MOST_ENTRIES }
    }

    fn take(&mut self, batch: Batch) -> Result<()> {
        if let Some(progress) = batch.progress {
            self.entries += progress.entries.len();
            self.ledger.append(progress.entries, progress.digest);
            self.letters.extend(progress.letters);
            self.offsets = progress.offsets;
        }
        self.events.extend(batch.events);
        if let Some((bytes, taken)) = batch.snapshot {
            self.snapshot_taken = taken;
            self.ledger.begin_snapshot(bytes, self.sink.state_offset())?;
        }
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        let Session { shared, control, detection, .. } = self.session;
        let began = Instant::now();
        control.keep_going()?;
        let writes = self.ledger.commit(self.events.len())?;
        let offsets = self.take_offsets()?;

        self.sink.begin()?;
        self.send_events()?;
        self.send_letters()?;
        self.send_state(&writes.body)?;
        if shared.settings.guarantee == Guarantee::ExactlyOnce {
            self.send_state(&writes.head)?;
            offsets.map_or(Ok(()), |offsets| self.sink.send_offsets(&offsets, &self.group))?;
            self.sink.commit()?;
        } else {
            // The head says that all else is written, so it goes once that is true.
            self.sink.flush()?;
            self.send_state(&writes.head)?;
            self.sink.commit()?;
            offsets.iter().for_each(|offsets| shared.membership.commit(offsets));
        }

        (self.entries, self.last_commit) = (0, Some(Instant::now()));
        shared.metrics.commit_seconds.observe(began.elapsed().as_secs_f64());
        shared.metrics.dead_letters.inc_by(self.letters.drain(..).len() as u64);
        for (event, read_at) in self.events.drain(..) {
            shared.metrics.count_event(&event, read_at.elapsed());
            shared.live.record(shared.settings.partition_of(detection), &event);
        }
        if writes.completes_snapshot {
            shared.metrics.snapshot_seconds.observe(self.snapshot_taken.elapsed().as_secs_f64());
            self.session.snapshot_under_way.store(false, Relaxed);
        }
        Ok(())
    }

    fn take_offsets(&mut self) -> Result<Option<TopicPartitionList>> {
        let mut list = TopicPartitionList::new();
        let label = String::from_utf8_lossy(self.reset_label.as_deref().unwrap_or_default());
        for (partition, offset) in self.offsets.drain(..) {
            let mut element =
                list.add_partition(&self.session.shared.settings.input_topic, partition);
            element.set_offset(Offset::Offset(offset))?;
            element.set_metadata(&label);
        }
        Ok((list.count() > 0).then_some(list))
    }

    fn send_events(&self) -> Result<()> {
        let settings = &self.session.shared.settings;
        let mut json = Vec::new();
        for (event, _) in &self.events {
            json.clear();
            write_event(&mut json, event, settings.partition_of(self.session.detection));
            let key = format!("{:016x}", event.id());
            self.sink.send(
                BaseRecord::to(&settings.output_topic).key(key.as_bytes()).payload(&json[..]),
            )?;
        }
        Ok(())
    }

    fn send_letters(&self) -> Result<()> {
        let settings = &self.session.shared.settings;
        let Some(topic) = &settings.dead_letter_topic else { return Ok(()) };
        for Letter { origin: (partition, offset), reason, detail, original } in &self.letters {
            let (partition, offset) = (partition.to_string(), offset.to_string());
            let ours = [
                ("convoy-reason", reason.name()),
                ("convoy-detail", detail),
                ("convoy-topic", &settings.input_topic),
                ("convoy-partition", &partition),
                ("convoy-offset", &offset),
            ];
            let ours =
                ours.into_iter().chain(original.truncated.then_some(("convoy-truncated", "true")));
            let theirs =
                original.headers.iter().map(|(key, value)| (key.as_str(), value.as_deref()));
            let headers = theirs.chain(ours.map(|(key, value)| (key, Some(value.as_bytes()))));
            let mut record = BaseRecord::to(topic).headers(
                headers.fold(OwnedHeaders::new(), |all, (key, value)| {
                    all.insert(Header { key, value })
                }),
            );
            (record.key, record.payload) = (original.key.as_deref(), original.payload.as_deref());
            self.sink.send(record)?;
        }
        Ok(())
    }

    fn send_state(&self, records: &[Record]) -> Result<()> {
        let topic = &self.session.shared.settings.state_topic;
        for (key, value) in records {
            let mut record =
                BaseRecord::to(topic).partition(self.session.detection).key(key.as_bytes());
            record.payload = value.as_deref();
            if let Some(label) = &self.reset_label {
                record = record.headers(
                    OwnedHeaders::new().insert(Header { key: RESET_HEADER, value: Some(label) }),
                );
            }
            self.sink.send(record)?;
        }
        Ok(())
    }
}
