//! Events to JSON, CSV, GeoJSON, a table or a page, and the journeys that they make.

pub(crate) mod gate;
pub(crate) mod json;
pub(crate) mod table;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod text;
