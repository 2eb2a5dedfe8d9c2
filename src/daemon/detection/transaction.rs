//! Commits events, alerts, dead letters, state and the group's offsets, in one Kafka transaction.
//!
//! This is what makes delivery exactly once. The state says which events have been published, and a
//! crash leaves either both the events and that list, or neither.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::Result;
use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;
use rdkafka::{Offset, TopicPartitionList};

use super::context::DetectionContext;
use crate::daemon::admission::DeadLetter;
use crate::daemon::group::Membership;
use crate::daemon::kafka::OutputProducer;
use crate::daemon::settings::Guarantee;
use crate::daemon::state::{CommitRecords, GROUP_HEADER, HEAD, HeadLabels, StateRecord};
use crate::engine::Event;
use crate::journeys::JourneyMessage;
use crate::output::journey_message::journey_message;
use crate::output::json::{Id, add_fields, write_event};
use crate::output::labels::member_values;

/// What one commit holds, apart from the state.
#[derive(Default)]
pub(super) struct Transaction {
    /// Each with the moment at which the message that decided it was read.
    pub events: Vec<(Event, Instant)>,
    pub journeys: Vec<(JourneyMessage, Instant)>,
    pub dead_letters: Vec<DeadLetter>,
    /// Each input partition and its next offset.
    pub offsets: Vec<(i32, i64)>,
}

pub(super) struct Committer<'a> {
    pub context: DetectionContext<'a>,
    pub membership: &'a Membership,
    pub producer: OutputProducer,
    pub group: ConsumerGroupMetadata,
    pub labels: HeadLabels,
}

impl Committer<'_> {
    pub fn commit(&self, transaction: &Transaction, state: &CommitRecords) -> Result<()> {
        let offsets = self.offset_list(&transaction.offsets)?;

        self.producer.begin()?;
        self.send_events(&transaction.events)?;
        self.send_journeys(&transaction.journeys)?;
        self.send_dead_letters(&transaction.dead_letters)?;
        self.send_state(&state.body)?;
        match self.context.settings.guarantee {
            Guarantee::ExactlyOnce => {
                self.send_state(&state.head)?;
                if let Some(offsets) = &offsets {
                    self.producer.send_offsets(offsets, &self.group)?;
                }
                self.producer.commit()?;
            }
            Guarantee::AtLeastOnce => {
                // The head says that everything else is written, so it is sent once that is true.
                self.producer.flush()?;
                self.send_state(&state.head)?;
                self.producer.commit()?;
                if let Some(offsets) = &offsets {
                    self.membership.commit(offsets);
                }
            }
        }
        Ok(())
    }

    fn offset_list(&self, offsets: &[(i32, i64)]) -> Result<Option<TopicPartitionList>> {
        let mut list = TopicPartitionList::new();
        let settings = self.context.settings;
        // If the state is ever lost, this tells a new `--reset` from one that was left set.
        let label =
            settings.reset.as_ref().or(self.labels.resets.last()).map_or("", String::as_str);
        for &(number, offset) in offsets {
            let (topic, partition) = settings.input_topics.locate(number);
            let mut element = list.add_partition(topic, partition);
            element.set_offset(Offset::Offset(offset))?;
            element.set_metadata(label);
        }
        Ok((list.count() > 0).then_some(list))
    }

    /// Several groups may write to one topic, so each message says whose it is.
    fn send_message(&self, topic: &str, key: &str, json: &[u8]) -> Result<()> {
        let group = Header { key: GROUP_HEADER, value: Some(&self.context.settings.group) };
        let record = BaseRecord::to(topic).key(key.as_bytes()).payload(json);
        self.producer.send(record.headers(OwnedHeaders::new_with_capacity(1).insert(group)))
    }

    fn send_events(&self, events: &[(Event, Instant)]) -> Result<()> {
        let DetectionContext { settings, detection, attributes, .. } = self.context;
        let mut json = Vec::new();
        for (event, _) in events {
            json.clear();
            write_event(&mut json, event, settings.partition_of(detection));
            let mut topic = &settings.output_topic;
            if event.encounter.is_some() {
                // A reset or a revision may have taken the topic away.
                let Some(own) = &settings.encounter_topic else { continue };
                if let Some(values) = member_values(&*event.members, event.last_time(), attributes)
                {
                    add_fields(&mut json, &BTreeMap::from([("attributes", values)]))?;
                }
                topic = own;
            }
            self.send_message(topic, &Id(event.id).to_string(), &json)?;
        }
        Ok(())
    }

    fn send_journeys(&self, messages: &[(JourneyMessage, Instant)]) -> Result<()> {
        let DetectionContext { settings, detection, attributes, .. } = self.context;
        let Some(topic) = &settings.journey_topic else { return Ok(()) };
        let (partition, room) =
            (settings.partition_of(detection), self.producer.record_room(topic));
        for (message, _) in messages {
            let (key, json) = (
                Id(message.state.id).to_string(),
                journey_message(message, attributes, partition, room),
            );
            self.send_message(topic, &key, &json)?;
        }
        Ok(())
    }

    fn send_dead_letters(&self, dead_letters: &[DeadLetter]) -> Result<()> {
        let settings = self.context.settings;
        let Some(topic) = &settings.dead_letter_topic else { return Ok(()) };
        for DeadLetter { origin: (number, offset), reason, detail, copy } in dead_letters {
            let (input, partition) = settings.input_topics.locate(*number);
            let (partition, offset) = (partition.to_string(), offset.to_string());
            let ours = [
                (GROUP_HEADER, &*settings.group),
                ("convoy-reason", reason.name()),
                ("convoy-detail", detail),
                ("convoy-topic", input),
                ("convoy-partition", &partition),
                ("convoy-offset", &offset),
            ];
            let payload = copy.payload_within(self.producer.record_room(topic));
            let truncated = copy.truncated || payload != copy.payload.as_deref();
            let ours = ours.into_iter().chain(truncated.then_some(("convoy-truncated", "true")));
            let theirs = copy.headers.iter().map(|(key, value)| (key.as_str(), value.as_deref()));
            let headers = theirs.chain(ours.map(|(key, value)| (key, Some(value.as_bytes()))));
            let mut record = BaseRecord::to(topic).headers(
                headers.fold(OwnedHeaders::new(), |all, (key, value)| {
                    all.insert(Header { key, value })
                }),
            );
            (record.key, record.payload) = (copy.key.as_deref(), payload);
            self.producer.send(record)?;
        }
        Ok(())
    }

    fn send_state(&self, records: &[StateRecord]) -> Result<()> {
        let topic = &self.context.settings.state_topic;
        for (key, value) in records {
            let mut record =
                BaseRecord::to(topic).partition(self.context.detection).key(key.as_bytes());
            record.payload = value.as_deref();
            if key == HEAD {
                let add = |all: OwnedHeaders, (key, value)| {
                    all.insert(Header { key, value: Some(value) })
                };
                record = record.headers(self.labels.headers().fold(OwnedHeaders::new(), add));
            }
            self.producer.send(record)?;
        }
        Ok(())
    }
}
