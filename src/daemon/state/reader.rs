//! Reads a detection's state back from Kafka.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tracing::{info, warn};

use super::encoding::decode_manifest;
use super::labels::{HeadLabels, remember};
use super::manifest::{InputTopic, Manifest};
use super::record::{self, HEAD};
use super::writer::{StateWriter, StoredState};
use crate::daemon::control::Control;
use crate::daemon::failure::{Transient, refusal, unusable_state};
use crate::daemon::kafka::{
    Cluster, KafkaMessage, NativeMessage, PartitionConsumer, Polled, REQUEST_TIMEOUT,
};
use crate::daemon::settings::Settings;
use crate::support::printable::printable;

/// Only a few deletions follow the last `head`, so the search for it begins this far from the end.
const FIRST_REACH: i64 = 16;
/// Each search reaches this many times as far back, so that few are needed and little is read
/// twice.
const REACH_GROWTH: i64 = 4;

/// How long a scan waits for its next record. That allows for one request that times out.
const SCAN_TIMEOUT: Duration = REQUEST_TIMEOUT.saturating_mul(2);

#[derive(Clone, Copy, PartialEq)]
pub(in crate::daemon) enum Origin {
    Saved,
    Reset,
    /// There was no state, not even one to reset.
    Missing,
}

pub(in crate::daemon) struct LoadedState {
    pub writer: StateWriter,
    pub stored: StoredState,
    /// The state that a reset drops, if it can be read.
    pub dropped: Option<StoredState>,
    pub labels: HeadLabels,
    pub origin: Origin,
}

/// Refuses to start from nothing where the state was lost, which would publish everything again.
/// A new `--reset` label allows it. The group's offsets carry the label that was last in the
/// settings, which is how a new label is told from one that was left there.
pub(in crate::daemon) fn require_new_group(
    settings: &Settings,
    input: &PartitionConsumer,
    partitions: &[i32],
) -> Result<()> {
    let labels =
        input.committed_labels(partitions.iter().map(|&it| settings.input_topics.locate(it)))?;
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
    labels: HeadLabels,
}

impl HeadRecord {
    fn is_reset_by(&self, settings: &Settings) -> bool {
        settings.reset.as_ref().is_some_and(|label| !self.labels.resets.contains(label))
    }
}

pub(in crate::daemon) struct StateReader<'a> {
    settings: &'a Settings,
    control: &'a Control,
    partition: i32,
    consumer: PartitionConsumer,
    /// The first offset of the partition, and the one after its last.
    offsets: (i64, i64),
    /// Only the detection's owner waits for open transactions to end, because it has fenced their
    /// producer.
    is_owner: bool,
}

impl<'a> StateReader<'a> {
    /// For reading while another instance may be writing.
    fn beside_owner(settings: &'a Settings, partition: i32, control: &'a Control) -> Result<Self> {
        let consumer = settings.consumer(1)?;
        let offsets = consumer.stable_range(&settings.state_topic, partition)?;
        Ok(Self { settings, control, partition, consumer, offsets, is_owner: false })
    }

    /// Checks the head alone. Returns the input topics that it knows, if there is state to resume.
    pub fn peek(settings: &Settings, partition: i32) -> Result<Option<Vec<InputTopic>>> {
        let control = Control::default();
        let mut reader = StateReader::beside_owner(settings, partition, &control)?;
        let manifest = reader.find_head().and_then(|record| reader.resumable(&record));
        Ok(manifest.context(reader.place())?.map(|manifest| manifest.inputs))
    }

    /// Says how the settings differ from the saved ones, if a reset is about to replace those.
    pub fn replaced_settings(settings: &Settings) -> Result<Option<String>> {
        let control = Control::default();
        let head = StateReader::beside_owner(settings, 0, &control)?.find_head()?;
        let dropped = head.value.as_ref().filter(|_| head.is_reset_by(settings));
        let manifest = dropped.and_then(|value| decode_manifest(value).ok());
        Ok(manifest.and_then(|manifest| settings.identity().changes_from(&manifest.identity)))
    }

    /// Reads all state, and disturbs no owner.
    pub fn inspect(settings: &Settings, partition: i32) -> Result<LoadedState> {
        let control = Control::default();
        let mut reader = StateReader::beside_owner(settings, partition, &control)?;
        reader.read_all().context(reader.place())
    }

    /// Reads all state. The last owner must have been fenced.
    pub fn load(
        settings: &'a Settings,
        cluster: &Cluster,
        partition: i32,
        control: &'a Control,
    ) -> Result<LoadedState> {
        let consumer = settings.consumer(1)?;
        let offsets = cluster.offset_range(&settings.state_topic, partition)?;
        let mut reader = Self { settings, control, partition, consumer, offsets, is_owner: true };
        let loaded = reader.read_all().context(reader.place())?;
        match (loaded.origin, &settings.reset) {
            (Origin::Reset, Some(label)) => warn!(
                label = %printable(label),
                "resetting: the saved state is dropped, and the input is read anew from --start-at"
            ),
            (Origin::Saved, Some(label)) => {
                info!(label = %printable(label), "not resetting: this label has been used already")
            }
            _ => {}
        }
        Ok(loaded)
    }

    fn place(&self) -> String {
        format!("state in {}/{}", self.settings.state_topic, self.partition)
    }

    fn read_all(&mut self) -> Result<LoadedState> {
        let record = self.find_head()?;
        let mut labels =
            HeadLabels { group: Some(self.settings.group.clone()), ..record.labels.clone() };
        remember(&mut labels.resets, self.settings.reset.as_ref());
        let Some(manifest) = self.resumable(&record)? else {
            let manifest = record.value.as_deref().and_then(|value| decode_manifest(value).ok());
            let dropped = match manifest.map(|manifest| self.open(manifest)) {
                Some(Err(cause)) if cause.is::<Transient>() => return Err(cause),
                opened => opened.and_then(Result::ok).map(|(_, stored)| stored),
            };
            let mut leftovers = HashSet::new();
            self.scan(self.offsets.0, |key, message| {
                match message.payload() {
                    Some(_) => leftovers.insert(key.to_owned()),
                    None => leftovers.remove(key),
                };
            })?;
            return Ok(LoadedState {
                writer: StateWriter::fresh(self.settings.identity(), self.offsets.1, leftovers),
                stored: StoredState::default(),
                dropped,
                labels,
                origin: if record.value.is_some() { Origin::Reset } else { Origin::Missing },
            });
        };
        let (writer, stored) = self.open(manifest)?;
        Ok(LoadedState { writer, stored, dropped: None, labels, origin: Origin::Saved })
    }

    fn open(&mut self, manifest: Manifest) -> Result<(StateWriter, StoredState)> {
        let mut records = HashMap::new();
        self.scan(manifest.first_offset.max(self.offsets.0), |key, message| {
            match message.payload() {
                Some(value) => records.insert(key.to_owned(), value.to_vec()),
                None => records.remove(key),
            };
        })?;
        StateWriter::open(manifest, records)
    }

    /// Not even a reset may drop the state of another group.
    fn require_own_group(&self, record: &HeadRecord, value: &[u8]) -> Result<()> {
        let in_value = || Some(decode_manifest(value).ok()?.identity.value_of("group")?.to_owned());
        match record.labels.group.clone().or_else(in_value) {
            Some(owner) if owner != self.settings.group => Err(refusal(format!(
                "this is the state of group {}, not of {}. Give each group its own --state-topic, or \
                 set --group back. If that group is gone for good, delete the topic",
                printable(&owner),
                self.settings.group
            ))),
            _ => Ok(()),
        }
    }

    /// The manifest, unless there is none or a reset is due.
    fn resumable(&self, record: &HeadRecord) -> Result<Option<Manifest>> {
        let Some(value) = &record.value else { return Ok(None) };
        self.require_own_group(record, value)?;
        if record.is_reset_by(self.settings) {
            return Ok(None);
        }
        let (manifest, identity) = (decode_manifest(value)?, self.settings.identity());
        manifest.require_identity(&identity)?;
        manifest.require_same_for_upgrade(&identity, &self.settings.areas)?;
        Ok(Some(manifest))
    }

    /// Looks from the end backwards: before it may lie gigabytes that Kafka has not compacted yet.
    fn find_head(&mut self) -> Result<HeadRecord> {
        let (low, high) = self.offsets;
        let mut reach = FIRST_REACH;
        loop {
            let from = high.saturating_sub(reach).max(low);
            let mut found = None;
            self.scan(from, |key, message| {
                if key == HEAD {
                    let value = message.payload().map(<[u8]>::to_vec);
                    found = Some(HeadRecord { value, labels: HeadLabels::of(message) });
                }
            })?;
            if found.is_some() || from == low {
                return Ok(found.unwrap_or_default());
            }
            reach = reach.saturating_mul(REACH_GROWTH);
        }
    }

    /// Visits the records from offset `from` to the end.
    fn scan(&mut self, from: i64, mut visit: impl FnMut(&str, &NativeMessage)) -> Result<()> {
        let end = self.offsets.1;
        if from >= end {
            return Ok(());
        }
        self.consumer.seek(&self.settings.state_topic, self.partition, from)?;
        let consumer = &mut self.consumer;
        let (mut last_heard, mut at_end) = (Instant::now(), false);
        loop {
            self.control.fail_if_stopping()?;
            match consumer.poll(0)? {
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
                Polled::End(offset) if offset >= end || !self.is_owner => {
                    return Ok(());
                }
                Polled::End(_) => at_end = true,
                Polled::Nothing if last_heard.elapsed() > SCAN_TIMEOUT => {
                    let cause = if at_end {
                        "a transaction is still open (if that lasts, the brokers have lost its end: \
                         look for it with `kafka-transactions.sh find-hanging`)"
                    } else {
                        "the broker does not answer"
                    };
                    return Err(Transient(cause.into()).into());
                }
                Polled::Nothing => consumer.wait()?,
            }
        }
    }
}
