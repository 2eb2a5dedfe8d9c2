//! The settings of a search once they are checked, and the files that they name are read.

use super::settings::{ConditionSettings, RecordSettings, Settings};
use crate::engine::{Options, Query, query};
use crate::geometry::Coordinates;
use crate::input::{
    Areas, Attributes, Condition, CoordinateSystem, Dataset, HeightField, misread_length,
};
use crate::journeys::{Between, Selection};
use crate::output::map_layers::MapLayers;
use crate::support::error::Usage;
use crate::support::spelling::setting;
use crate::support::units::{Length, milliseconds};
use std::sync::Arc;

/// Its lengths are in the unit of the positions, once it has been fitted to those.
#[derive(Clone)]
pub(crate) struct Request {
    pub settings: Settings,
    pub query: Query,
    pub areas: Areas,
    pub selection: Selection,
    pub journey_gap_ms: i64,
    pub max_speed: Option<f64>,
    pub options: Options,
    pub layers: MapLayers,
    pub conditions: ConditionSettings,
    given_speed: Option<Length>,
}

impl Request {
    pub fn new(settings: &Settings, records: &RecordSettings) -> Result<Self, Usage> {
        let system = &CoordinateSystem::of(Coordinates::LonLat);
        let mut request = Self {
            query: Query {
                same_class: !records.conditions.same.is_empty(),
                ..settings.query.query(system)?
            },
            areas: Areas::read(settings.only_in.as_deref(), settings.not_in.as_deref())?,
            selection: settings.selection()?,
            journey_gap_ms: milliseconds(settings.journey_gap),
            max_speed: None,
            options: Options::default(),
            layers: settings.map.layers()?,
            conditions: records.conditions.clone(),
            given_speed: records.max_speed,
            settings: settings.clone(),
        };
        request.fit_to(system, None)?;
        Ok(request)
    }

    /// `bounds` are those of the positions, as far as they are known.
    pub fn fit_to(
        &mut self,
        system: &CoordinateSystem,
        bounds: Option<[[f64; 2]; 2]>,
    ) -> Result<(), Usage> {
        let Settings { query, engine, min_travel, slower_than, faster_than, .. } = &self.settings;
        let Query { distance, parked, .. } = query.query(system)?;
        (self.query, self.options) =
            (Query { distance, parked, ..self.query }, engine.options(system)?);
        let speed =
            |name, given: Option<Length>| given.map(|it| system.length(name, it)).transpose();
        let selection = &mut self.selection;
        selection.min_travel = system.length("min-travel", *min_travel)?;
        selection.slower_than = speed("slower-than", *slower_than)?;
        selection.faster_than = speed("faster-than", *faster_than)?;
        if selection
            .faster_than
            .zip(selection.slower_than)
            .is_some_and(|(least, most)| least >= most)
        {
            let (least, most) = (setting("faster-than"), setting("slower-than"));
            return Err(Usage(format!("no speed passes both: {least} must be below {most}")));
        }
        self.max_speed = speed("max-speed", self.given_speed)?;
        self.areas.fit_to(system, bounds)?;
        self.layers.draw_areas(&self.areas, system.coordinates);
        Ok(())
    }

    /// `heights` are those that the input has for comparing, if it has any.
    pub fn fit_to_heights(&mut self, heights: Option<&HeightField>) -> Result<(), Usage> {
        self.query.max_height_difference = self.conditions.height_limit(heights)?;
        Ok(query::validate(&self.query)?)
    }

    /// Also refuses the settings that would give a wrong answer on this data.
    pub fn fit_to_dataset(&mut self, dataset: &Dataset) -> Result<(), Usage> {
        self.require_lengths_to_fit(dataset)?;
        self.fit_to(dataset.system(), dataset.summary().bounds)?;
        self.fit_to_heights(dataset.extras().height.as_ref())?;
        self.selection.between = between(&self.settings.between, dataset.attributes());
        self.layers.require_fit(dataset.coordinates())?;
        self.misfit(&dataset.summary().intervals).map_or(Ok(()), |cause| Err(Usage(cause)))
    }

    pub fn misfit(&self, intervals: &[i64]) -> Option<String> {
        self.settings.query.defaults().misfit(&self.query, intervals)
    }

    pub fn require_lengths_to_fit(&self, dataset: &Dataset) -> Result<(), Usage> {
        let summary = dataset.summary();
        let length = self.settings.query.length_with_unit().filter(|_| summary.looks_like_degrees);
        length.map_or(Ok(()), |it| Err(Usage(misread_length(&it, summary.flags_for_degrees()))))
    }
}

/// The two `tests`, if there are any, on these values.
pub(crate) fn between(tests: &[Condition], attributes: &Attributes) -> Option<Between> {
    let (tests, attributes) = (<&[_; 2]>::try_from(tests).ok()?.clone(), attributes.clone());
    Some(Between(Arc::new(move |id, time| {
        let values = attributes.as_of(id, time);
        // An object whose value is not known passes no test, not even one with `!=`.
        tests.each_ref().map(|test| {
            values.iter().any(|(field, it)| *field == test.field && test.holds(it.as_bytes()))
        })
    })))
}
