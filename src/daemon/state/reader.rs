//! Reads a detection's state back from Kafka.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::record::{self, HEAD, Head};
use super::writer::Ledger;
use crate::daemon::Settings;
use crate::daemon::admission::Entry;
use crate::daemon::control::Control;
use crate::daemon::failure::{Transient, refusal, unusable_state};
use crate::daemon::kafka::{Cluster, Envelope, PATIENCE, Polled, Received, Source};

/// The head's header with the label of the last reset. It is outside the value so that it can be
/// read when the value cannot.
pub(in crate::daemon) const RESET_HEADER: &str = "convoy-reset";

pub(in crate::daemon) struct Saved {
    pub ledger: Ledger,
    pub snapshot: Option<Vec<u8>>,
    pub journal: Vec<Entry>,
    pub reset_label: Option<Vec<u8>>,
    /// There was no state, not even one to reset.
    pub is_missing: bool,
}

/// Refuses to start from nothing where the state was lost, which would publish everything again.
/// Offsets carry the label of the last reset, so one that was left in the settings is no excuse.
pub(in crate::daemon) fn require_new_group(
    settings: &Settings,
    input: &Source,
    partitions: Range<i32>,
) -> Result<()> {
    let labels = input.committed_labels(partitions)?;
    if labels.iter().any(|label| settings.reset.as_ref().is_none_or(|reset| reset == label)) {
        let (group, topic) = (&settings.group, &settings.state_topic);
        return Err(unusable_state(format!(
            "group {group} has read this input before, but {topic} has no state for it"
        )));
    }
    Ok(())
}

#[derive(Default)]
struct HeadRecord {
    value: Option<Vec<u8>>,
    reset_label: Option<Vec<u8>>,
}

pub(in crate::daemon) struct Store<'a> {
    settings: &'a Settings,
    control: &'a Control,
    partition: i32,
    source: Source,
    span: (i64, i64),
    /// Whether to wait for open transactions, which only the detection's owner may expect to end.
    to_the_end: bool,
}

impl<'a> Store<'a> {
    /// Checks the head alone, while another instance may be writing. Returns the events published so
    /// far, if there is state to resume.
    pub fn peek(settings: &'a Settings, partition: i32) -> Result<Option<u64>> {
        let control = Control::default();
        let source = Source::new(settings, &settings.state_topic, 1)?;
        let span = source.stable_span(partition)?;
        let mut store =
            Store { settings, control: &control, partition, source, span, to_the_end: false };
        let head = store.find_head().and_then(|record| store.accept(&record));
        Ok(head.context(store.place())?.map(|head| head.published))
    }

    /// Reads all state. The last owner must have been fenced.
    pub fn load(
        settings: &'a Settings,
        cluster: &Cluster,
        partition: i32,
        control: &'a Control,
    ) -> Result<Saved> {
        let source = Source::new(settings, &settings.state_topic, 1)?;
        let span = cluster.span(&settings.state_topic, partition)?;
        let mut store = Self { settings, control, partition, source, span, to_the_end: true };
        store.read_all().context(store.place())
    }

    fn place(&self) -> String {
        format!("state in {}/{}", self.settings.state_topic, self.partition)
    }

    fn read_all(&mut self) -> Result<Saved> {
        let record = self.find_head()?;
        let Some(head) = self.accept(&record)? else {
            let mut leftovers = HashSet::new();
            self.scan(self.span.0, |key, message| {
                match message.payload() {
                    Some(_) => leftovers.insert(key.to_owned()),
                    None => leftovers.remove(key),
                };
            })?;
            return Ok(Saved {
                ledger: Ledger::fresh(self.settings.identity(), self.span.1, leftovers),
                snapshot: None,
                journal: Vec::new(),
                is_missing: record.value.is_none(),
                reset_label: self.settings.reset.clone().map(String::into_bytes),
            });
        };
        let mut records = HashMap::new();
        self.scan(head.first_offset.max(self.span.0), |key, message| {
            match message.payload() {
                Some(value) => records.insert(key.to_owned(), value.to_vec()),
                None => records.remove(key),
            };
        })?;
        let (ledger, snapshot, journal) = Ledger::open(head, records)?;
        Ok(Saved { ledger, snapshot, journal, reset_label: record.reset_label, is_missing: false })
    }

    fn is_reset(&self, record: &HeadRecord) -> bool {
        self.settings
            .reset
            .as_ref()
            .is_some_and(|label| Some(label.as_bytes()) != record.reset_label.as_deref())
    }

    fn accept(&self, record: &HeadRecord) -> Result<Option<Head>> {
        let Some(value) = record.value.as_ref().filter(|_| !self.is_reset(record)) else {
            return Ok(None);
        };
        let head: Head = record::open(HEAD, value)?;
        self.settings.identity().require(&head.identity)?;
        Ok(Some(head))
    }

    /// Looks from the end backwards: before it may lie gigabytes that the cleaner has not reached.
    fn find_head(&mut self) -> Result<HeadRecord> {
        let (low, high) = self.span;
        let mut reach = 16_i64;
        loop {
            let from = high.saturating_sub(reach).max(low);
            let mut found = None;
            self.scan(from, |key, message| {
                if key == HEAD {
                    let label = message.header(RESET_HEADER);
                    let value = message.payload().map(<[u8]>::to_vec);
                    found = Some(HeadRecord { value, reset_label: label.map(<[u8]>::to_vec) });
                }
            })?;
            if found.is_some() || from == low {
                return Ok(found.unwrap_or_default());
            }
            reach = reach.saturating_mul(4);
        }
    }

    fn scan(&mut self, from: i64, mut visit: impl FnMut(&str, &Received)) -> Result<()> {
        let end = self.span.1;
        if from >= end {
            return Ok(());
        }
        self.source.go_to(self.partition, from)?;
        let source = &mut self.source;
        let (mut last_heard, mut at_end) = (Instant::now(), false);
        loop {
            self.control.keep_starting()?;
            match source.poll(0)? {
                Polled::Message(message) => {
                    let key = message
                        .key()
                        .and_then(|key| str::from_utf8(key).ok())
                        .filter(|key| record::is_our_key(key));
                    // Not even a reset may delete what belongs to someone else.
                    let foreign = || {
                        refusal(
                            "the topic has records that are not convoy's; name another with --state-topic",
                        )
                    };
                    visit(key.ok_or_else(foreign)?, message);
                    (last_heard, at_end) = (Instant::now(), false);
                    if message.offset() + 1 >= end {
                        return Ok(());
                    }
                }
                Polled::End(offset) if offset >= end || !self.to_the_end => return Ok(()),
                Polled::End(_) => at_end = true,
                Polled::Nothing if last_heard.elapsed() > 2 * PATIENCE => {
                    let cause = if at_end {
                        "a transaction is still open (if that lasts, the brokers have lost its end: \
                         look for it with `kafka-transactions.sh find-hanging`)"
                    } else {
                        "the broker does not answer"
                    };
                    return Err(Transient(cause.into()).into());
                }
                Polled::Nothing => {
                    source.serve()?;
                    std::thread::park_timeout(Duration::from_millis(20));
                }
            }
        }
    }
}
