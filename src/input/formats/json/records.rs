//! Finds the records in a JSON value, and the fields in a record.

use std::borrow::Cow;

use super::value::Json;
use crate::input::limits::MAX_ID_BYTES;
use crate::input::record::{
    Cell, Column, FieldBuffers, Mapping, Message, RawReport, Skip, Skipped, traits_of,
};

/// These bound the work of recognising fields by name. A field that lies deeper, comes later or has
/// a longer key can still be named by its path.
const RECOGNISED_DEPTH: usize = 4;
const RECOGNISED_FIELDS: usize = 300;
/// A key is copied and hashed again for each field within it, so a long one would cost many times
/// the size of its record.
const RECOGNISED_KEY_BYTES: usize = 256;

/// Hands over each record together with the whole message, where paths with `$.` start.
///
/// The records are those at the path `records`. A message with nothing there is itself the record,
/// and an array of messages is gone through one by one.
pub(super) fn for_each_record<'a>(
    message: &Json<'a>,
    records: Option<&str>,
    each: &mut dyn FnMut(&Json<'a>, &Json<'a>),
) {
    if let Some(list @ [Json::Array(_) | Json::Object(_), ..]) = message.elements() {
        return list.iter().for_each(|message| for_each_record(message, records, each));
    }
    let found = records.and_then(|path| message.at(path));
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

/// Visits the scalar fields that can be recognised, each with the keys that lead to it.
pub(super) fn for_each_field<'j>(record: &'j Json<'_>, each: &mut dyn FnMut(&[&'j str], Cell<'_>)) {
    fn walk<'j>(
        object: &'j Json<'_>,
        mut keys: [&'j str; RECOGNISED_DEPTH],
        depth: usize,
        each: &mut dyn FnMut(&[&'j str], Cell<'_>),
    ) {
        for (key, value) in object.members() {
            if key.len() > RECOGNISED_KEY_BYTES {
                continue;
            }
            keys[depth] = key;
            match value.cell() {
                Cell::Nested if depth + 1 < RECOGNISED_DEPTH => walk(value, keys, depth + 1, each),
                Cell::Nested => {}
                cell => each(&keys[..=depth], cell),
            }
        }
    }
    walk(record, [""; RECOGNISED_DEPTH], 0, each);
}

/// Adds the fields of `record` that `columns` does not have yet.
pub(super) fn add_columns(record: &Json<'_>, columns: &mut Vec<Column>) {
    let is_feature = ["geometry", "properties"].iter().all(|key| record.at(key).is_some());
    for_each_field(record, &mut |keys, cell| {
        if columns.len() >= RECOGNISED_FIELDS {
            return;
        }
        let name = keys.join(".");
        let index = columns.iter().position(|column| column.name == name).unwrap_or_else(|| {
            columns.push(match keys {
                // A feature's own id often only numbers the points, so it ranks below a property.
                ["id"] if is_feature => Column::nested(&name, "", "id"),
                ["properties", key] if is_feature => Column::nested(&name, key, ""),
                [.., parent, key] => Column::nested(&name, &format!("{parent}{key}"), key),
                _ => Column::new(&name),
            });
            columns.len() - 1
        });
        (columns[index].spelling, columns[index].may_hold_hemisphere) = traits_of(cell);
    });
}

fn property<'j, 'a>(feature: &'j Json<'a>, path: &str) -> Option<&'j Json<'a>> {
    feature.at("properties").filter(|properties| **properties != Json::Null)?.at(path)
}

/// Gives a GeoJSON line the next number as its id, if it has none. Returns whether it did.
pub(super) fn number_line(feature: &mut Json<'_>, count: &mut i128) -> bool {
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

pub(super) fn read_record<'s>(
    record: &Json<'_>,
    root: &Json<'_>,
    mapping: &Mapping,
    message: &Message<'_>,
    buffers: &'s mut FieldBuffers,
) -> Result<RawReport<'s>, Skipped> {
    if record.cell() != Cell::Nested {
        return Err(Skip::Malformed.because(format!("{} is no JSON object", record.cell().shown())));
    }
    let field = |index: usize| {
        let path = &mapping.columns[index].name;
        let found = match path.strip_prefix("$.") {
            Some(path) => root.at(path),
            // A GeoJSON property may be named without its parent.
            None => record.at(path).or_else(|| property(record, path)),
        };
        found.map_or(Cell::Absent, Json::cell)
    };
    mapping.read(&field, message, buffers)
}
