//! Admission for all partitions of a detection. It is driven by messages and by journal entries.

use super::dead_letter::{DropReason, MessageCopy};
use super::journal::JournalEntry;
use super::output::AdmissionOutput;
use super::partition::InputPartition;
use super::rules::{AdmissionRules, CommonState};
use crate::daemon::event_time::latest_agreed_time;
use crate::daemon::kafka::KafkaMessage;
use crate::input::{self, Decoder};

pub(in crate::daemon) struct Admission {
    pub common: CommonState,
    /// In the order in which they were added.
    pub partitions: Vec<InputPartition>,
    /// Whether reports have come since open convoys were last ended.
    pub is_unfinished: bool,
}

impl Admission {
    pub fn new() -> Self {
        let common = CommonState {
            rules: AdmissionRules::default(),
            watermark: i64::MIN,
            coordinates: None,
        };
        Self { common, partitions: Vec::new(), is_unfinished: false }
    }

    /// A checksum of every report accepted so far, whatever their order.
    pub fn digest(&self) -> u64 {
        self.partitions.iter().fold(0, |sum, input| sum.wrapping_add(input.digest))
    }

    /// Takes the next message of the partition at `index`.
    pub fn read(
        &mut self,
        index: usize,
        message: &impl KafkaMessage,
        decoder: &mut Decoder,
        output: &mut AdmissionOutput,
    ) {
        let Self { common, partitions, is_unfinished } = self;
        let input = &mut partitions[index];
        input.next_offset = message.offset() + 1;
        output.messages += 1;

        let header = |name: &str| message.header(name);
        let parts = input::Message {
            payload: message.payload().unwrap_or_default(),
            key: message.key(),
            timestamp: message.timestamp(),
            header: &header,
        };
        let copy = || MessageCopy::of(message);
        decoder.decode(&parts, |item| {
            output.records += 1;
            let (reason, detail) = match item {
                Ok(report)
                    if *common.coordinates.get_or_insert(report.coordinates)
                        == report.coordinates =>
                {
                    *is_unfinished = true;
                    return input.admit(&report, &copy, common, output);
                }
                Ok(_) => {
                    (DropReason::OtherCoordinates, "lon/lat and x/y cannot be mixed".to_owned())
                }
                Err(skipped) => (DropReason::Skipped(skipped.reason), skipped.detail),
            };
            output.drop_report(
                reason,
                (input.partition, message.offset()),
                || detail,
                || Some(copy()),
            );
        });
    }

    /// Follows an entry of the journal. For [`JournalEntry::Read`], the caller has read the
    /// messages.
    pub fn apply(&mut self, entry: &JournalEntry, output: &mut AdmissionOutput) {
        let Self { common, partitions, is_unfinished } = self;
        match *entry {
            JournalEntry::Read { .. } => {}
            JournalEntry::Rules(rules) => {
                if (rules.max_speed, rules.max_gap)
                    != (common.rules.max_speed, common.rules.max_gap)
                {
                    partitions.iter_mut().for_each(|input| input.reset_speed_filter(&rules));
                }
                common.rules = rules;
            }
            JournalEntry::Coordinates(coordinates) => common.coordinates = Some(coordinates),
            JournalEntry::Seek { partition, offset } => {
                match partitions.iter_mut().find(|input| input.partition == partition) {
                    Some(input) => input.next_offset = offset,
                    None => partitions.push(InputPartition::new(partition, offset, &common.rules)),
                }
            }
            JournalEntry::Advance(watermark) => {
                common.watermark = common.watermark.max(watermark);
                partitions.iter_mut().for_each(|input| input.follow_watermark(common, output));
            }
            JournalEntry::DropHeld { partition, through_vote, after } => {
                let named = partitions.iter_mut().filter(|input| input.partition == partition);
                named.for_each(|input| input.drop_held(through_vote, after, output));
            }
            JournalEntry::Finish => {
                // Nothing more will come to decide on the held reports. Those that could be part of
                // a convoy are accepted, and the rest are dropped.
                let clock_tolerance = common.rules.clock_tolerance();
                let after = second_latest(partitions)
                    .map_or(i64::MAX, |time| time + clock_tolerance + common.rules.max_gap);
                for input in partitions.iter_mut() {
                    input.drop_held(u64::MAX, after, output);
                    input.release_until(i64::MAX, common, output);
                }
                let latest = latest_agreed_time(
                    partitions.iter().map(|input| &input.clock),
                    clock_tolerance,
                );
                common.watermark = common.watermark.max(latest.map_or(i64::MIN, |time| time + 1));
                *is_unfinished = false;
            }
        }
    }
}

/// The latest time that two objects have reached. No convoy can last beyond it.
fn second_latest(partitions: &[InputPartition]) -> Option<i64> {
    let times = || partitions.iter().flat_map(InputPartition::latest_times);
    let (first, _) = times().max_by_key(|&(_, time)| time)?;
    times().filter(|&(object, _)| object != first).map(|(_, time)| time).max()
}
