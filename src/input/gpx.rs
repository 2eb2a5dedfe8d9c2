//! The track points of a GPX file.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};

use super::cell::Cell;
use super::columns::Column;
use super::files::{Collector, Input, Source};
use super::mapping::{Mapping, Scratch};
use super::message::Message;
use super::selector::Schema;
use super::{MAX_RECORD_BYTES, Skip, presets, printable, quoted, record_too_long, unusable};

/// `name` is the track's.
const FIELDS: [&str; 4] = ["name", "time", "lon", "lat"];
const NAME: usize = 0;
const TIME: usize = 1;
const MAX_DEPTH: usize = 32;
/// The parser keeps the names of all open elements.
const MAX_NAME_BYTES: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
enum Element {
    Track,
    Point,
    /// A waypoint or a point of a planned route.
    Landmark,
    /// Holds the value of this field.
    Field(usize),
    Other,
}

pub(super) fn read_file(
    source: Source,
    input: &Input<'_>,
    out: &mut Collector,
) -> anyhow::Result<()> {
    let schema = Schema {
        columns: FIELDS.map(Column::new).into(),
        open: false,
        file_name: Some(input.object),
    };
    let mapping =
        Mapping::new(&presets::GPX.under(input.options), schema, true).map_err(unusable)?;
    out.describe("gpx", "point", &mapping)?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(source.into_reader(0).take(0)));
    reader.config_mut().expand_empty_elements = true;
    let (message, mut scratch, mut buffer) = (Message::of(&[]), Scratch::default(), Vec::new());
    let (mut open, mut values) = (Vec::new(), FIELDS.map(|_| String::new()));
    let mut first_name = None;
    loop {
        buffer.clear();
        reader.get_mut().get_mut().set_limit(MAX_RECORD_BYTES as u64);
        let event = reader.read_event_into(&mut buffer);
        if reader.get_ref().get_ref().limit() == 0 {
            return Err(record_too_long());
        }
        let not_gpx = |cause: &str| {
            unusable(format!(
                "not GPX, near byte {}: {}",
                reader.buffer_position(),
                printable(cause)
            ))
        };
        match (event.map_err(|error| not_gpx(&error.to_string()))?, open.last()) {
            (Event::Start(_), _) if open.len() >= MAX_DEPTH => {
                return Err(not_gpx(&format!("nested more than {MAX_DEPTH} deep")));
            }
            (Event::Start(tag), _) if tag.name().as_ref().len() > MAX_NAME_BYTES => {
                return Err(not_gpx("an element's name is too long"));
            }
            (Event::Start(tag), None) if tag.local_name().as_ref() != "gpx" => {
                return Err(not_gpx(&format!(
                    "it starts with {}",
                    quoted(tag.local_name().as_ref().as_bytes())
                )));
            }
            (Event::Start(tag), parent) => open.push(begin(&tag, parent.copied(), &mut values)),
            (Event::End(_), _) => match open.pop() {
                Some(Element::Point) => {
                    let record = |field: usize| Cell::text(values[field].as_bytes());
                    out.add_with(|batch| {
                        batch.add(Some(mapping.read(&record, &message, &mut scratch)), 1)
                    })?;
                }
                Some(Element::Landmark) => {
                    let skipped =
                        Skip::NotAPosition.because("it is a waypoint or on a planned route");
                    out.add_with(|batch| batch.add(Some(Err(skipped)), 1))?;
                }
                Some(Element::Track) if input.options.id.is_none() => {
                    let first_name = first_name.get_or_insert_with(|| values[NAME].clone());
                    if *first_name != values[NAME] {
                        out.warn_of_file(
                            "its tracks count as one object; --id-column name keeps them apart",
                        );
                    }
                }
                _ => {}
            },
            (Event::Eof, None) => return Ok(()),
            (Event::Eof, Some(_)) => return Err(not_gpx("the file ends early")),
            (event, Some(&Element::Field(field))) => {
                append(&event, &mut values[field]);
                if values[field].len() > MAX_RECORD_BYTES {
                    return Err(record_too_long());
                }
            }
            _ => {}
        }
    }
}

fn begin(tag: &BytesStart<'_>, parent: Option<Element>, values: &mut [String; 4]) -> Element {
    match (tag.local_name().as_ref(), parent) {
        ("trk", _) => {
            values[NAME].clear();
            Element::Track
        }
        ("trkpt", _) => {
            for (value, name) in values.iter_mut().zip(FIELDS).skip(TIME) {
                value.clear();
                if let Ok(Some(attribute)) = tag.try_get_attribute(name) {
                    value.push_str(&attribute.value);
                }
            }
            Element::Point
        }
        ("wpt" | "rtept", _) => Element::Landmark,
        ("name", Some(Element::Track)) => Element::Field(NAME),
        ("time", Some(Element::Point)) => Element::Field(TIME),
        _ => Element::Other,
    }
}

fn append(event: &Event<'_>, value: &mut String) {
    match event {
        Event::Text(text) => value.push_str(text),
        Event::CData(text) => value.push_str(text),
        Event::GeneralRef(name) => match name.resolve_char_ref() {
            Ok(Some(character)) => value.push(character),
            _ => value.push_str(quick_xml::escape::resolve_xml_entity(name).unwrap_or("\u{fffd}")),
        },
        _ => {}
    }
}
