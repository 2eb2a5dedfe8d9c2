//! JSON Lines, JSON arrays, GeoJSON and the JSON feeds.

mod document;
mod fast;
mod messages;
mod records;
mod value;

pub(super) use self::messages::JsonMessages;

use self::fast::FastObjects;
use self::records::{add_columns, for_each_record, read_record};
use self::value::Json;
use super::files::{Batch, Collector, Input, Source, lines, whole_lines};
use super::mapping::{Fix, Mapping, Scratch};
use super::message::Message;
use super::options::{InputFormat, RecordOptions};
use super::selector::Schema;
use super::time::When;
use super::{MAX_RECORD_BYTES, Skip, presets, unusable};

const SAMPLE_VALUES: usize = 200;

pub(super) fn read_file(
    mut source: Source,
    input: &Input<'_>,
    out: &mut Collector,
) -> anyhow::Result<()> {
    let starts_large = sample(source.head(), input.options, 1).is_err();
    if starts_large {
        source.fill_head(MAX_RECORD_BYTES + (1 << 20))?;
    }
    let values =
        sample(source.head(), input.options, if starts_large { 1 } else { SAMPLE_VALUES })?;
    let format = input
        .options
        .format
        .or_else(|| feed_of(&values).filter(|_| !input.options.names_position()));
    let options = presets::for_json(&RecordOptions { format, ..input.options.clone() });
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
    let schema = Schema { columns, open: true, file_name: Some(input.object) };
    let mapping = Mapping::new(&options, schema, input.one_of_many)
        .map_err(|cause| unusable(cause + &records_hint(&values[0], records)))?;
    let name = format.unwrap_or(InputFormat::Json).name();
    drop(values);
    if is_in_lines(source.head()) {
        out.describe(&name, "line", &mapping)?;
        let fast = FastObjects::new(&mapping, None).filter(|_| records.is_none());
        return out.parse_chunks(source.into_reader(0), whole_lines, |text, batch| {
            read_lines(text, &mapping, fast.as_ref(), records, batch);
        });
    }
    out.describe(&name, "record", &mapping)?;
    let (message, mut scratch) = (Message::of(&[]), Scratch::default());
    document::for_each_value(source.into_reader(0), route(&options), |value| {
        out.add_with(|batch| {
            for_each_record(&value, records, &mut |record, root| {
                batch.add(Some(read_record(record, root, &mapping, &message, &mut scratch)), 1);
            });
        })
    })
}

fn read_lines(
    text: &[u8],
    mapping: &Mapping,
    fast: Option<&FastObjects>,
    records: Option<&str>,
    batch: &mut Batch,
) {
    let (message, mut scratch) = (Message::of(&[]), Scratch::default());
    for line in lines(text).map(value_in) {
        if let Some((id, time, position)) =
            fast.and_then(|fast| fast.scan(str::from_utf8(line).ok()?))
            && mapping.accepts(position)
        {
            batch.add(Some(Ok(Fix { id: id.as_bytes(), when: When::At(time), position })), 1);
            continue;
        }
        match (!line.is_empty()).then(|| Json::parse(line)) {
            None => {}
            Some(Err(skipped)) => batch.add(Some(Err(skipped)), 0),
            Some(Ok(Json::Null)) => {
                batch.add(Some(Err(Skip::NotAPosition.because("the line is null"))), 0)
            }
            Some(Ok(value)) => for_each_record(&value, records, &mut |record, root| {
                batch.add(Some(read_record(record, root, mapping, &message, &mut scratch)), 0);
            }),
        }
        batch.add(None, 1);
    }
}

/// A line without its padding, the separator of RFC 7464, or a comma left over from an array.
fn value_in(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix(b"\x1e").unwrap_or(line);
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
fn route(options: &RecordOptions) -> Option<&str> {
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
        failure = document::for_each_value(head, route(&presets::for_json(options)), keep).err();
    }
    match failure {
        Some(error) if values.is_empty() => Err(error),
        _ => Ok(values),
    }
}

fn feed_of(values: &[Json<'_>]) -> Option<InputFormat> {
    let shows = |signature: &[&str], value: &Json<'_>| {
        let has = |path: &str| value.at(path).is_some_and(|found| *found != Json::Null);
        signature.iter().all(|any_of| any_of.split('|').any(has))
    };
    let feeds = presets::JSON_FEEDS.iter();
    feeds
        .filter(|(_, preset)| values.iter().any(|value| shows(preset.signature, value)))
        .map(|(format, _)| *format)
        .next()
}

fn records_hint(value: &Json<'_>, records: Option<&str>) -> String {
    let is_list = |member: &Json<'_>| {
        matches!(member.elements(), Some([Json::Object(_) | Json::Array(_), ..]))
    };
    match value.members().iter().find(|(_, member)| is_list(member)) {
        Some((key, _)) if records.is_none() => {
            format!(
                ". If the reports are in a list, try --records {}",
                super::quoted(key.as_bytes())
            )
        }
        _ => String::new(),
    }
}
