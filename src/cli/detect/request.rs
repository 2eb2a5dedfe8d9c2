//! The flags of `detect` once they are checked, and the files that they name are read.

use super::Args;
use super::job::Job;
use crate::engine::Query;
use crate::error::Usage;
use crate::input::{Areas, Dataset};
use crate::journeys::Watch;
use crate::output::map_layers::MapLayers;
use crate::output::{JourneyChoice, text};
use crate::search::Search;
use std::path::PathBuf;

pub(in crate::cli) struct Request {
    pub args: Args,
    pub query: Query,
    pub areas: Areas,
    pub watch: Watch,
    pub min_travel: f64,
    layers: MapLayers,
}

impl Request {
    pub fn new(args: Args) -> Result<Self, Usage> {
        let query = args.query.query()?;
        let (areas, watch) = (args.journeys.areas()?, args.journeys.watch()?);
        let layers = args.results.map.layers(&areas)?;
        Ok(Self { min_travel: args.results.min_travel, args, query, areas, watch, layers })
    }

    /// `80m` on degrees would be 80 degrees, within which everyone travels together.
    pub fn require_lengths_to_fit(&self, dataset: &Dataset) -> Result<(), Usage> {
        match self.args.query.length_with_unit().filter(|_| dataset.summary().looks_like_degrees) {
            Some(length) => Err(Usage(format!(
                "x and y look like degrees, so {length} would be misread; if they are degrees, give {}; \
                 if not, give lengths as bare numbers in their unit",
                dataset.summary().flags_for_degrees()
            ))),
            None => Ok(()),
        }
    }

    pub fn job<'a>(&'a self, dataset: &'a Dataset) -> Result<Job<'a>, Usage> {
        let Self { args, query, areas, watch, min_travel, layers } = self;
        self.require_lengths_to_fit(dataset)?;
        layers.require_fit(dataset.coordinates())?;
        let (region, gap_ms) = (areas.region(dataset.coordinates())?, args.journeys.gap_ms());
        Ok(Job {
            search: Search { dataset, region, options: args.engine.options() },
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
