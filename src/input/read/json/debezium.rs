//! The row in one of Debezium's change events, with its values as an ordinary record has them.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::value::Json;
use crate::input::crs::CrsKind;
use crate::input::record::{Cell, DecimalMark, Shape, shape};

/// Its value of `--input-format`.
pub(crate) const DEBEZIUM: &str = "debezium";

/// The row as it is after the change. A delete has none. A point gets the fields `lon` and `lat`, or
/// `x` and `y`. It keeps its own too if `is_position_named`, and they would otherwise confuse.
pub(super) fn row<'a>(message: &Json<'a>, is_position_named: bool) -> Option<Json<'a>> {
    // Kafka Connect's JSON converter puts a schema beside the event.
    let (event, schema) =
        message.at("payload").map_or((message, None), |it| (it, message.at("schema")));
    let (row, schema) = match event.at("op").map(Json::cell) {
        Some(Cell::Text(b"c" | b"u" | b"r")) => (event.at("after")?, schema_of(schema, "after")),
        // The transformation that unwraps events marks a deleted row so.
        None if event.at("__deleted").is_none_or(|it| it.cell() != Cell::Text(b"true")) => {
            (event, schema)
        }
        _ => return None,
    };
    let plain = |(name, value): &(Cow<'a, str>, Json<'a>)| {
        let scale = || schema_of(schema, name)?.at("parameters.scale");
        let changed = match value {
            Json::Text(_) => scale().and_then(|scale| decimal(value, scale)),
            _ => (value
                .at("value")
                .zip(value.at("scale"))
                .and_then(|(it, scale)| decimal(it, scale)))
            .or_else(|| {
                let own = if is_position_named { value.members() } else { &[] };
                Some(Json::Object([own, &point(value)?].concat()))
            }),
        };
        (name.clone(), changed.unwrap_or_else(|| value.clone()))
    };
    (*row != Json::Null).then(|| Json::Object(row.members().iter().map(plain).collect()))
}

fn schema_of<'j, 'a>(schema: Option<&'j Json<'a>>, name: &str) -> Option<&'j Json<'a>> {
    let is_named =
        |it: &&Json<'_>| it.at("field").map(Json::cell) == Some(Cell::Text(name.as_bytes()));
    schema?.at("fields")?.elements()?.iter().find(is_named)
}

/// JSON has bytes in base64.
fn bytes(value: &Json<'_>) -> Option<Vec<u8>> {
    match value {
        Json::Text(text) => STANDARD.decode(text.as_bytes()).ok(),
        Json::Hex(text) => {
            let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
            (0..text.len()).step_by(2).map(byte).collect()
        }
        _ => None,
    }
}

fn decimal(digits: &Json<'_>, scale: &Json<'_>) -> Option<Json<'static>> {
    let scale = scale.cell().number(DecimalMark::Point)?;
    Json::decimal(&bytes(digits)?, scale as i32)
}

/// PostGIS's geometries have `wkb` and `srid`, and PostgreSQL's own points also `x` and `y`.
fn point<'a>(value: &Json<'a>) -> Option<[(Cow<'a, str>, Json<'a>); 2]> {
    let number = |name| value.at(name)?.cell().number(DecimalMark::Point);
    let of_wkb = || match shape(&bytes(value.at("wkb")?)?)? {
        Shape::Point(position, srid) => Some((position, srid)),
        _ => None,
    };
    let (position, srid): ([f64; 2], _) =
        number("x").zip(number("y")).map(|it| (it.into(), 0)).or_else(of_wkb)?;
    let names = match CrsKind::of_code(number("srid").map_or(srid, |srid| srid as u32)) {
        Some(CrsKind::Degrees) => ["lon", "lat"],
        _ => ["x", "y"],
    };
    Some([0, 1].map(|axis| (names[axis].into(), Json::Float(position[axis]))))
}
