//! Reads the whole input of a job.

use super::request::Request;
use super::settings::InputSettings;
use crate::input::{self, Dataset, EachReport, FileOptions, Topic, Unusable};
use crate::support::error::Usage;
use crate::support::phrases::counted;
use anyhow::Result;
use arrow_array::RecordBatchReader;
use std::path::{Path, PathBuf};

pub(crate) const TOPIC_SCHEME: &str = "kafka://";

pub type Table = Box<dyn RecordBatchReader + Send>;

pub enum Source {
    Paths(Vec<PathBuf>),
    Table(Table),
}

impl Source {
    /// Whatever goes wrong in the reading itself is [`Unusable`].
    pub(super) fn read(self, input: &InputSettings, request: Option<&Request>) -> Result<Dataset> {
        let options = reading(input, request)?;
        let dataset = match self {
            Self::Paths(paths) if paths.is_empty() => {
                Err(Usage("the list of paths is empty".into()))?
            }
            Self::Paths(paths) => read_paths(&paths, &[], &options, &mut |_, _| {}),
            Self::Table(table) => input::read_table(table, &options),
        };
        Ok(dataset.map_err(unusable)?)
    }

    pub(super) fn title(&self) -> String {
        match self {
            Self::Paths(paths) => title(paths),
            Self::Table(_) => title(&[]),
        }
    }
}

pub(super) fn unusable(error: impl Into<anyhow::Error>) -> Unusable {
    Unusable::refusal(format!("{:#}", error.into()))
}

/// What follows `kafka://`, if `path` starts with that.
pub(crate) fn topic_address(path: &Path) -> Option<&str> {
    let (scheme, rest) = path.to_str()?.split_at_checked(TOPIC_SCHEME.len())?;
    scheme.eq_ignore_ascii_case(TOPIC_SCHEME).then_some(rest)
}

/// How to read the input, for a search if there is one.
pub(crate) fn reading(
    input: &InputSettings,
    request: Option<&Request>,
) -> Result<FileOptions, Usage> {
    let mut options = input.options(request.map_or(&[], |it| &it.settings.between))?;
    options.records.distance = request.map(|it| it.query.distance);
    Ok(options)
}

/// `topics` are those that some of the `paths` name.
pub(crate) fn read_paths(
    paths: &[PathBuf],
    topics: &[Box<dyn Topic>],
    options: &FileOptions,
    each_report: &mut EachReport<'_>,
) -> Result<Dataset> {
    input::silence_caught_panics();
    let files = Vec::from_iter(paths.iter().filter(|it| topic_address(it).is_none()).cloned());
    if files.len() + topics.len() < paths.len() {
        let cause = "this build cannot read kafka:// topics; build it with the feature `daemon`";
        return Err(Usage(cause.into()).into());
    }
    input::read_sources(&files, topics, options, each_report)
}

/// Names the input without its folders, since a report gets passed around.
pub(crate) fn title(paths: &[PathBuf]) -> String {
    let name = paths.first().and_then(|path| path.file_name()).filter(|&name| name != "-");
    let name = name.map_or("the input".into(), |name| name.to_string_lossy());
    match paths.len() {
        0 | 1 => name.into(),
        files => format!("{name} and {}", counted(files - 1, "more file")),
    }
}
