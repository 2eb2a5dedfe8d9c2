//! Reads a JSON file: line by line on all threads if it has one value a line, else as a stream.

use super::document;
use super::fast::JsonFastPath;
use super::feeds::{feed_of, with_preset};
use super::records::{add_columns, for_each_record, read_record};
use super::value::Json;
use crate::input::dataset::{DatasetBuilder, RowBatch};
use crate::input::error::{quoted, unusable};
use crate::input::formats::format::{Evidence, InputFile};
use crate::input::limits::MAX_RECORD_BYTES;
use crate::input::record::{
    FieldBuffers, Mapping, Message, ParsedTime, RawReport, RecordOptions, Schema, Skip,
};
use crate::input::stream::{lines, whole_lines};

/// The fields are recognised from this many values, since the first may be no positions.
const SAMPLE_VALUES: usize = 200;
/// Holds the largest record that is allowed, and whatever stands before it.
const LARGE_HEAD_BYTES: usize = MAX_RECORD_BYTES + (1 << 20);
/// Starts each value of a JSON text sequence (RFC 7464).
const RECORD_SEPARATOR: u8 = 0x1e;

pub(crate) fn recognise(head: &[u8]) -> Evidence {
    match head.trim_ascii_start() {
        [b'{', b'"', ..] | [b'[', b'{', ..] => Evidence::Strong,
        [b'{' | b'[' | RECORD_SEPARATOR, ..] => Evidence::Weak,
        // XML, whatever its second line holds.
        [b'<', ..] => Evidence::Absent,
        // The end of a log may start in the middle of a line.
        text if lines(text).nth(1).is_some_and(|line| line.starts_with(b"{\"")) => Evidence::Weak,
        _ => Evidence::Absent,
    }
}

pub(crate) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let InputFile { mut stream, identity, options: given, .. } = file;
    // The first value may be longer than the head.
    let starts_large = sample(stream.head(), given, 1).is_err();
    if starts_large {
        stream.fill_head(LARGE_HEAD_BYTES)?;
    }
    let values = sample(stream.head(), given, if starts_large { 1 } else { SAMPLE_VALUES })?;
    let format = given.format.or_else(|| feed_of(&values).filter(|_| !given.names_position()));
    let options = with_preset(&RecordOptions { format, ..given.clone() });
    let records = options.records.as_deref();
    let mut columns = Vec::new();
    let mut sampled_records = 0;
    for value in &values {
        for_each_record(value, records, &mut |record, _| {
            sampled_records += 1;
            if sampled_records <= SAMPLE_VALUES {
                add_columns(record, &mut columns);
            }
        });
    }
    if sampled_records == 0 && options.selectors().iter().all(|name| name.is_none())
        || values.is_empty()
    {
        out.warn_of_file("it lists no records");
        return Ok(());
    }
    let mapping = Mapping::new(&options, Schema::open(columns, Some(identity)))
        .map_err(|cause| unusable(cause + &records_hint(&values[0], records)))?;
    let name = format.unwrap_or("json");
    drop(values);
    if is_in_lines(stream.head()) {
        out.begin_records(name, "line", &mapping)?;
        let fast = JsonFastPath::new(&mapping, None).filter(|_| records.is_none());
        return out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch| {
            read_lines(text, &mapping, fast.as_ref(), records, batch);
        });
    }
    out.begin_records(name, "record", &mapping)?;
    let (message, mut buffers) = (Message::none(), FieldBuffers::default());
    document::for_each_value(stream.into_reader(0), streamed_path(&options), |value| {
        out.add_with(|batch| {
            for_each_record(&value, records, &mut |record, root| {
                batch.add(read_record(record, root, &mapping, &message, &mut buffers));
            });
        })
    })
}

fn read_lines(
    text: &[u8],
    mapping: &Mapping,
    fast: Option<&JsonFastPath>,
    records: Option<&str>,
    batch: &mut RowBatch,
) {
    let (message, mut buffers) = (Message::none(), FieldBuffers::default());
    for line in lines(text).map(value_in) {
        if let Some((id, time, position)) =
            fast.and_then(|fast| fast.scan(str::from_utf8(line).ok()?))
            && mapping.accepts(position)
        {
            batch.add(Ok(RawReport { id: id.as_bytes(), time: ParsedTime::At(time), position }));
            continue;
        }
        match (!line.is_empty()).then(|| Json::parse(line)) {
            None => {}
            Some(Err(skipped)) => batch.add_on_same_line(Err(skipped)),
            Some(Ok(Json::Null)) => {
                batch.add_on_same_line(Err(Skip::NotAPosition.because("the line is null")))
            }
            Some(Ok(value)) => for_each_record(&value, records, &mut |record, root| {
                batch.add_on_same_line(read_record(record, root, mapping, &message, &mut buffers));
            }),
        }
        batch.pass_lines(1);
    }
}

/// A line without its padding, a record separator, or a comma left over from an array.
fn value_in(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix(&[RECORD_SEPARATOR]).unwrap_or(line);
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii();
    line.strip_suffix(b",").unwrap_or(line)
}

/// Whether there is one value a line. The first line may be a comment, or cut off.
fn is_in_lines(head: &[u8]) -> bool {
    let mut filled = lines(head).map(value_in).filter(|line| !line.is_empty());
    match (filled.next(), filled.next()) {
        (Some(first @ [b'{' | b'[', ..]), Some(second)) => {
            let opens_list = first.starts_with(b"[") || first.ends_with(b"[") || first == b"{";
            Json::parse(first).is_ok()
                || !opens_list && second.starts_with(b"{") && Json::parse(second).is_ok()
        }
        (Some([b'{' | b'[', ..]), None) => false,
        _ => true,
    }
}

/// The path of the array to stream, unless its elements need the rest of the document.
fn streamed_path(options: &RecordOptions) -> Option<&str> {
    let named = options.selectors().into_iter().flatten();
    let tested = options.conditions.iter().map(|condition| &condition.field);
    let needs_root = named.chain(tested).any(|name| name.contains("$."));
    (!needs_root).then(|| options.records.as_deref().unwrap_or("features"))
}

/// The first values, or why there is none.
fn sample<'a>(
    head: &'a [u8],
    options: &RecordOptions,
    most: usize,
) -> anyhow::Result<Vec<Json<'a>>> {
    let mut values = Vec::new();
    let mut failure = None;
    if is_in_lines(head) {
        for (index, line) in
            lines(head).map(value_in).enumerate().filter(|(_, line)| !line.is_empty())
        {
            match Json::parse(line) {
                Ok(value) => values.push(value),
                Err(skipped) if failure.is_none() => {
                    failure = Some(unusable(format!("line {}: {}", index + 1, skipped.detail)));
                }
                Err(_) => {}
            }
            if values.len() == most {
                break;
            }
        }
    } else {
        let keep = |value| {
            values.push(value);
            anyhow::ensure!(values.len() < most, "enough");
            Ok(())
        };
        failure = document::for_each_value(head, streamed_path(&with_preset(options)), keep).err();
    }
    match failure {
        Some(error) if values.is_empty() => Err(error),
        _ => Ok(values),
    }
}

/// Suggests `--records` if `value` has a list of records and none was named.
fn records_hint(value: &Json<'_>, records: Option<&str>) -> String {
    let is_list = |member: &Json<'_>| {
        matches!(member.elements(), Some([Json::Object(_) | Json::Array(_), ..]))
    };
    match value.members().iter().find(|(_, member)| is_list(member)) {
        Some((key, _)) if records.is_none() => {
            format!(". If the reports are in a list, try --records {}", quoted(key.as_bytes()))
        }
        _ => String::new(),
    }
}
