//! `convoy detect`: the engine on files, or on what a topic holds now.
//!
//! This file has the flags, and `job` has the run. `format` picks the output format, and `summary`
//! writes what goes to standard error.

mod format;
mod job;
mod summary;

use super::destination::{self, Destination};
use super::engine_flags::EngineFlags;
use super::input_flags::FileFlags;
use super::journey_flags::JourneyFlags;
use super::kafka_flags::KafkaSettings;
use super::query_flags::QueryFlags;
use super::search::Search;
use super::sources;
use crate::output::formats::OutputFormat;
use crate::output::map_layers::MapFlags;
use crate::output::{JourneyChoice, text};
use crate::units;
use job::Job;
use std::path::PathBuf;
use std::time::Instant;

const EXAMPLES: &str = "Examples:
  convoy detect positions.csv -e 80m --min-duration 3min
  convoy detect positions.csv -e 80m -k 19 --parked-after 2min -o report.html
  convoy detect tracks/ -m 2 -e 10m -k 180 --tick 1s --journeys -o journeys.geojson

`convoy suggest FILE` proposes settings.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    query: QueryFlags,
    #[command(flatten)]
    journeys: JourneyFlags,
    #[command(flatten)]
    results: ResultFlags,
    #[command(flatten)]
    files: FileFlags,
    #[command(flatten)]
    engine: EngineFlags,
    #[command(flatten)]
    kafka: KafkaSettings,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
struct ResultFlags {
    /// How results are written [default: by the extension of -o; else a table on a terminal, and jsonl otherwise]
    #[arg(long, value_enum)]
    format: Option<OutputFormat>,

    /// Write to this file, whose extension picks the format
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,

    /// Write each convoy's `started` event too, as the daemon does
    #[arg(long, conflicts_with = "journeys")]
    events: bool,

    /// List journeys: convoys that overlap in time and members, joined into one
    #[arg(long)]
    journeys: bool,

    /// Hold back convoys that end nearer than this to where they started
    #[arg(long, value_name = "LENGTH", value_parser = units::length, default_value = "0")]
    min_travel: f64,

    /// Also print the time that each stage took, and how well the filter did
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    map: MapFlags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let query = args.query.query()?;
    let output = args.results.output.as_deref().filter(|path| path.as_os_str() != "-");
    let format = format::choose(args.results.format, output)?;
    if args.results.events {
        format::require_events(format)?;
    }
    destination::check(output, args.files.paths())?;
    let (areas, watch) = (args.journeys.areas()?, args.journeys.watch()?);
    let layers = args.results.map.layers(&areas)?;
    args.engine.start_threads()?;
    // On a thread of the pool, parallel stages start without a hand-over between threads.
    rayon::scope(|_| {
        let began = Instant::now();
        let dataset = &sources::read(&args.files, &args.kafka, &mut |_, _| {})?;
        layers.require_fit(dataset.coordinates())?;
        let ResultFlags { events, journeys, min_travel, stats, .. } = args.results;
        let region = areas.region(dataset.coordinates())?;
        let job = Job {
            search: Search { dataset, region, options: args.engine.options() },
            choice: JourneyChoice {
                query: &query,
                gap_ms: args.journeys.gap_ms(),
                min_travel,
                watch: &watch,
            },
            writers: format.writers,
            with_starts: events,
            by_journey: journeys,
            with_stats: stats,
            areas: &areas,
            layers: &layers,
            title: title(args.files.paths()),
        };
        let mut out = Destination::open(output)?;
        let outcome = job.run(began, &mut out);
        out.conclude(outcome)
    })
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
