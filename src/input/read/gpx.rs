//! The track points of a GPX file.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};

use crate::input::dataset::RecordSink;
use crate::input::error::{quoted, unusable};
use crate::input::limits::{MAX_DEPTH, MAX_RECORD_BYTES, record_too_long};
use crate::input::record::{Cell, Layout, Message, Skip};
use crate::input::stream::ByteStream;
use crate::support::printable::printable;
use crate::support::spelling::setting;

/// The fields of a point. `name` is that of its track.
pub(crate) const FIELDS: [&str; 5] = ["name", "time", "lon", "lat", "ele"];
const NAME: usize = 0;
const TIME: usize = 1;
const ELEVATION: usize = 4;
/// The XML parser keeps the names of all open elements, so their number and length are bounded.
const MAX_NAME_BYTES: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
enum GpxElement {
    Track,
    Point,
    /// A waypoint or a point of a planned route.
    Landmark,
    /// Holds the value of this field.
    Field(usize),
    Other,
}

pub(crate) fn read_file(
    stream: ByteStream,
    layout: &Layout,
    is_id_given: bool,
    out: &mut RecordSink,
) -> anyhow::Result<()> {
    out.begin_records("gpx", "point", layout)?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(stream.into_reader(0).take(0)));
    reader.config_mut().expand_empty_elements = true;
    // Some loggers write a name such as `Tom & Ann` as it is.
    reader.config_mut().allow_dangling_amp = true;
    let (message, mut buffer) = (Message::none(), Vec::new());
    let (mut open, mut values) = (Vec::new(), FIELDS.map(|_| String::new()));
    let mut first_name = None;
    loop {
        buffer.clear();
        // Each event gets a fresh allowance, so that no tag or text can grow without bound.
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
                Some(GpxElement::Point) => {
                    let record = |field: usize| Cell::text(values[field].as_bytes());
                    out.add_with(|batch, buffers| {
                        batch.add(layout.read(record, &message, buffers))
                    })?;
                }
                Some(GpxElement::Landmark) => {
                    let skipped =
                        Skip::NotAPosition.because("it is a waypoint or on a planned route");
                    out.add_with(|batch, _| batch.add(Err(skipped)))?;
                }
                Some(GpxElement::Track) if !is_id_given => {
                    let first_name = first_name.get_or_insert_with(|| values[NAME].clone());
                    if *first_name != values[NAME] {
                        out.warn_of_file(&format!(
                            "its tracks count as one object; {} keeps them apart",
                            setting("id-column").with("name")
                        ));
                    }
                }
                _ => {}
            },
            (Event::Eof, None) => return Ok(()),
            (Event::Eof, Some(_)) => return Err(not_gpx("the file ends early")),
            (event, Some(&GpxElement::Field(field))) => {
                append(&event, &mut values[field]);
                if values[field].len() > MAX_RECORD_BYTES {
                    return Err(record_too_long());
                }
            }
            _ => {}
        }
    }
}

fn begin(tag: &BytesStart<'_>, parent: Option<GpxElement>, values: &mut [String; 5]) -> GpxElement {
    match (tag.local_name().as_ref(), parent) {
        ("trk", _) => {
            values[NAME].clear();
            GpxElement::Track
        }
        ("trkpt", _) => {
            for (value, name) in values.iter_mut().zip(FIELDS).skip(TIME) {
                value.clear();
                if let Ok(Some(attribute)) = tag.try_get_attribute(name) {
                    value.push_str(&attribute.value);
                }
            }
            GpxElement::Point
        }
        ("wpt" | "rtept", _) => GpxElement::Landmark,
        ("name", Some(GpxElement::Track)) => GpxElement::Field(NAME),
        ("time", Some(GpxElement::Point)) => GpxElement::Field(TIME),
        ("ele", Some(GpxElement::Point)) => GpxElement::Field(ELEVATION),
        _ => GpxElement::Other,
    }
}

fn append(event: &Event<'_>, value: &mut String) {
    match event {
        Event::Text(text) => value.push_str(text),
        Event::CData(text) => value.push_str(text),
        Event::GeneralRef(name) => match name.resolve_char_ref() {
            Ok(Some(character)) => value.push(character),
            _ => match quick_xml::escape::resolve_xml_entity(name) {
                Some(text) => value.push_str(text),
                None => value.extend(["&", name, ";"]),
            },
        },
        _ => {}
    }
}
