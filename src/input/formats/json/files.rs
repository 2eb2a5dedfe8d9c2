//! Reads a JSON file: line by line on all threads if it has one value a line, else as a stream.

use super::document;
use super::fast::JsonFastPath;
use super::feeds::{feed_of, with_preset};
use super::lists::list_paths;
use super::records::{add_columns, for_each_record, number_line, read_record};
use super::value::Json;
use crate::input::dataset::{DatasetBuilder, RowBatch};
use crate::input::error::{Unusable, quoted, unusable};
use crate::input::formats::format::{Evidence, InputFile};
use crate::input::limits::MAX_RECORD_BYTES;
use crate::input::record::{
    Cell, ChoiceError, ChoiceFault, Column, FieldBuffers, FieldRole, FileIdentity, Mapping,
    Message, ParsedTime, RawReport, RecordOptions, SAMPLE_RECORDS, Schema, Skip,
};
use crate::input::stream::{ByteStream, lines, whole_lines};

/// The sample's records may have this many values in all.
const SAMPLE_CELLS: usize = 100_000;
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
    let found = Layout::find(&mut stream, given, identity);
    let found = match found {
        Ok(Ok(_) | Err(ChoiceError { fault: ChoiceFault::Unclear, .. })) => found,
        _ => Layout::of_only_list(stream.head(), given, identity).map_or(found, Ok),
    };
    let Some(Layout { options, mapping, numbers_lines }) = found?.map_err(Unusable::from)? else {
        out.warn_of_file("it lists no records");
        return Ok(());
    };
    let (name, records) = (options.format.unwrap_or("json"), options.records.as_deref());
    if is_in_lines(stream.head()) && !numbers_lines {
        out.begin_records(name, "line", &mapping)?;
        let fast = JsonFastPath::new(&mapping, None).filter(|_| records.is_none());
        return out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch| {
            read_lines(lines(text), &mapping, fast.as_ref(), records, batch);
        });
    }
    out.begin_records(name, "record", &mapping)?;
    let (message, mut buffers, mut count) = (Message::none(), FieldBuffers::default(), 0);
    document::for_each_value(stream.into_reader(0), streamed_path(&options), |mut value| {
        if numbers_lines {
            number_line(&mut value, &mut count);
        }
        out.add_with(|batch| {
            for_each_record(&value, records, &mut |record, root| {
                batch.add(read_record(record, root, &mapping, &message, &mut buffers));
            });
        })
    })
}

/// What the first values say about a file.
struct Layout {
    options: RecordOptions,
    mapping: Mapping,
    /// Whether its GeoJSON lines have no ids, so that each is an object with its number as the id.
    numbers_lines: bool,
}

/// It is `None` if there are no records.
type FoundLayout = Result<Option<Layout>, ChoiceError>;

fn has_no_position(found: &FoundLayout) -> bool {
    found.as_ref().is_err_and(|error| error.fault == ChoiceFault::NoPosition)
}

impl Layout {
    /// Fails if the file does not start with JSON.
    fn find(
        stream: &mut ByteStream,
        given: &RecordOptions,
        file: FileIdentity<'_>,
    ) -> anyhow::Result<FoundLayout> {
        // The first value may be longer than the head.
        let starts_large = sample(stream.head(), given, 1, |_| true).is_err();
        if starts_large {
            stream.fill_head(LARGE_HEAD_BYTES)?;
        }
        let most = if starts_large { 1 } else { SAMPLE_RECORDS };
        let found = Layout::of(sample(stream.head(), given, most, |_| true)?, given, file);
        // A feed may begin with any number of records that have no position.
        if has_no_position(&found) {
            stream.fill_head(LARGE_HEAD_BYTES)?;
            let values = sample(stream.head(), given, most, has_latitude).unwrap_or_default();
            if !values.is_empty() {
                return Ok(Layout::of(values, given, file));
            }
        }
        Ok(found)
    }

    /// The layout of a document's list of records, if just one of its lists has positions.
    fn of_only_list(
        head: &[u8],
        given: &RecordOptions,
        file: FileIdentity<'_>,
    ) -> Option<FoundLayout> {
        if given.records.is_some() || given.names_position() || is_in_lines(head) {
            return None;
        }
        let layout_of = |path| {
            let options = RecordOptions { records: Some(path), ..given.clone() };
            let values = sample(head, &options, SAMPLE_RECORDS, |_| true).ok()?;
            Some(Layout::of(values, &options, file)).filter(|found| !has_no_position(found))
        };
        let mut layouts = list_paths(head).into_iter().filter_map(layout_of);
        layouts.next().filter(|_| layouts.next().is_none())
    }

    fn of(mut values: Vec<Json<'_>>, given: &RecordOptions, file: FileIdentity<'_>) -> FoundLayout {
        let format = given.format.or_else(|| feed_of(&values).filter(|_| !given.names_position()));
        let options = with_preset(&RecordOptions { format, ..given.clone() });
        let mut found = mapping_of(&values, &options, file);
        let mut count = 0;
        if found.as_ref().is_err_and(|error| error.fault == ChoiceFault::Missing) {
            values.iter_mut().for_each(|value| _ = number_line(value, &mut count));
            if count > 0 {
                found = mapping_of(&values, &options, file).or(found);
            }
        }
        let hint = || records_hint(&values[0], options.records.as_deref());
        let mapping = found.map_err(|error| error.with_remark(&hint()))?;
        Ok(mapping.map(|mapping| Layout { options, mapping, numbers_lines: count > 0 }))
    }
}

fn mapping_of(
    values: &[Json<'_>],
    options: &RecordOptions,
    file: FileIdentity<'_>,
) -> Result<Option<Mapping>, ChoiceError> {
    let (mut columns, mut records) = (Vec::new(), Vec::new());
    for value in values {
        for_each_record(value, options.records.as_deref(), &mut |record, _| {
            if records.len() < SAMPLE_RECORDS && records.len() * columns.len() < SAMPLE_CELLS {
                add_columns(record, &mut columns);
                records.push(record.clone());
            }
        });
    }
    if records.is_empty() && options.selectors().iter().all(|name| name.is_none())
        || values.is_empty()
    {
        return Ok(None);
    }
    // The fields that flags name by a path into an array have values to go by too.
    for path in options.selectors().into_iter().flatten() {
        let is_new = columns.iter().all(|column| column.name != *path);
        if is_new
            && records.iter().any(|record| record.at(path).is_some_and(|it| *it != Json::Null))
        {
            columns.push(Column::nested(path, "", ""));
        }
    }
    let cells = |record| {
        columns
            .iter()
            .map(|it| Json::at(record, &it.name).map_or(Cell::Absent, Json::cell))
            .collect()
    };
    let sample = records.iter().map(cells).collect();
    Mapping::new(options, Schema::open(columns, Some(file)).with_sample(sample)).map(Some)
}

fn has_latitude(value: &Json<'_>) -> bool {
    let mut columns = Vec::new();
    add_columns(value, &mut columns);
    [FieldRole::Lat, FieldRole::Y].iter().any(|role| !role.candidates(&columns).is_empty())
}

pub(super) fn read_lines<'a>(
    lines: impl Iterator<Item = &'a [u8]>,
    mapping: &Mapping,
    fast: Option<&JsonFastPath>,
    records: Option<&str>,
    batch: &mut RowBatch,
) {
    let (message, mut buffers) = (Message::none(), FieldBuffers::default());
    for line in lines.map(value_in) {
        if let Some((id, time, position)) =
            fast.and_then(|fast| fast.scan(str::from_utf8(line).ok()?))
            && mapping.position.accepts(position)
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
    let named = options.selectors().into_iter().chain([&options.position]).flatten();
    let tested = options.conditions.iter().map(|condition| &condition.field);
    let needs_root = named.chain(tested).any(|name| name.contains("$."));
    (!needs_root).then(|| options.records.as_deref().unwrap_or("features"))
}

/// The first values that are `wanted`, or why there is none.
fn sample<'a>(
    head: &'a [u8],
    options: &RecordOptions,
    most: usize,
    wanted: fn(&Json<'_>) -> bool,
) -> anyhow::Result<Vec<Json<'a>>> {
    let mut values = Vec::new();
    let mut failure = None;
    if is_in_lines(head) {
        for (index, line) in
            lines(head).map(value_in).enumerate().filter(|(_, line)| !line.is_empty())
        {
            match Json::parse(line) {
                Ok(value) => values.extend(Some(value).filter(wanted)),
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
            values.extend(Some(value).filter(wanted));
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
