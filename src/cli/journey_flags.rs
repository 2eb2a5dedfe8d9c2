//! The flags that say where convoys count, how they make journeys, and which results are wanted.

use crate::input::Areas;
use crate::journeys::Watch;
use crate::support::error::Usage;
use crate::support::printable::printable;
use crate::support::units::{self, milliseconds};
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

/// Room for a million ids. A wrong path, such as a file of reports, is not read whole.
const LARGEST_WATCH_FILE: u64 = 32 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "What counts as a convoy")]
pub(crate) struct JourneyFlags {
    /// Leave out the reports outside the polygons of this GeoJSON file
    #[arg(long, value_name = "FILE")]
    only_in: Option<PathBuf>,

    /// Leave out the reports inside the polygons of this GeoJSON file, such as depots or anchorages
    #[arg(long, value_name = "FILE")]
    not_in: Option<PathBuf>,

    /// Give only results with one of these members; @file:PATH has one id on each line
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    watch: Vec<String>,

    /// A journey goes on if its members are together again within this time
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "0s")]
    journey_gap: Duration,
}

impl JourneyFlags {
    pub fn areas(&self) -> Result<Areas, Usage> {
        Areas::read(self.only_in.as_deref(), self.not_in.as_deref())
    }

    pub fn gap_ms(&self) -> i64 {
        milliseconds(self.journey_gap)
    }

    pub fn watch(&self) -> Result<Watch, Usage> {
        let mut ids = Vec::new();
        for word in self.watch.iter().map(|word| word.trim()).filter(|word| !word.is_empty()) {
            match word.strip_prefix("@file:") {
                Some(path) => ids.extend(
                    ids_in(path)
                        .map_err(|cause| Usage(format!("--watch {}: {cause}", printable(word))))?,
                ),
                None => ids.push(word.to_owned()),
            }
        }
        // An empty list would watch everything, which is the opposite of what was meant.
        if ids.is_empty() && !self.watch.is_empty() {
            return Err(Usage("--watch names no id".into()));
        }
        Ok(Watch::new(ids))
    }
}

fn ids_in(path: &str) -> std::io::Result<Vec<String>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(LARGEST_WATCH_FILE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_WATCH_FILE {
        return Err(std::io::Error::other(
            "it is over 32 MiB, which is too large for a list of ids",
        ));
    }
    // This follows a byte-order mark.
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    if is_damaged || text.contains('\0') {
        return Err(std::io::Error::other("it is not UTF-8; save it as that"));
    }
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    // A spreadsheet puts quotes around an id that has a comma or a quote in it.
    let unquoted = |line: &str| match line.strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => line.to_owned(),
    };
    Ok(lines.map(unquoted).collect())
}
