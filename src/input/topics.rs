//! Reads Kafka topics into a dataset. The Kafka client itself is behind the trait [`Topic`].

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressStyle};

use super::crs::CoordinateSystem;
use super::dataset::DatasetBuilder;
use super::error::{refusal, unusable};
use super::messages::{AircraftWatch, Decoder};
use super::record::{
    HeightField, Message, ParsedReport, ParsedTime, RawReport, RecordOptions, SchemaError, Skip,
};
use crate::engine::HeightAndClass;
use crate::support::phrases::{counted, enumeration};

/// The progress bar moves once in this many messages, so that it costs next to nothing.
const MESSAGES_PER_PROGRESS: u64 = 4096;

/// A schema registry may be away this long, as the brokers may be silent. It is asked at each pause.
const REGISTRY_PATIENCE: Duration = Duration::from_secs(30);
const REGISTRY_PAUSE: Duration = Duration::from_millis(250);

/// What there is to read of one partition.
pub(crate) struct PartitionRange {
    pub(crate) offsets: Range<i64>,
    /// Whether `offsets` ends early, where a transaction is still open.
    pub(crate) has_open_transaction: bool,
}

/// Takes a message and its offset.
pub(crate) type EachMessage<'a> = dyn FnMut(i64, &Message<'_>) -> anyhow::Result<()> + 'a;

/// Sees the topics' reports in the order of their messages, one partition after another. It is given
/// a number that differs from each partition to the next.
pub(crate) type EachReport<'a> = dyn FnMut(usize, &ParsedReport<'_>) + 'a;

/// A topic whose end has been fixed.
pub(crate) trait Topic {
    fn name(&self) -> &str;
    fn partitions(&self) -> &[PartitionRange];
    /// Hands over the committed messages at some offsets of that partition's range, in order.
    fn read(
        &self,
        partition: usize,
        offsets: Range<i64>,
        each: &mut EachMessage<'_>,
    ) -> anyhow::Result<()>;

    /// The same for those on both sides of an offset.
    fn read_around(
        &self,
        partition: usize,
        offset: i64,
        each: &mut EachMessage<'_>,
    ) -> anyhow::Result<()> {
        const REACH: i64 = 100;
        let Range { start, end } = self.partitions()[partition].offsets;
        let offsets =
            start.max(offset.saturating_sub(REACH))..end.min(offset.saturating_add(REACH));
        if offsets.is_empty() { Ok(()) } else { self.read(partition, offsets, each) }
    }
}

/// Shows a decoder that learns from its topic the messages around where reading begins.
pub(crate) fn preview(
    decoder: &mut Decoder,
    topic: &dyn Topic,
    partition: usize,
    offset: i64,
) -> anyhow::Result<()> {
    match decoder.learns_from_topic() {
        true => topic.read_around(partition, offset, &mut |_, message| prepare(decoder, message)),
        false => Ok(()),
    }
}

/// The heights that count by default, if the first messages of some topic are of aircraft.
pub(super) fn aircraft_height(
    options: &RecordOptions,
    topics: &[Box<dyn Topic>],
) -> anyhow::Result<Option<HeightField>> {
    let Some(mut watch) = AircraftWatch::new(options) else { return Ok(None) };
    for topic in topics {
        let mut ranges = topic.partitions().iter().map(|range| &range.offsets).enumerate();
        if let Some((partition, offsets)) = ranges.find(|(_, offsets)| !offsets.is_empty()) {
            let read = topic.read_around(partition, offsets.start, &mut |_, message| {
                prepare(&mut watch.decoder, message)?;
                watch.add(message);
                Ok(())
            });
            read.with_context(|| {
                format!("topic {}: cannot read partition {partition}", topic.name())
            })?;
        }
    }
    watch.verdict().map_err(refusal)
}

pub(super) struct TopicReading<'a, 'each> {
    pub(super) decoder: Decoder,
    pub(super) each_report: &'a mut EachReport<'each>,
    /// An empty topic is an error only if there is no other input.
    pub(super) is_only_input: bool,
    pub(super) partitions_read: usize,
}

impl TopicReading<'_, '_> {
    pub(super) fn read(
        &mut self,
        topic: &dyn Topic,
        out: &mut DatasetBuilder,
    ) -> anyhow::Result<()> {
        let (name, partitions) = (topic.name(), topic.partitions());
        let length =
            |range: &PartitionRange| (range.offsets.end - range.offsets.start).max(0) as u64;
        let style = ProgressStyle::with_template("Reading {wide_bar} {percent:>3}%, {eta} left")?;
        let progress = ProgressBar::new(partitions.iter().map(length).sum()).with_style(style);
        let (mut messages, mut coordinates) = (0u64, None);
        out.begin_file(name);
        out.require_extras(self.decoder.layout())?;
        for (partition, range) in partitions.iter().enumerate().filter(|(_, it)| length(it) > 0) {
            let before = progress.position();
            self.partitions_read += 1;
            // A fault in a message names its own place, and one of the brokers does not.
            let mut is_fault_in_message = false;
            let read = topic.read(partition, range.offsets.clone(), &mut |offset, message| {
                messages += 1;
                if messages % MESSAGES_PER_PROGRESS == 0 {
                    progress.set_position(before + offset.abs_diff(range.offsets.start));
                }
                prepare(&mut self.decoder, message)?;
                let added = out.add_message(partition, offset, |batch| {
                    self.decoder.decode(message, |outcome| {
                        batch.add_on_same_line(outcome.and_then(|report| {
                            if *coordinates.get_or_insert(report.coordinates) != report.coordinates
                            {
                                let cause = "lon/lat and x/y cannot be mixed";
                                return Err(Skip::BadPosition.because(cause));
                            }
                            (self.each_report)(self.partitions_read, &report);
                            let ParsedReport { id, time, position, extra, .. } = report;
                            Ok(RawReport {
                                id: id.as_bytes(),
                                time: ParsedTime::At(time),
                                position,
                                extra: HeightAndClass {
                                    height: extra.height,
                                    class: extra.class.as_bytes(),
                                },
                            })
                        }));
                    });
                });
                out.add_carried(self.decoder.carried());
                added.inspect_err(|_| is_fault_in_message = true)
            });
            match is_fault_in_message {
                true => read?,
                false => read.with_context(|| format!("cannot read partition {partition}"))?,
            }
            progress.set_position(before + length(range));
        }
        progress.finish_and_clear();

        let open = open_transactions(partitions);
        if messages == 0 && self.is_only_input {
            let open = open.map(|open| format!("; {open}")).unwrap_or_default();
            return Err(unusable(format!("it is empty{open}")));
        }
        if messages == 0 {
            out.warn_of_file("it is empty");
        }
        open.inspect(|open| out.warn_of_file(open));
        let (messages, partitions) =
            (counted(messages, "message"), counted(partitions.len(), "partition"));
        let stated = self.decoder.system();
        let system = coordinates
            .map(|it| if it == stated.coordinates { stated } else { CoordinateSystem::of(it) });
        out.end_topic(format!("{name} ({messages} in {partitions})"), system)
    }
}

/// Waits for the registry, if it must.
pub(crate) fn prepare(decoder: &mut Decoder, message: &Message<'_>) -> anyhow::Result<()> {
    let mut began = None;
    while let Err(error) = decoder.prepare(message) {
        if let SchemaError::Several(cause) = error {
            return Err(refusal(cause));
        } else if began.get_or_insert_with(Instant::now).elapsed() >= REGISTRY_PATIENCE {
            return Err(error.into());
        }
        std::thread::sleep(REGISTRY_PAUSE);
    }
    Ok(())
}

fn open_transactions(partitions: &[PartitionRange]) -> Option<String> {
    let open = partitions.iter().enumerate().filter(|(_, range)| range.has_open_transaction);
    let places: Vec<_> = open
        .map(|(partition, range)| format!("partition {partition} offset {}", range.offsets.end))
        .collect();
    (!places.is_empty()).then(|| {
        let places = enumeration(places.into_iter(), "and");
        format!("a transaction is still open at {places}, so nothing from there on was read")
    })
}
