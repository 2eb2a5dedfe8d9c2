//! `convoy detect`: the engine on files, or on what a topic holds now.
//!
//! This file has the flags and the run. `format` picks the output format, and `summary` writes
//! what goes to standard error.

mod format;
mod summary;

use super::destination::{self, Destination};
use super::engine_flags::EngineFlags;
use super::input_flags::FileFlags;
use super::kafka_flags::KafkaSettings;
use super::query_flags::QueryFlags;
use super::search::Search;
use super::sources;
use crate::engine::{Event, Query};
use crate::input::Dataset;
use crate::output::formats::{Events, OutputFormat};
use crate::output::gate::TravelGate;
use crate::output::page::TileFlags;
use crate::output::{Results, member_tracks, text};
use crate::{journeys, units};
use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;
use summary::ConvoyCounts;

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
    tiles: TileFlags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let query = args.query.query()?;
    let output = args.results.output.as_deref().filter(|path| path.as_os_str() != "-");
    let format = format::choose(args.results.format, output)?;
    if args.results.events {
        format::require_events(format)?;
    }
    destination::check(output, args.files.paths())?;
    args.engine.start_threads()?;
    // On a thread of the pool, parallel stages start without a hand-over between threads.
    rayon::scope(|_| {
        let began = Instant::now();
        let dataset = sources::read(&args.files, &args.kafka, &mut |_, _| {})?;
        let job = Job { args: &args, dataset: &dataset, query, format };
        let mut out = Destination::open(output)?;
        let outcome = job.run(began, &mut out);
        out.conclude(outcome)
    })
}

struct Job<'a> {
    args: &'a Args,
    dataset: &'a Dataset,
    query: Query,
    format: OutputFormat,
}

impl Job<'_> {
    fn run(&self, began: Instant, out: &mut Destination) -> anyhow::Result<()> {
        let reading_time = began.elapsed();
        let (flags, coordinates) = (&self.args.results, self.dataset.coordinates());
        let search = Search { dataset: self.dataset, options: self.args.engine.options() };
        let stream = match self.format.events {
            Events::Streamed { header, event } if !flags.journeys => {
                header(out, coordinates)?;
                Some(event)
            }
            Events::Streamed { .. } | Events::AtTheEnd(_) | Events::Refused(_) => None,
        };

        let mut counts = ConvoyCounts::new(&self.query);
        let mut gate = TravelGate::new(flags.min_travel);
        let (mut collected, mut line, mut written) = (Vec::new(), Vec::new(), Ok(()));
        // A bar would be torn by lines that are written to its terminal.
        let progress = search.progress_bar(stream.is_none() || out.terminal_width().is_none());
        let stats = search.run(self.query, &progress, |event| {
            counts.found(&event);
            let mut publish = |event: Event| {
                counts.published(&event);
                match stream {
                    None => collected.push(event),
                    Some(write) if written.is_ok() => {
                        line.clear();
                        written = write(&mut line, &event).and_then(|()| out.write_all(&line));
                    }
                    Some(_) => {}
                }
            };
            if flags.events {
                gate.pass(event, publish);
            } else if event.end.is_some() && event.distance >= flags.min_travel {
                publish(event);
            }
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        written?;
        let detecting_time = began.elapsed() - reading_time;

        let mut lines = vec![self.dataset.summary().to_string()];
        lines.extend(summary::left_out(&stats));
        let why_empty = counts.why_empty(&search, &stats)?;
        if let (true, Events::AtTheEnd(write)) = (flags.events, self.format.events) {
            write(out, &collected, coordinates)?;
        } else if stream.is_none() {
            counts.journeys = Some(self.write_with_journeys(
                out,
                &collected,
                &lines.join("\n"),
                why_empty.as_deref(),
            )?);
        }
        out.flush()?;

        lines.push(why_empty.unwrap_or_else(|| counts.describe(began.elapsed())));
        lines.extend(
            out.path().map(|path| format!("Wrote {}", text::printable(&path.to_string_lossy()))),
        );
        if flags.stats {
            lines.push(summary::stages(&stats, [reading_time, detecting_time], coordinates));
        }
        // The results are out, so a closed standard error is no failure.
        writeln!(std::io::stderr(), "{}", lines.join("\n")).ok();
        Ok(())
    }

    /// Writes the formats that need all convoys at once, and returns the number of journeys.
    fn write_with_journeys(
        &self,
        out: &mut Destination,
        convoys: &[Event],
        quality: &str,
        why_empty: Option<&str>,
    ) -> anyhow::Result<usize> {
        let Self { dataset, ref query, .. } = *self;
        let flags = &self.args.results;
        let tracks = &member_tracks(dataset, convoys, query)?;
        let journeys = &journeys::find(convoys, tracks, query);
        let results = Results {
            journeys,
            by_journey: flags.journeys,
            tracks,
            dataset,
            query,
            min_travel: flags.min_travel,
            title: &title(self.args.files.paths()),
            quality,
            why_empty,
            terminal_width: out.terminal_width(),
            tiles: &flags.tiles,
        };
        (self.format.results)(out, &results)?;
        Ok(journeys.len())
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
