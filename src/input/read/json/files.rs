//! Reads a JSON file: line by line on all threads if it has one value a line, else as a stream.

use super::debezium::DEBEZIUM;
use super::document::for_each_value;
use super::fast::JsonFastPath;
use super::records::{for_each_record, number_line, read_record};
use super::value::Json;
use crate::input::dataset::{DatasetBuilder, RowBatch};
use crate::input::record::{
    FieldBuffers, Layout, Message, NO_CELLS, ParsedTime, RawReport, RecordOptions, Skip,
};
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
    pub(crate) fn read(&self, stream: ByteStream, out: &mut DatasetBuilder) -> anyhow::Result<()> {
        let JsonFile { options, layout, .. } = self;
        let name = options.format.unwrap_or("json");
        if self.is_in_lines {
            out.begin_records(name, "line", layout)?;
            let fast = JsonFastPath::new(layout, None).filter(|_| are_values_records(options));
            return out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch, buffers| {
                read_lines(lines(text), layout, options, fast.as_ref(), batch, buffers);
            });
        }
        out.begin_records(name, "record", layout)?;
        let (message, mut count) = (Message::none(), 0);
        for_each_value(stream.into_reader(0), streamed_path(options), |mut value| {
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
}

/// Whether each object is itself a record, as the fast path takes it to be.
pub(crate) fn are_values_records(options: &RecordOptions) -> bool {
    options.records.is_none() && options.format != Some(DEBEZIUM)
}

pub(crate) fn read_lines<'a>(
    lines: impl Iterator<Item = &'a [u8]>,
    layout: &Layout,
    options: &RecordOptions,
    fast: Option<&JsonFastPath>,
    batch: &mut RowBatch,
    buffers: &mut FieldBuffers,
) {
    let message = Message::none();
    let mut extras = NO_CELLS;
    for line in lines.map(value_in) {
        if let Some((id, time, position)) =
            fast.and_then(|fast| fast.scan(str::from_utf8(line).ok()?, &mut extras))
            && layout.position.accepts(position)
            && let Some(extra) = layout.extra_of(&extras, buffers)
        {
            batch.add(Ok(RawReport {
                id: id.as_bytes(),
                time: ParsedTime::At(time),
                position,
                extra,
            }));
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
