//! Takes the column of positions, and their coordinate system, from GeoParquet's metadata.

use serde_json::Value;

use crate::input::error::quoted;
use crate::input::record::{Column, FieldRole, PositionFormat, Projection, RecordOptions};

/// Where a file or a table keeps the metadata.
pub(super) const KEY: &str = "geo";

/// `options` completed by the metadata, with a warning if there is one. Columns that are named as
/// longitude and latitude are left to count, and so are x and y where the system is projected.
pub(super) fn complete(
    options: &RecordOptions,
    geo: &Value,
    columns: &[Column],
) -> Option<(RecordOptions, Option<String>)> {
    let name = options.position.as_deref().or(geo["primary_column"].as_str())?;
    let column = geo["columns"].get(name)?;
    let (format, warning) = format_of(&column["crs"]);
    let has = |roles: [FieldRole; 2]| {
        let is_own = |&field: &usize| !columns[field].name.starts_with(&format!("{name}."));
        roles.iter().all(|role| role.candidates(columns).iter().any(is_own))
    };
    let has_other_position = options.names_position()
        || has([FieldRole::Lon, FieldRole::Lat])
        || format == Some(PositionFormat::Planar) && has([FieldRole::X, FieldRole::Y]);
    if has_other_position && options.position.is_none() {
        return None;
    }
    let mut options =
        RecordOptions { position_format: options.position_format.or(format), ..options.clone() };
    if column["encoding"].as_str()?.eq_ignore_ascii_case("point") {
        [options.lon, options.lat] = ["x", "y"].map(|axis| Some(format!("{name}.{axis}")));
        options.position = None;
    } else {
        options.position = Some(name.to_owned());
    }
    Some((options, warning))
}

/// What the numbers mean in a system that is described in PROJJSON.
fn format_of(system: &Value) -> (Option<PositionFormat>, Option<String>) {
    // A system with heights, or with a shift of datum, has the horizontal one inside it.
    let inner = [system, &system["components"][0], &system["source_crs"]];
    let Some(system) = inner.into_iter().find(|it| it["type"] == "ProjectedCRS") else {
        return (None, None);
    };
    let code = system["id"]["code"].as_u64().and_then(|code| code.try_into().ok());
    if code.map(Projection::of) == Some(Projection::WebMercator) {
        return (Some(PositionFormat::WebMercator), None);
    }
    let unit = &system["coordinate_system"]["axis"][0]["unit"];
    let unit = unit.as_str().or(unit["name"].as_str()).filter(|unit| *unit != "metre");
    let warning = unit.map(|unit| {
        format!(
            "its unit is {}, so give lengths as bare numbers in that unit",
            quoted(unit.as_bytes())
        )
    });
    (Some(PositionFormat::Planar), warning)
}
