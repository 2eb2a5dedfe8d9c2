//! What a job has read and left out, for a program to look at.

use crate::engine::Stats;
use crate::input::{Dataset, RowCounts, SkippedCount};

/// The reports that the engine did not use.
#[derive(Clone, Copy, Debug, Default)]
pub struct LeftOut {
    pub duplicates: u64,
    pub parked: u64,
    /// By the areas.
    pub outside: u64,
}

impl LeftOut {
    pub(super) fn plus(self, stats: &Stats) -> Self {
        Self {
            duplicates: self.duplicates + stats.duplicates,
            parked: self.parked + stats.parked,
            outside: self.outside + stats.outside,
        }
    }
}

pub struct Summary {
    pub reports: u64,
    /// Each reason, with its rows and what was wrong with the first.
    pub skipped: Vec<(String, u64, String)>,
    pub left_out: LeftOut,
    pub warnings: Vec<String>,
    /// All of it for people, from a job that has had the whole input.
    pub text: Option<String>,
}

impl Summary {
    pub(super) fn of_dataset(dataset: &Dataset, text: String) -> Self {
        let summary = dataset.summary();
        let skipped = summary.skipped.iter();
        Self {
            reports: summary.reports,
            skipped: skipped
                .map(|it| (it.reason.into(), it.rows, it.first_cause.clone()))
                .collect(),
            left_out: LeftOut::default(),
            warnings: summary.warnings.clone(),
            text: Some(text),
        }
    }

    pub(super) fn of_counts(counts: &RowCounts, left_out: LeftOut, warnings: Vec<String>) -> Self {
        let skipped = counts.skipped.clone().into_iter();
        let skipped =
            skipped.map(|(reason, SkippedCount { rows, first_cause })| (reason, rows, first_cause));
        Self { reports: counts.reports, skipped: skipped.collect(), left_out, warnings, text: None }
    }
}
