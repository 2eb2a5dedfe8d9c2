//! Admission for all partitions of a detection. It is driven by messages and by journal entries.

use super::dead_letter::{DropReason, MessageCopy, describe};
use super::journal::{AdmissionRules, JournalEntry};
use super::output::AdmissionOutput;
use super::partition::InputPartition;
use crate::daemon::kafka::KafkaMessage;
use crate::engine::TIMES;
use crate::geometry::Coordinates;
use crate::input::{self, Decoder, ParsedReport, SchemaError, Skip};
use crate::support::time::UnixTime;
use crate::time::{Arrival, Decision, EventTime, TimeSettings};

pub(in crate::daemon) struct Admission {
    pub time: EventTime,
    pub max_speed: Option<f64>,
    /// The first report decides between longitudes and latitudes, and x and y.
    pub coordinates: Option<Coordinates>,
    /// In the order in which they were added, as in `time`.
    pub partitions: Vec<InputPartition>,
    /// Whether reports have come since open convoys were last ended.
    pub is_unfinished: bool,
}

impl Admission {
    pub fn new() -> Self {
        let (time, partitions) = (EventTime::new(TimeSettings::DEFAULT), Vec::new());
        Self { time, max_speed: None, coordinates: None, partitions, is_unfinished: false }
    }

    pub fn rules(&self) -> AdmissionRules {
        AdmissionRules { time: *self.time.settings(), max_speed: self.max_speed }
    }

    pub fn index_of(&self, partition: i32) -> Option<usize> {
        self.partitions.iter().position(|input| input.partition == partition)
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
        let parts = message.parts(&header);
        // After a restore, the journal may have passed over a message whose schema was unknown.
        if message.offset() < self.partitions[index].next_offset {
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
    #[inline]
    fn admit(
        &mut self,
        index: usize,
        item: Result<ParsedReport<'_>, input::Skipped>,
        timestamp: Option<i64>,
        copy: &impl Fn() -> MessageCopy,
        output: &mut AdmissionOutput,
    ) {
        let input = &mut self.partitions[index];
        let offset = input.next_offset - 1;
        output.records += 1;
        let (reason, detail) = match item {
            Ok(ParsedReport { id, time, position, coordinates, extra })
                if *self.coordinates.get_or_insert(coordinates) == coordinates =>
            {
                self.is_unfinished = true;
                if TIMES.contains(&time) && coordinates.holds(position) {
                    let arrival = &Arrival {
                        id,
                        time: UnixTime(time),
                        position,
                        extra,
                        timestamp: timestamp.map(UnixTime),
                        offset,
                    };
                    return self.time.admit(index, arrival, &mut |arrival, verdict| {
                        let message = (arrival.offset == offset).then_some(copy);
                        input.follow(arrival, verdict, coordinates, message, output)
                    });
                }
                (DropReason::Skipped(Skip::OutOfRange), describe(id, time))
            }
            Ok(_) => (DropReason::OtherCoordinates, "lon/lat and x/y cannot be mixed".to_owned()),
            Err(skipped) => {
                output.has_unknown_schema |= skipped.reason == Skip::UnknownSchema;
                (DropReason::Skipped(skipped.reason), skipped.detail)
            }
        };
        output.drop_report(reason, (input.partition, offset), || detail, || Some(copy()));
    }

    /// Follows an entry of the journal. For [`JournalEntry::Read`], the caller has read the
    /// messages.
    pub fn apply(&mut self, entry: &JournalEntry, output: &mut AdmissionOutput) {
        match *entry {
            JournalEntry::Read { .. } | JournalEntry::Journeys(_) | JournalEntry::Published(_) => {}
            JournalEntry::Rules(rules) => {
                if std::mem::replace(&mut self.max_speed, rules.max_speed) != rules.max_speed {
                    self.partitions.iter_mut().for_each(|input| input.reset_speed_filter(&rules));
                }
                self.time.set_settings(rules.time);
            }
            JournalEntry::Coordinates(coordinates) => self.coordinates = Some(coordinates),
            JournalEntry::Seek { partition, offset } => match self.index_of(partition) {
                Some(index) => self.partitions[index].next_offset = offset,
                None => {
                    self.partitions.push(InputPartition::new(partition, offset, &self.rules()));
                    self.time.add_partition();
                }
            },
            JournalEntry::Time(decision) => self.decide(decision, output),
        }
    }

    fn decide(&mut self, decision: Decision, output: &mut AdmissionOutput) {
        let rules = self.rules();
        let Self { time, partitions, coordinates, .. } = self;
        time.apply(decision, &mut |index, arrival, verdict| {
            // The first report fixed the coordinates before anything was held.
            if let Some(coordinates) = *coordinates {
                let message = None::<&fn() -> MessageCopy>;
                partitions[index].follow(arrival, verdict, coordinates, message, output);
            }
        });
        for (index, input) in partitions.iter_mut().enumerate() {
            input.copies.forget_before(time.held(index).next().unwrap_or(i64::MAX));
            if let Decision::Restart(_) = decision {
                input.reset_speed_filter(&rules);
            }
            input.sweep_speed_filter(time.marks().watermark);
        }
        self.is_unfinished &= decision != Decision::Finish;
    }

    /// Sets where a partition is read on from, or removes it.
    pub fn move_partition(&mut self, partition: i32, offset: Option<i64>) {
        match (self.index_of(partition), offset) {
            (Some(index), Some(offset)) => self.partitions[index].next_offset = offset,
            (Some(index), None) => {
                self.partitions.remove(index);
                self.time.remove_partition(index);
            }
            (None, _) => {}
        }
    }
}
