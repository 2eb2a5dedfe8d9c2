//! Finds how a JSON file is cut into values, and which of their fields make a report.

use super::error::{ChoiceError, ChoiceFault};
use super::json_fields::add_columns;
use super::json_lists::list_paths;
use super::layout::layout;
use super::names::FieldRole;
use super::presets::{feed_of, with_preset};
use super::sample::SAMPLE_RECORDS;
use super::schema::{FileIdentity, Schema};
use crate::input::error::{Unusable, unusable};
use crate::input::limits::MAX_RECORD_BYTES;
use crate::input::read::json::{
    Json, JsonFile, field, for_each_record, for_each_value, number_line, streamed_path, value_in,
};
use crate::input::record::{Cell, Column, Layout, RecordOptions};
use crate::input::stream::{ByteStream, lines};
use crate::support::printable::printable;
use crate::support::spelling::setting;

/// The sample's records may have this many values in all.
const SAMPLE_CELLS: usize = 100_000;
/// Holds the largest record that is allowed, and whatever stands before it.
const LARGE_HEAD_BYTES: usize = MAX_RECORD_BYTES + (1 << 20);

/// It is `None` if the file lists no records.
pub(crate) fn json_file(
    stream: &mut ByteStream,
    given: &RecordOptions,
    file: FileIdentity<'_>,
) -> anyhow::Result<Option<JsonFile>> {
    let found = match of_first_values(stream, given, file) {
        found @ Ok(Ok(_) | Err(ChoiceError { fault: ChoiceFault::Unclear, .. })) => found,
        found => of_only_list(stream.head(), given, file).map_or(found, Ok),
    };
    let found = found?.map_err(Unusable::from)?;
    Ok(found.map(|it| JsonFile {
        is_in_lines: is_in_lines(stream.head()) && !it.layout.is_id_supplied,
        ..it
    }))
}

/// It is `None` if there are no records.
type FoundLayout = Result<Option<JsonFile>, ChoiceError>;

fn has_no_position(found: &FoundLayout) -> bool {
    found.as_ref().is_err_and(|error| error.fault == ChoiceFault::NoPosition)
}

/// Fails if the file does not start with JSON.
fn of_first_values(
    stream: &mut ByteStream,
    given: &RecordOptions,
    file: FileIdentity<'_>,
) -> anyhow::Result<FoundLayout> {
    // The first value may be longer than the head.
    let (found, most) = match sample(stream.head(), given, SAMPLE_RECORDS, |_| true) {
        Ok(values) => (of_values(values, given, file), SAMPLE_RECORDS),
        Err(_) => {
            stream.fill_head(LARGE_HEAD_BYTES)?;
            (of_values(sample(stream.head(), given, 1, |_| true)?, given, file), 1)
        }
    };
    // A feed may begin with any number of records that have no position.
    if has_no_position(&found) {
        stream.fill_head(LARGE_HEAD_BYTES)?;
        let values = sample(stream.head(), given, most, has_latitude).unwrap_or_default();
        if !values.is_empty() {
            return Ok(of_values(values, given, file));
        }
    }
    Ok(found)
}

/// The layout of a document's list of records, if just one of its lists has positions.
fn of_only_list(head: &[u8], given: &RecordOptions, file: FileIdentity<'_>) -> Option<FoundLayout> {
    if given.records.is_some() || given.names_position() || is_in_lines(head) {
        return None;
    }
    let of_list = |path| {
        let options = RecordOptions { records: Some(path), ..given.clone() };
        let values = sample(head, &options, SAMPLE_RECORDS, |_| true).ok()?;
        Some(of_values(values, &options, file)).filter(|found| !has_no_position(found))
    };
    let mut layouts = list_paths(head).into_iter().filter_map(of_list);
    layouts.next().filter(|_| layouts.next().is_none())
}

fn of_values(
    mut values: Vec<Json<'_>>,
    given: &RecordOptions,
    file: FileIdentity<'_>,
) -> FoundLayout {
    let format = given.format.or_else(|| feed_of(&values).filter(|_| !given.names_position()));
    let options = with_preset(&RecordOptions { format, ..given.clone() });
    let mut found = layout_of(&values, &options, file);
    let mut count = 0;
    if found.as_ref().is_err_and(|error| error.fault == ChoiceFault::Missing) {
        values.iter_mut().for_each(|value| _ = number_line(value, &mut count));
        if count > 0 {
            found = layout_of(&values, &options, file).or(found);
        }
    }
    let hint = || records_hint(&values[0], options.records.as_deref());
    let layout = found.map_err(|error| error.with_remark(&hint()))?;
    Ok(layout.map(|layout| JsonFile {
        options,
        layout: Layout { is_id_supplied: count > 0, ..layout },
        is_in_lines: false,
    }))
}

fn layout_of(
    values: &[Json<'_>],
    options: &RecordOptions,
    file: FileIdentity<'_>,
) -> Result<Option<Layout>, ChoiceError> {
    let (mut columns, mut records) = (Vec::new(), Vec::new());
    for value in values {
        for_each_record(value, options, &mut |record, _| {
            if records.len() < SAMPLE_RECORDS && records.len() * columns.len() < SAMPLE_CELLS {
                add_columns(record, &mut columns);
                records.push((record.clone(), value));
            }
        });
    }
    if records.is_empty() && options.selectors().iter().all(|name| name.is_none())
        || values.is_empty()
    {
        return Ok(None);
    }
    // The fields that flags name by a path into an array, or from the top, have values to go by too.
    for path in options.selectors().into_iter().flatten().chain(&options.height) {
        let is_new = columns.iter().all(|column| column.name != *path);
        let is_there = |(record, root): &(Json<'_>, &Json<'_>)| match path.strip_prefix("$.") {
            Some(_) => !field(record, root, path).is_empty(),
            None => record.at(path).is_some_and(|it| *it != Json::Null),
        };
        if is_new && records.iter().any(is_there) {
            columns.push(Column::nested(path, "", ""));
        }
    }
    let sample = records.iter().map(|(record, root)| -> Vec<Cell<'_>> {
        columns.iter().map(|column| field(record, root, &column.name)).collect()
    });
    let sample = sample.collect();
    layout(options, Schema::open(columns, Some(file)).with_sample(sample)).map(Some)
}

fn has_latitude(value: &Json<'_>) -> bool {
    let mut columns = Vec::new();
    add_columns(value, &mut columns);
    [FieldRole::Lat, FieldRole::Y].iter().any(|role| !role.candidates(&columns).is_empty())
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
        failure = for_each_value(head, streamed_path(&with_preset(options)), keep).err();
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
            format!(
                ". If the reports are in a list, try {}",
                setting("records").with(printable(key))
            )
        }
        _ => String::new(),
    }
}
