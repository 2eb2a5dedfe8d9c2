//! Finds the records in a JSON value, and the fields in a record.

use std::borrow::Cow;

use super::debezium::{self, DEBEZIUM};
use super::value::Json;
use crate::input::limits::MAX_ID_BYTES;
use crate::input::record::{
    Cell, FieldBuffers, Layout, Message, RawReport, RecordOptions, Skip, Skipped,
};

/// These bound the work of recognising fields by name. A field that comes later or has a longer key
/// can still be named by its path.
pub(crate) const RECOGNISED_FIELDS: usize = 300;
/// A key is copied and hashed again for each field within it, so a long one would cost many times
/// the size of its record.
pub(crate) const RECOGNISED_KEY_BYTES: usize = 256;

/// Hands over each record together with the whole message, where paths with `$.` start.
///
/// The records are those at the path of `--records`. A message with nothing there is itself the record,
/// and an array of messages is gone through one by one.
pub(crate) fn for_each_record<'a>(
    message: &Json<'a>,
    options: &RecordOptions,
    each: &mut dyn FnMut(&Json<'a>, &Json<'a>),
) {
    if let Some(list @ [Json::Array(_) | Json::Object(_), ..]) = message.elements() {
        return list.iter().for_each(|message| for_each_record(message, options, each));
    }
    if options.format == Some(DEBEZIUM) {
        let row = debezium::row(message, options.names_position());
        return each(&row.unwrap_or(Json::Object(Vec::new())), message);
    }
    let found = options.records.as_ref().and_then(|path| message.at(path));
    let listed = match (found, message.elements()) {
        (Some(Json::Array(listed)), _) => listed,
        (Some(Json::Null), _) | (_, Some([])) => &[][..],
        _ => std::slice::from_ref(found.unwrap_or(message)),
    };
    for record in listed {
        if !for_each_vertex(record, |point| each(point, message)) {
            each(record, message);
        }
    }
}

/// Turns a GeoJSON line with a time for each vertex into points. Returns whether it is one.
fn for_each_vertex<'a>(feature: &Json<'a>, mut each: impl FnMut(&Json<'a>)) -> bool {
    const TIMES: [&str; 4] = ["coordTimes", "coordinateProperties.times", "times", "timestamps"];
    let flat = |list: &'_ Json<'a>, is_multi: bool| -> Vec<Json<'a>> {
        let parts = list.elements().unwrap_or_default().iter();
        match is_multi {
            true => parts.filter_map(Json::elements).flatten().cloned().collect(),
            false => parts.cloned().collect(),
        }
    };
    let is_multi = match feature.at("geometry.type").map(Json::cell) {
        Some(Cell::Text(b"LineString")) => false,
        Some(Cell::Text(b"MultiLineString")) => true,
        _ => return false,
    };
    let properties = feature.at("properties").unwrap_or(&Json::Null);
    let vertices = flat(feature.at("geometry.coordinates").unwrap_or(&Json::Null), is_multi);
    let times = match TIMES
        .iter()
        .find_map(|path| properties.at(path).filter(|t| t.elements().is_some()))
    {
        Some(times) => flat(times, is_multi),
        // kepler.gl's trips have the time after the height.
        None => vertices.iter().filter_map(|vertex| vertex.at("3").cloned()).collect(),
    };
    if vertices.is_empty() || times.len() != vertices.len() {
        return false;
    }
    let member = |key: &'static str, value| (Cow::Borrowed(key), value);
    let is_short = |value: &Json<'_>| match value.cell() {
        Cell::Text(text) => text.len() <= MAX_ID_BYTES,
        cell => cell != Cell::Nested,
    };
    let mut shared = vec![member("time", Json::Null)];
    let own = properties.members().iter().filter(|(key, value)| {
        key != "time" && key.len() <= RECOGNISED_KEY_BYTES && is_short(value)
    });
    shared.extend(own.take(RECOGNISED_FIELDS).cloned());
    let mut point =
        vec![member("geometry", Json::Null), member("properties", Json::Object(shared))];
    point.extend(feature.members().iter().find(|(key, _)| key == "id").cloned());
    let mut point = Json::Object(point);
    for (vertex, time) in vertices.into_iter().zip(times) {
        if let Json::Object(members) = &mut point
            && let [(_, geometry), (_, Json::Object(shared)), ..] = &mut members[..]
        {
            *geometry = Json::Object(vec![member("coordinates", vertex)]);
            shared[0].1 = time;
        }
        each(&point);
    }
    true
}

fn property<'j, 'a>(feature: &'j Json<'a>, path: &str) -> Option<&'j Json<'a>> {
    feature.at("properties").filter(|properties| **properties != Json::Null)?.at(path)
}

/// Gives a GeoJSON line the next number as its id, if it has none. Returns whether it did.
pub(crate) fn number_line(feature: &mut Json<'_>, count: &mut i128) -> bool {
    let is_line = matches!(
        feature.at("geometry.type").map(Json::cell),
        Some(Cell::Text(b"LineString" | b"MultiLineString"))
    );
    let Json::Object(members) = feature else { return false };
    let is_numbered = is_line && members.iter().all(|(key, _)| key != "id");
    if is_numbered {
        *count += 1;
        members.push(("id".into(), Json::Integer(*count)));
    }
    is_numbered
}

pub(crate) fn read_record<'s>(
    record: &'s Json<'_>,
    root: &'s Json<'_>,
    layout: &'s Layout,
    message: &Message<'_>,
    buffers: &'s mut FieldBuffers,
) -> Result<RawReport<'s>, Skipped> {
    if record.cell() != Cell::Nested {
        return Err(Skip::Malformed.because(format!("{} is no JSON object", record.cell().shown())));
    }
    if matches!(record, Json::Object(members) if members.is_empty()) {
        return Err(Skip::NotAPosition.because("the record is empty, or its row was deleted"));
    }
    layout.read(|index| field(record, root, &layout.columns[index].name), message, buffers)
}

pub(crate) fn field<'j>(record: &'j Json<'_>, root: &'j Json<'_>, path: &str) -> Cell<'j> {
    let found = match path.strip_prefix("$.") {
        Some(path) => root.at(path).map(Json::cell),
        // A GeoJSON property may be named without its parent.
        None => record.at(path).or_else(|| property(record, path)).map(Json::cell),
    };
    found.unwrap_or(Cell::Absent)
}
