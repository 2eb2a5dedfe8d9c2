//! `convoy detect`: the engine on files, or on what a topic holds now.

use super::command::Command;
use super::{output_format, sources};
use crate::job::destination::{self, Destination};
use crate::job::detect::{DetectSettings, Job, Rows};
use crate::job::settings::kinds::file;
use crate::job::settings::{Given, Group, KafkaSettings, settings, switch};
use crate::job::source::title;
use crate::output::formats::OutputFormat;
use clap::ArgMatches;
use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

pub(super) const COMMAND: Command = Command {
    name: "detect",
    about: "Find the convoys in files, or in what a topic holds now",
    examples: "Examples:
  convoy detect positions.csv -e 80m --min-duration 3min
  convoy detect positions.csv -e 80m -k 19 --parked-after 2min -o report.html
  convoy detect tracks/ -m 2 -e 10m -k 180 --tick 1s --journeys -o journeys.geojson
  convoy detect ships.csv --encounters -e 500m --min-duration 2h --slower-than 2kn

`convoy suggest FILE` proposes settings.",
    settings: Flags::declarations,
    operand: Some(sources::operand),
    run,
};

settings! {
    struct Flags {
        use detect: DetectSettings;
        use kafka: KafkaSettings;
        Task::Results {
            /// Write to this file, whose extension picks the format
            output: Option<PathBuf> = file().optional().letter('o').common(),
            /// How results are written [default: by the extension of -o; else a table on a
            /// terminal, and jsonl otherwise]
            format: Option<OutputFormat> = output_format::by_name().optional().common(),
            /// List journeys: convoys that overlap in time and members, joined into one
            journeys: bool = switch().common(),
            /// List each two objects that were in a convoy or an encounter, with their time together
            pairs: bool = switch().excludes(&["journeys", "events"]).common(),
            /// Write each convoy's started event too, as the daemon does
            events: bool = switch().excludes(&["journeys"]),
        }
        Task::Speed {
            /// Also print the time that each stage took, and how well the filter did
            stats: bool = switch(),
        }
    }
}

fn run(given: &Given, words: &ArgMatches) -> anyhow::Result<()> {
    let (flags, paths) = (Flags::read(given)?, sources::paths(words));
    let DetectSettings { search, input, .. } = &flags.detect;
    let rows = match (flags.journeys, flags.pairs) {
        (true, _) => Rows::Journeys,
        (_, true) => Rows::Pairs,
        _ => Rows::Convoys,
    };
    let mut request = flags.detect.request(rows)?;
    let output = flags.output.as_deref().filter(|path| path.as_os_str() != "-");
    let format = output_format::choose(flags.format, output)?;
    if flags.events {
        output_format::require_events(format)?;
    }
    let pair_writer = flags.pairs.then(|| output_format::pair_writer(format)).transpose()?;
    destination::check(output, &paths)?;
    search.start_threads()?;
    // On a thread of the pool, parallel stages start without a hand-over between threads.
    rayon::scope(|_| {
        let began = Instant::now();
        let dataset = sources::read(&paths, input, &flags.kafka, Some(&request), &mut |_, _| {})?;
        request.fit_to_dataset(&dataset)?;
        let title = title(&paths);
        let mut job = Job::new(&request, &dataset, &title, &flags.detect, rows)?;
        (job.with_starts, job.with_stats) = (flags.events, flags.stats);
        let mut out = Destination::open(output)?;
        let outcome = job.run(format.writers, pair_writer, began, &mut out);
        // The results are out, so a closed standard error is no failure.
        out.conclude(outcome.map(|conclusion| _ = writeln!(std::io::stderr(), "{conclusion}")))
    })
}
