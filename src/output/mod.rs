//! Events to JSON, CSV, GeoJSON, a table or a page, and the journeys that they make.

mod backdrop;
pub(crate) mod csv;
pub(crate) mod gate;
pub(crate) mod geojson;
pub(crate) mod journeys;
pub(crate) mod json;
pub(crate) mod page;
pub(crate) mod path;
pub(crate) mod report;
pub(crate) mod table;
pub(crate) mod text;
