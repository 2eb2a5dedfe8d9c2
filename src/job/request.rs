//! The settings of a search once they are checked, and the files that they name are read.

use super::settings::{RecordSettings, Settings};
use crate::engine::{Options, Query};
use crate::geometry::Coordinates;
use crate::input::{Areas, CoordinateSystem, Dataset, misread_length};
use crate::journeys::Selection;
use crate::output::map_layers::MapLayers;
use crate::support::error::Usage;
use crate::support::units::{Length, milliseconds};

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
    given_speed: Option<Length>,
}

impl Request {
    pub fn new(settings: &Settings, records: &RecordSettings) -> Result<Self, Usage> {
        let system = &CoordinateSystem::of(Coordinates::LonLat);
        let mut request = Self {
            query: settings.query.query(system)?,
            areas: Areas::read(settings.only_in.as_deref(), settings.not_in.as_deref())?,
            selection: settings.selection()?,
            journey_gap_ms: milliseconds(settings.journey_gap),
            max_speed: None,
            options: Options::default(),
            layers: settings.map.layers()?,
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
        let Settings { query, engine, min_travel, .. } = &self.settings;
        (self.query, self.options) = (query.query(system)?, engine.options(system)?);
        self.selection.min_travel = system.length("min-travel", *min_travel)?;
        self.max_speed = self.given_speed.map(|it| system.length("max-speed", it)).transpose()?;
        self.areas.fit_to(system, bounds)?;
        self.layers.draw_areas(&self.areas, system.coordinates);
        Ok(())
    }

    /// Also refuses the settings that would give a wrong answer on this data.
    pub fn fit_to_dataset(&mut self, dataset: &Dataset) -> Result<(), Usage> {
        self.require_lengths_to_fit(dataset)?;
        self.fit_to(dataset.system(), dataset.summary().bounds)?;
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
