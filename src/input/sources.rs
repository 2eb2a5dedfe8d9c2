//! Reads files and topics into one dataset.

use std::path::PathBuf;

use anyhow::Context;

use super::dataset::Dataset;
use super::files::{FileOptions, add_files};
use super::messages::Decoder;
use super::topics::{EachReport, Topic, TopicReading};

/// Reads files, folders and `-`, and then the topics, with a progress bar on a terminal.
pub(crate) fn read_sources(
    paths: &[PathBuf],
    topics: &[Box<dyn Topic>],
    options: &FileOptions,
    each_report: &mut EachReport<'_>,
) -> anyhow::Result<Dataset> {
    let mut out = options.new_dataset();
    // Flags that cannot serve for messages are refused before any long work.
    let decoder = (!topics.is_empty()).then(|| Decoder::new(&options.records)).transpose()?;
    add_files(paths, !topics.is_empty(), options, &mut out)?;
    if let Some(decoder) = decoder {
        let is_only_input = paths.len() + topics.len() == 1;
        let mut reading = TopicReading { decoder, each_report, is_only_input, partitions_read: 0 };
        for topic in topics {
            reading.read(&**topic, &mut out).with_context(|| format!("topic {}", topic.name()))?;
        }
    }
    out.finish()
}
