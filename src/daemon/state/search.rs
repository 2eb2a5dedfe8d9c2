//! What a detection searches for. A snapshot holds it, so that a restore can follow the journal with
//! the old search although the settings or the files have changed.

use anyhow::{Result, ensure};

use super::format_3::{AreaV3, SearchV3};
use crate::engine::query::{self, Parked, Query};
use crate::input::{Areas, HeightField, HeightUnit, Shapes};
use crate::support::choices::Choices;

#[derive(Clone)]
pub(in crate::daemon) struct Search {
    pub query: Query,
    pub min_travel: f64,
    /// The fields of a report's class, and of its height.
    pub same: Vec<String>,
    pub height: Option<HeightField>,
    pub areas: Areas,
}

impl Search {
    /// Whether it needs fields that the reports of the `earlier` one were read without.
    pub fn needs_other_fields_than(&self, earlier: &Self) -> bool {
        !self.same.is_empty() && self.same != earlier.same
            || self.height.is_some() && self.height != earlier.height
    }

    /// Whether no more than the areas differ.
    pub fn has_query_of(&self, other: &Self) -> bool {
        (self.query, self.min_travel) == (other.query, other.min_travel)
            && !self.needs_other_fields_than(other)
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        let Query {
            min_objects,
            min_ticks,
            distance,
            tick_ms,
            max_gap_ms,
            parked,
            max_height_difference,
            encounter_gap_ms,
            // The first may change freely, and the others follow from the rest.
            anchor_expiry_ms: _,
            same_class: _,
            finds_only_encounters: _,
        } = self.query;
        let area = |shapes: &Shapes| AreaV3 {
            polygons: shapes.polygons().cloned().collect(),
            projection: shapes.projection.clone(),
        };
        Ok(postcard::to_stdvec(&SearchV3 {
            min_objects,
            min_ticks,
            distance,
            tick_ms,
            max_gap_ms,
            parked: parked.map(|Parked { after_ms, radius }| (after_ms, radius)),
            max_height_difference,
            encounter_gap_ms,
            min_travel: self.min_travel,
            same: self.same.clone(),
            height: self.height.clone().map(|it| (it.column, it.unit.map(|it| it.name().into()))),
            areas: self.areas.shapes().map(|shapes| shapes.map(area)),
        })?)
    }

    /// What is not stored is as in this one.
    pub(super) fn decode_earlier(&self, bytes: &[u8]) -> Result<Self> {
        let stored: SearchV3 = postcard::from_bytes(bytes)?;
        let query = Query {
            tick_ms: stored.tick_ms,
            max_gap_ms: stored.max_gap_ms,
            parked: stored.parked.map(|(after_ms, radius)| Parked { after_ms, radius }),
            anchor_expiry_ms: stored.parked.and(self.query.anchor_expiry_ms),
            same_class: !stored.same.is_empty(),
            max_height_difference: stored.max_height_difference,
            encounter_gap_ms: stored.encounter_gap_ms,
            ..Query::new(stored.min_objects, stored.min_ticks, stored.distance)
        };
        query::validate(&query)?;
        let corners =
            stored.areas.iter().flatten().flat_map(|it| it.polygons.iter().flatten().flatten());
        ensure!(corners.flatten().all(|it| it.is_finite()), "an area is out of range");
        let shapes = |area: AreaV3| Shapes::of_polygons(area.polygons, area.projection);
        let height = |(column, unit): (_, Option<String>)| HeightField {
            column,
            unit: unit.and_then(|name| HeightUnit::named(&name)),
        };
        Ok(Self {
            query,
            min_travel: stored.min_travel,
            same: stored.same,
            height: stored.height.map(height),
            areas: self.areas.with_shapes(stored.areas.map(|area| area.map(shapes))),
        })
    }
}
