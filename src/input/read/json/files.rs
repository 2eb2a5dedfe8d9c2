//! Reads a JSON file on all threads if it has a value a line or one long array, and else as a stream.

use super::document::for_each_later_value;
use super::elements::{ElementChunk, Elements};
use super::lone_record::LoneRecords;
use super::records::{for_each_record, number_line, read_record};
use super::value::Json;
use crate::input::dataset::{RecordSink, RowBatch};
use crate::input::error::unusable;
use crate::input::record::{FieldBuffers, Layout, Message, RecordOptions, Skip};
use crate::input::stream::{ByteStream, lines, whole_lines};

/// Starts each value of a JSON text sequence (RFC 7464).
pub(crate) const RECORD_SEPARATOR: u8 = 0x1e;

/// How a file is read.
pub(crate) struct JsonFile {
    /// With those of its preset.
    pub(crate) options: RecordOptions,
    pub(crate) layout: Layout,
    pub(crate) is_in_lines: bool,
}

impl JsonFile {
    pub(crate) fn read(&self, stream: ByteStream, out: &mut RecordSink) -> anyhow::Result<()> {
        let JsonFile { options, layout, .. } = self;
        let name = options.format.unwrap_or("json");
        if self.is_in_lines {
            out.begin_records(name, "line", layout)?;
            return out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch, buffers| {
                read_lines(lines(text), layout, options, batch, buffers);
            });
        }
        out.begin_records(name, "record", layout)?;
        let (message, path, mut count) = (Message::none(), streamed_path(options), 0);
        let elements =
            if layout.is_id_supplied { Err(stream) } else { Elements::new(stream, path) };
        let (rest, place) = match elements {
            Ok(mut elements) => {
                out.parse_in_parallel(
                    |chunk| Some(elements.read_into(chunk)?.map(|()| true)),
                    |chunk, batch, buffers| self.read_elements(chunk, batch, buffers),
                )?;
                let (rest, place) = elements.into_rest();
                (rest, Some(place))
            }
            Err(stream) => (stream.into_reader(0), None),
        };
        for_each_later_value(rest, path, place, |mut value| {
            // GeoJSON lines without ids are numbered.
            if layout.is_id_supplied {
                number_line(&mut value, &mut count);
            }
            out.add_with(|batch, buffers| {
                for_each_record(&value, options, &mut |record, root| {
                    batch.add(read_record(record, root, layout, &message, buffers));
                });
            })
        })
    }

    fn read_elements(
        &self,
        chunk: &ElementChunk,
        batch: &mut RowBatch,
        buffers: &mut FieldBuffers,
    ) -> anyhow::Result<()> {
        let (JsonFile { options, layout, .. }, message) = (self, Message::none());
        let mut lone = LoneRecords::with_layout(options, layout);
        for (index, text) in chunk.elements().enumerate() {
            if let Some((records, layout)) = &mut lone
                && records.scan(text).is_some()
            {
                batch.add(records.read(layout, &message, buffers));
                continue;
            }
            let value = Json::parse(text).map_err(|skipped| {
                unusable(format!(
                    "in the record that ends on line {}: {}",
                    chunk.line_of(index),
                    skipped.detail
                ))
            })?;
            for_each_record(&value, options, &mut |record, root| {
                batch.add(read_record(record, root, layout, &message, buffers));
            });
        }
        Ok(())
    }
}

pub(crate) fn read_lines<'a>(
    lines: impl Iterator<Item = &'a [u8]>,
    layout: &Layout,
    options: &RecordOptions,
    batch: &mut RowBatch,
    buffers: &mut FieldBuffers,
) {
    let message = Message::none();
    let mut lone = LoneRecords::with_layout(options, layout);
    for line in lines.map(value_in) {
        if let Some((records, layout)) = &mut lone
            && records.scan(line).is_some()
        {
            batch.add(records.read(layout, &message, buffers));
            continue;
        }
        match (!line.is_empty()).then(|| Json::parse(line)) {
            None => {}
            Some(Err(skipped)) => batch.add_on_same_line(Err(skipped)),
            Some(Ok(Json::Null)) => {
                batch.add_on_same_line(Err(Skip::NotAPosition.because("the line is null")))
            }
            Some(Ok(value)) => for_each_record(&value, options, &mut |record, root| {
                batch.add_on_same_line(read_record(record, root, layout, &message, buffers));
            }),
        }
        batch.pass_lines(1);
    }
}

/// A line without its padding, a record separator, or a comma left over from an array.
pub(crate) fn value_in(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix(&[RECORD_SEPARATOR]).unwrap_or(line);
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii();
    line.strip_suffix(b",").unwrap_or(line)
}

/// The path of the array to stream, unless its elements need the rest of the document.
pub(crate) fn streamed_path(options: &RecordOptions) -> Option<&str> {
    let named = options.selectors().into_iter().chain([&options.position]).flatten();
    let tested = options.conditions.iter().map(|condition| &condition.field);
    let needs_root = named.chain(tested).any(|name| name.contains("$."));
    (!needs_root).then(|| options.records.as_deref().unwrap_or("features"))
}
