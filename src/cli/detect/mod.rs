//! `convoy detect`: the engine on files, or on what a topic holds now.
//!
//! This file has the flags, `request` checks them, and `job` has the run. `format` picks the output
//! format, and `summary` writes what goes to standard error.

mod format;
mod job;
mod request;
mod summary;

pub(super) use job::{Findings, Job};
pub(super) use request::Request;

use super::destination::{self, Destination};
use super::engine_flags::EngineFlags;
use super::input_flags::FileFlags;
use super::journey_flags::JourneyFlags;
use super::kafka_flags::KafkaSettings;
use super::query_flags::QueryFlags;
use super::sources;
use crate::output::formats::OutputFormat;
use crate::output::map_layers::MapFlags;
use crate::support::units::Length;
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
    pub(super) query: QueryFlags,
    #[command(flatten)]
    journeys: JourneyFlags,
    #[command(flatten)]
    results: ResultFlags,
    #[command(flatten)]
    pub(super) files: FileFlags,
    #[command(flatten)]
    pub(super) engine: EngineFlags,
    #[command(flatten)]
    pub(super) kafka: KafkaSettings,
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

    /// List each two objects that were in a convoy together, with their time together
    #[arg(long, conflicts_with_all = ["journeys", "events"])]
    pairs: bool,

    /// Stop rather than list more pairs than this
    #[arg(long, value_name = "N", default_value_t = 5_000_000)]
    max_pairs: usize,

    /// Hold back convoys that end nearer than this to where they started
    #[arg(long, value_name = "LENGTH", default_value = "0")]
    min_travel: Length,

    /// Also print the time that each stage took, and how well the filter did
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    map: MapFlags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut request = Request::new(args)?;
    let Args { results, files, engine, .. } = &request.args;
    let output = results.output.clone().filter(|path| path.as_os_str() != "-");
    let output = output.as_deref();
    let format = format::choose(results.format, output)?;
    if results.events {
        format::require_events(format)?;
    }
    let pair_writer = results.pairs.then(|| format::pair_writer(format)).transpose()?;
    destination::check(output, files.paths())?;
    engine.start_threads()?;
    // On a thread of the pool, parallel stages start without a hand-over between threads.
    rayon::scope(|_| {
        let began = Instant::now();
        let Args { files, kafka, .. } = &request.args;
        let dataset = sources::read(files, kafka, Some(request.query.distance), &mut |_, _| {})?;
        request.fit_to_dataset(&dataset)?;
        let job = request.job(&dataset)?;
        let mut out = Destination::open(output)?;
        let outcome = job.run(format.writers, pair_writer, began, &mut out);
        out.conclude(outcome)
    })
}
