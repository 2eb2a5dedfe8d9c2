//! The flags of `detect` once they are checked, and the files that they name are read.

use super::Args;
use super::job::Job;
use crate::engine::{Options, Query};
use crate::geometry::Coordinates;
use crate::input::{Areas, CoordinateSystem, Dataset, misread_length};
use crate::journeys::Watch;
use crate::output::map_layers::MapLayers;
use crate::output::{JourneyChoice, text};
use crate::search::Search;
use crate::support::error::Usage;
use std::path::PathBuf;

/// Its lengths are in the unit of the positions, once it has been fitted to those.
pub(in crate::cli) struct Request {
    pub args: Args,
    pub query: Query,
    pub areas: Areas,
    pub watch: Watch,
    pub min_travel: f64,
    pub max_speed: Option<f64>,
    pub options: Options,
    layers: MapLayers,
}

impl Request {
    pub fn new(args: Args) -> Result<Self, Usage> {
        let system = &CoordinateSystem::of(Coordinates::LonLat);
        let query = args.query.query(system)?;
        let (areas, watch) = (args.journeys.areas()?, args.journeys.watch()?);
        let layers = args.results.map.layers(&areas, system.coordinates)?;
        let (min_travel, max_speed, options) = Default::default();
        let mut request =
            Self { args, query, areas, watch, min_travel, max_speed, options, layers };
        request.fit_to(system, None)?;
        Ok(request)
    }

    /// `bounds` are those of the positions, as far as they are known.
    pub fn fit_to(
        &mut self,
        system: &CoordinateSystem,
        bounds: Option<[[f64; 2]; 2]>,
    ) -> Result<(), Usage> {
        let Args { query, results, files, engine, .. } = &self.args;
        (self.query, self.options) = (query.query(system)?, engine.options(system)?);
        self.min_travel = system.length("min-travel", results.min_travel).map_err(Usage)?;
        self.max_speed = files.messages.max_speed(system)?;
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
        self.args.query.defaults().misfit(&self.query, intervals)
    }

    pub fn require_lengths_to_fit(&self, dataset: &Dataset) -> Result<(), Usage> {
        let summary = dataset.summary();
        let length = self.args.query.length_with_unit().filter(|_| summary.looks_like_degrees);
        length.map_or(Ok(()), |it| Err(Usage(misread_length(&it, summary.flags_for_degrees()))))
    }

    pub fn job<'a>(&'a self, dataset: &'a Dataset) -> Result<Job<'a>, Usage> {
        let Self { args, query, areas, watch, min_travel, options, layers, .. } = self;
        let (region, gap_ms) = (areas.region(dataset.coordinates())?, args.journeys.gap_ms());
        Ok(Job {
            search: Search { dataset, region, options: *options },
            choice: JourneyChoice { query, gap_ms, min_travel: *min_travel, watch },
            with_starts: args.results.events,
            by_journey: args.results.journeys || args.results.pairs,
            with_stats: args.results.stats,
            max_pairs: args.results.max_pairs,
            areas,
            layers,
            title: title(args.files.paths()),
        })
    }
}

/// Names the input without its folders, since a report gets passed around.
fn title(paths: &[PathBuf]) -> String {
    let name = paths.first().and_then(|path| path.file_name()).filter(|&name| name != "-");
    let name = name.map_or("the input".into(), |name| name.to_string_lossy());
    match paths.len() {
        0 | 1 => name.into(),
        files => format!("{name} and {}", text::counted(files - 1, "more file")),
    }
}
