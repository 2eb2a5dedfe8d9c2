//! What is to be read, and the keywords that say how.

use super::failure::Failure;
use crate::cli::detect::{self, Request};
use crate::cli::input_flags::FileFlags;
use crate::cli::kafka_flags::KafkaSettings;
use crate::cli::settings::keywords;
use crate::cli::sources;
use crate::input::{self, Dataset, FileOptions};
use crate::support::error::Usage;
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use clap::Args;
use std::path::PathBuf;

pub type Keywords = Vec<(String, String)>;
pub type Table = Box<dyn RecordBatchReader + Send>;

/// The flags that say where and how results are written, and those for Kafka.
const NEVER_OFFERED: [&str; 7] =
    ["format", "output", "events", "journeys", "pairs", "stats", "kafka"];

pub enum Source {
    Paths(Vec<PathBuf>),
    Table(Table),
}

impl Source {
    pub(super) fn parse<Flags: Args>(&self, keywords: &Keywords) -> Result<Flags, Usage> {
        match self {
            Self::Paths(paths) if paths.is_empty() => {
                Err(Usage("the list of paths is empty".into()))
            }
            Self::Paths(paths) => keywords::parse(keywords, is_offered, paths),
            Self::Table(_) => keywords::parse(keywords, is_offered, &["-".into()]),
        }
    }

    pub(super) fn read(
        self,
        flags: &FileFlags,
        kafka: &KafkaSettings,
        distance: Option<f64>,
    ) -> Result<Dataset, Failure> {
        let options = flags.options()?;
        let dataset = match self {
            Self::Paths(_) => sources::read(flags, kafka, distance, &mut |_, _| {}),
            Self::Table(table) => input::read_table(table, &options),
        };
        dataset.map_err(Failure::of_input)
    }
}

fn is_offered(name: &str) -> bool {
    !NEVER_OFFERED.contains(&name) && !name.starts_with("schema")
}

/// The long flags that keywords can stand for.
pub fn flag_names() -> Vec<String> {
    let command = detect::Args::augment_args(clap::Command::new("convoy"));
    let names = command.get_arguments().filter_map(clap::Arg::get_long);
    names.filter(|name| is_offered(name)).map(String::from).collect()
}

/// A request for convoys alone, from rows that come a batch at a time.
pub(super) fn request_for_batches(keywords: &Keywords) -> Result<Request, Usage> {
    const OF_WHOLE_RESULTS: [&str; 7] =
        ["journey-gap", "carry", "max-pairs", "basemap", "tiles", "tiles-credit", "memory"];
    let is_offered = |name: &str| is_offered(name) && !OF_WHOLE_RESULTS.contains(&name);
    let request = Request::new(keywords::parse(keywords, is_offered, &["-".into()])?)?;
    request.args.files.require_one_recording("this")?;
    Ok(request)
}

/// Refuses lengths in metres where the first rows show x and y to be degrees. Gives their bounds.
pub(super) fn require_lengths_to_fit(
    request: &Request,
    first: &RecordBatch,
    options: &FileOptions,
) -> Result<Option<[[f64; 2]; 2]>, Usage> {
    let table = RecordBatchIterator::new([Ok(first.clone())], first.schema());
    // Whatever is wrong with the rows themselves is counted when they are read.
    let Ok(dataset) = input::read_table(table, options) else { return Ok(None) };
    request.require_lengths_to_fit(&dataset).map(|()| dataset.summary().bounds)
}
