//! Admission for all partitions of a detection. It is driven by messages and by journal entries.

use super::dead_letter::{DropReason, MessageCopy};
use super::format_1::{self, RecentVotes};
use super::journal::JournalEntry;
use super::output::AdmissionOutput;
use super::partition::{InputPartition, describe};
use super::rules::{AdmissionRules, CommonState};
use crate::daemon::event_time::{Progress, Standing};
use crate::daemon::kafka::KafkaMessage;
use crate::engine::TIMES;
use crate::input::{self, Decoder, SchemaError, Skip};

pub(in crate::daemon) struct Admission {
    pub common: CommonState,
    /// In the order in which they were added.
    pub partitions: Vec<InputPartition>,
    /// Whether reports have come since open convoys were last ended.
    pub is_unfinished: bool,
    /// Each partition's time, while state of format 1 is being restored.
    pub format_1: Option<Vec<RecentVotes>>,
}

impl Admission {
    pub fn new() -> Self {
        let common = CommonState {
            rules: AdmissionRules::default(),
            watermark: i64::MIN,
            coordinates: None,
            trusts_timestamps: true,
            unrecorded_before: i64::MIN,
        };
        Self { common, partitions: Vec::new(), is_unfinished: false, format_1: None }
    }

    /// A checksum of every report accepted so far, whatever their order.
    pub fn digest(&self) -> u64 {
        self.partitions.iter().fold(0, |sum, input| sum.wrapping_add(input.digest))
    }

    /// Takes the next message of the partition at `index`. If its schema cannot be had just now, it
    /// changes nothing, and the message must come again.
    pub fn read(
        &mut self,
        index: usize,
        message: &impl KafkaMessage,
        decoder: &mut Decoder,
        output: &mut AdmissionOutput,
    ) -> Result<(), SchemaError> {
        let header = |name: &str| message.header(name);
        let parts = input::Message {
            payload: message.payload().unwrap_or_default(),
            key: message.key(),
            timestamp: message.timestamp(),
            header: &header,
        };
        // After a restore, the journal may have passed over a message whose schema was unknown.
        if decoder.has_schemas() && message.offset() < self.partitions[index].next_offset {
            return Ok(());
        }
        decoder.prepare(&parts)?;
        self.partitions[index].next_offset = message.offset() + 1;
        output.messages += 1;
        let copy = || MessageCopy::of(message);
        decoder.decode(&parts, |item| self.admit(index, item, parts.timestamp, &copy, output));
        Ok(())
    }

    /// Takes what the decoder found in the last message of the partition at `index`.
    pub fn admit(
        &mut self,
        index: usize,
        item: Result<input::ParsedReport<'_>, input::Skipped>,
        timestamp: Option<i64>,
        copy: &impl Fn() -> MessageCopy,
        output: &mut AdmissionOutput,
    ) {
        let Self { common, partitions, is_unfinished, format_1 } = self;
        let input = &mut partitions[index];
        output.records += 1;
        let (reason, detail) = match item {
            Ok(report)
                if *common.coordinates.get_or_insert(report.coordinates) == report.coordinates =>
            {
                *is_unfinished = true;
                if TIMES.contains(&report.time) && report.coordinates.holds(report.position) {
                    return match format_1 {
                        None => input.admit(report, timestamp, copy, common, output),
                        Some(votes) => format_1::admit(
                            (input, &mut votes[index]),
                            report,
                            copy,
                            common,
                            output,
                        ),
                    };
                }
                (DropReason::Skipped(Skip::OutOfRange), describe(report.id, report.time))
            }
            Ok(_) => (DropReason::OtherCoordinates, "lon/lat and x/y cannot be mixed".to_owned()),
            Err(skipped) => {
                output.has_unknown_schema |= skipped.reason == Skip::UnknownSchema;
                (DropReason::Skipped(skipped.reason), skipped.detail)
            }
        };
        let origin = (input.partition, input.next_offset - 1);
        output.drop_report(reason, origin, || detail, || Some(copy()));
    }

    /// Follows an entry of the journal. For [`JournalEntry::Read`], the caller has read the
    /// messages.
    pub fn apply(&mut self, entry: &JournalEntry, output: &mut AdmissionOutput) {
        let Self { common, partitions, is_unfinished, format_1 } = self;
        match *entry {
            JournalEntry::Read { .. } | JournalEntry::Journeys(_) => {}
            JournalEntry::Rules(rules) => {
                if (rules.max_speed, rules.max_gap)
                    != (common.rules.max_speed, common.rules.max_gap)
                {
                    partitions.iter_mut().for_each(|input| input.reset_speed_filter(&rules));
                }
                common.rules = rules;
            }
            JournalEntry::Coordinates(coordinates) => common.coordinates = Some(coordinates),
            JournalEntry::Seek { partition, offset } => match named(partitions, partition) {
                Some(input) => input.next_offset = offset,
                None => {
                    partitions.push(InputPartition::new(partition, offset, &common.rules));
                    format_1.iter_mut().for_each(|votes| votes.push(RecentVotes::default()));
                }
            },
            JournalEntry::Advance(watermark) => {
                common.watermark = common.watermark.max(watermark);
                let inputs = partitions.iter_mut();
                match format_1 {
                    None => inputs.for_each(|input| input.follow_watermark(common, output)),
                    Some(votes) => inputs
                        .zip(votes)
                        .for_each(|input| format_1::follow_watermark(input, common, output)),
                }
            }
            JournalEntry::DropHeld { partition, through, after } => {
                if let Some(input) = named(partitions, partition) {
                    input.drop_held(through, after, output);
                }
            }
            JournalEntry::Finish => {
                *is_unfinished = false;
                match format_1 {
                    None => self.finish(output),
                    Some(votes) => format_1::finish(partitions, votes, common, output),
                }
            }
            JournalEntry::TrustTimestamps(trusts) => common.trusts_timestamps = trusts,
            JournalEntry::Jump { partition, time } => {
                if let Some(input) = named(partitions, partition) {
                    input.jump(time, common, output);
                }
            }
            JournalEntry::Follow(time) => {
                for input in partitions {
                    if input.clock.believe(time, &common.rules.tolerances()) {
                        input.jump(time, common, output);
                    }
                }
            }
            JournalEntry::Rewind { partition, time } => {
                if let Some(input) = named(partitions, partition) {
                    input.rewind(time, common, output);
                }
            }
            JournalEntry::Restart(watermark) => common.watermark = watermark,
            JournalEntry::Format1 => {
                let votes = || partitions.iter().map(|_| RecentVotes::default()).collect();
                format_1.get_or_insert_with(votes);
            }
            JournalEntry::Upgrade => {
                let votes = format_1.take().unwrap_or_default();
                let inputs = partitions.iter_mut().zip(&votes);
                inputs.for_each(|input| format_1::upgrade(input, common));
                common.unrecorded_before = common.watermark;
            }
        }
    }

    /// The state after a journal whose messages are gone. It keeps the offsets and the watermark, so
    /// that no time is searched twice, and forgets all reports.
    pub fn skip(mut self, journal: &[JournalEntry]) -> Self {
        let output = &mut AdmissionOutput::new(false);
        for entry in journal {
            match *entry {
                JournalEntry::Read { partition, last } => {
                    self.apply(&JournalEntry::Seek { partition, offset: last + 1 }, output)
                }
                _ => self.apply(entry, output),
            }
        }
        let rules = &self.common.rules;
        let anew =
            |input: &InputPartition| InputPartition::new(input.partition, input.next_offset, rules);
        let partitions = self.partitions.iter().map(anew).collect();
        let common = CommonState { unrecorded_before: self.common.watermark, ..self.common };
        Self { common, partitions, is_unfinished: false, format_1: None }
    }

    /// Sets where a partition is read on from, or removes it.
    pub fn move_partition(&mut self, partition: i32, offset: Option<i64>) {
        let index = self.partitions.iter().position(|input| input.partition == partition);
        match (index, offset) {
            (Some(index), Some(offset)) => self.partitions[index].next_offset = offset,
            (Some(index), None) => {
                self.partitions.remove(index);
                self.format_1.iter_mut().for_each(|votes| drop(votes.remove(index)));
            }
            (None, _) => {}
        }
    }

    /// Nothing more will come to decide on the held reports. Those that may be right are accepted if
    /// they could be part of a convoy, and the rest are dropped.
    fn finish(&mut self, output: &mut AdmissionOutput) {
        let (feed, reached) =
            (self.common.feed_time(), self.latest_agreed_time(Standing::Unconfirmed, i64::MIN));
        let used = self.partitions.iter().flat_map(|input| &input.clock.live);
        let held = self.partitions.iter().flat_map(|input| {
            let reports = input.held.reports.iter().map(|held| &held.sighting);
            reports.filter(|report| !input.clock.is_disproved(report, &feed))
        });
        let times = (used.map(|(&object, clock)| (object, clock.newest)))
            .chain(held.map(|report| (report.object, report.time)));
        let after = second_latest(times)
            .map_or(i64::MAX, |time| time + feed.tolerances.spread() + feed.tolerances.max_gap);
        for input in &mut self.partitions {
            // In this order, or dropping an object's last reports would disprove its earlier ones.
            input.settle_held(|report| report.time <= after, &self.common, output);
            input.drop_held(u64::MAX, after, output);
        }
        self.common.watermark = feed.watermark.max(reached.map_or(i64::MIN, |time| time + 1));
    }

    /// The latest time that more than one clock vouches for: that of a partition's majority, of two
    /// objects of the `least` standing, or of one whose messages' timestamps agree with it and are not after `now`.
    pub fn latest_agreed_time(&self, least: Standing, now: i64) -> Option<i64> {
        let feed = self.common.feed_time();
        let by_majority = self.partitions.iter().filter_map(|input| {
            match input.clock.progress(&feed.tolerances) {
                Progress::Agreed(time) => Some(time),
                Progress::Few(_) | Progress::Unknown => None,
            }
        });
        let live = self.partitions.iter().flat_map(|input| &input.clock.live);
        let credible = live.filter(|(_, clock)| clock.is_credible(&feed));
        let by_timestamp = credible.clone().filter(|(_, clock)| clock.is_fresh(now));
        let established =
            credible.filter(|(_, clock)| [least, Standing::Confirmed].contains(&clock.standing));
        let by_two = second_latest(established.map(|(&object, clock)| (object, clock.time)));
        by_majority.chain(by_timestamp.map(|(_, clock)| clock.time)).chain(by_two).max()
    }
}

fn named(partitions: &mut [InputPartition], partition: i32) -> Option<&mut InputPartition> {
    partitions.iter_mut().find(|input| input.partition == partition)
}

/// The latest time that two objects have reached.
fn second_latest(times: impl Iterator<Item = (u64, i64)> + Clone) -> Option<i64> {
    let (first, _) = times.clone().max_by_key(|&(_, time)| time)?;
    times.filter(|&(object, _)| object != first).map(|(_, time)| time).max()
}
