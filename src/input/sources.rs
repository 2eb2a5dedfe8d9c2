//! Reads files and topics into one dataset.

use crate::support::spelling::setting;
use std::path::PathBuf;

use anyhow::Context;

use super::dataset::Dataset;
use super::error::refusal;
use super::files::{FileOptions, add_files};
use super::messages::Decoder;
use super::record::{NO_FIELD, RecordOptions};
use super::topics::{EachReport, Topic, TopicReading, aircraft_height, preview};

/// Reads files, folders and `-`, and then the topics, with a progress bar on a terminal.
pub(crate) fn read_sources(
    paths: &[PathBuf],
    topics: &[Box<dyn Topic>],
    options: &FileOptions,
    each_report: &mut EachReport<'_>,
) -> anyhow::Result<Dataset> {
    let mut out = options.new_dataset();
    // Flags that cannot serve for messages are refused before any long work.
    if !topics.is_empty() && options.records.recording.as_ref().is_some_and(|it| it != NO_FIELD) {
        return Err(refusal(format!("{} is for files, not topics", setting("recording"))));
    }
    let names = topics.iter().map(|topic| topic.name().to_owned()).collect();
    let of_topics = RecordOptions { topics: names, ..options.records.clone() };
    let decoder = (!topics.is_empty()).then(|| Decoder::new(&of_topics)).transpose()?;
    decoder.as_ref().map(Decoder::check_registry).transpose()?;
    add_files(paths, !topics.is_empty(), options, &mut out)?;
    if let Some(mut decoder) = decoder {
        if let Some(height) = aircraft_height(&of_topics, topics)? {
            decoder = Decoder::new(&of_topics.with_height(Some(&height)))?;
        }
        for topic in topics {
            for (partition, range) in topic.partitions().iter().enumerate() {
                preview(&mut decoder, &**topic, partition, range.offsets.start)?;
            }
        }
        let is_only_input = paths.len() + topics.len() == 1;
        let mut reading = TopicReading { decoder, each_report, is_only_input, partitions_read: 0 };
        for topic in topics {
            reading.read(&**topic, &mut out).with_context(|| format!("topic {}", topic.name()))?;
        }
    }
    out.finish()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::record::Message;
    use crate::input::topics::{EachMessage, PartitionRange};

    /// One partition, with an unreadable message after each gap.
    struct Compacted([PartitionRange; 1]);

    impl Topic for Compacted {
        fn name(&self) -> &str {
            "gps"
        }

        fn partitions(&self) -> &[PartitionRange] {
            &self.0
        }

        fn read(
            &self,
            _: usize,
            _: std::ops::Range<i64>,
            each: &mut EachMessage<'_>,
        ) -> anyhow::Result<()> {
            let two = br#"[{"id":"a","time":1,"x":1,"y":1},{"id":"b","time":1,"x":1,"y":1}]"#;
            [7, 100, 10_000_000_000].into_iter().try_for_each(|offset| {
                each(offset, &Message::of(b"{"))?;
                each(offset + 1, &Message::of(two))
            })
        }
    }

    #[test]
    fn skipped_messages_keep_their_offsets_across_gaps_of_any_length() {
        let range = PartitionRange { offsets: 5..10_000_000_002, has_open_transaction: false };
        let topics: [Box<dyn Topic>; 1] = [Box::new(Compacted([range]))];
        let dataset = read_sources(&[], &topics, &FileOptions::default(), &mut |_, _| {}).unwrap();
        let summary = dataset.summary().to_string();
        let places = ["7", "100", "10000000000"].map(|it| format!("gps partition 0 offset {it}"));
        assert!(summary.contains("Read 6 reports"), "{summary}");
        assert!(summary.contains(&places.join(", ")), "{summary}");
    }
}
