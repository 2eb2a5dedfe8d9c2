//! What was read, what was skipped and what looks wrong.

use std::fmt;

use serde::Serialize;

use super::extent::Extent;
use super::line_index::LineIndex;
use super::skip_counts::SkipCounts;
use crate::geometry::Coordinates;
use crate::input::record::{Layout, axis_names, rfc3339};
use crate::support::phrases::counted;
use crate::support::spelling::setting;

/// A folder of many files must not fill the screen, so further warnings and layouts are counted.
const WARNINGS_SHOWN: usize = 10;
const LAYOUTS_SHOWN: usize = 5;

/// A format with the columns that were used, and how many files have it.
#[derive(Clone, Debug, Serialize)]
pub(super) struct FileLayout {
    format: String,
    columns: Vec<(&'static str, String)>,
    flags: String,
    #[serde(skip)]
    flags_for_degrees: String,
    files: usize,
}

impl FileLayout {
    pub(super) fn new(format: &str, layout: &Layout) -> FileLayout {
        FileLayout {
            format: format.to_owned(),
            columns: layout.described(),
            flags: layout.flags(),
            flags_for_degrees: layout.flags_for_degrees(),
            files: 1,
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SkippedRows {
    pub(crate) reason: &'static str,
    pub(crate) rows: u64,
    first_places: Vec<String>,
    pub(crate) first_cause: String,
}

/// What was read into a dataset, and what was skipped. It displays as a few lines for people.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct DatasetSummary {
    pub(crate) reports: u64,
    pub(crate) objects: usize,
    /// The first and the last time.
    pub(crate) span: Option<[i64; 2]>,
    /// The least and the greatest coordinates.
    pub(crate) bounds: Option<[[f64; 2]; 2]>,
    axes: [&'static str; 2],
    layouts: Vec<FileLayout>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) topics: Vec<String>,
    pub(crate) skipped: Vec<SkippedRows>,
    pub(crate) warnings: Vec<String>,
    /// The warnings about all of the data, until they are put before those about single files.
    #[serde(skip)]
    pub(super) doubts: Vec<String>,
    /// Whether x and y seem to be degrees.
    #[serde(skip)]
    pub(crate) looks_like_degrees: bool,
    /// The milliseconds between the reports of some objects.
    #[serde(skip)]
    pub(crate) intervals: Vec<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) recordings: Option<usize>,
}

impl DatasetSummary {
    pub(super) fn add_layout(&mut self, new: FileLayout) {
        match self
            .layouts
            .iter_mut()
            .find(|old| old.format == new.format && old.columns == new.columns)
        {
            Some(old) => old.files += 1,
            None => self.layouts.push(new),
        }
    }

    /// The flags that read the first file's x and y as longitude and latitude.
    pub(crate) fn flags_for_degrees(&self) -> &str {
        self.layouts.first().map_or("", |layout| &layout.flags_for_degrees)
    }

    /// Each layout as the flags that give it.
    pub(crate) fn flags(&self) -> impl Iterator<Item = &str> {
        self.layouts.iter().take(LAYOUTS_SHOWN).map(|layout| &*layout.flags)
    }

    pub(super) fn warn(&mut self, warning: String) {
        if self.warnings.last() != Some(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn measure(&mut self, extent: &Extent, objects: usize) {
        (self.reports, self.objects) = (extent.rows, objects);
        self.span = (extent.rows > 0).then_some(extent.span);
        self.bounds = (extent.rows > 0).then_some([extent.least, extent.most]);
    }

    /// Adds the skipped rows, and the warnings that take all of the data to give.
    pub(super) fn conclude(
        &mut self,
        coordinates: Coordinates,
        skips: &SkipCounts,
        line_index: &LineIndex,
    ) {
        self.axes = axis_names(coordinates);
        for (reason, count) in skips.counts() {
            self.skipped.push(SkippedRows {
                reason: reason.name(),
                rows: count.rows,
                first_places: count
                    .first
                    .iter()
                    .map(|(line, _)| line_index.describe(*line))
                    .collect(),
                first_cause: count
                    .first
                    .first()
                    .map(|(_, skipped)| skipped.detail.clone())
                    .unwrap_or_default(),
            });
        }
        let mut doubts = Vec::new();
        if self.looks_like_degrees {
            doubts.push(format!(
                "x and y look like degrees, but distances are taken in their own unit; \
                if they are degrees, give {}",
                self.flags_for_degrees()
            ));
        }
        if self.span.is_some_and(looks_like_serial_days) {
            let doubt = format!(
                "the times fall on 1970-01-01; if they are a spreadsheet's day numbers, use \
                 {}",
                setting("time-format").with("spreadsheet")
            );
            doubts.push(doubt);
        }
        doubts.append(&mut self.doubts);
        self.warnings.splice(..0, doubts);
    }
}

/// Spreadsheets number the days from 1995 to 2064 as about 35,000 to 60,000. Here such numbers have
/// been read as seconds, and are in milliseconds.
fn looks_like_serial_days([first, last]: [i64; 2]) -> bool {
    first >= 35_000_000 && last <= 60_000_000
}

impl fmt::Display for DatasetSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Read {} of {}",
            counted(self.reports, "report"),
            counted(self.objects as u64, "object")
        )?;
        if let Some(recordings) = self.recordings {
            write!(f, " in {}", counted(recordings, "recording"))?;
        }
        if let Some([first, last]) = self.span {
            write!(f, ", {} to {}", rfc3339(first), rfc3339(last))?;
        }
        for FileLayout { format, columns, files, .. } in self.layouts.iter().take(LAYOUTS_SHOWN) {
            let columns: Vec<_> =
                columns.iter().map(|(role, name)| format!("{role} = {name}")).collect();
            write!(
                f,
                "\nColumns: {} ({})",
                columns.join(", "),
                match &**format {
                    "arrow" => "a table".into(),
                    _ => counted(*files as u64, &format!("{format} file")),
                }
            )?;
        }
        if let Some(more @ 1..) = self.layouts.len().checked_sub(LAYOUTS_SHOWN) {
            write!(f, "\nColumns: {} more", counted(more as u64, "layout"))?;
        }
        self.topics.iter().try_for_each(|topic| write!(f, "\nTopic: {topic}"))?;
        if let Some(bounds) = self.bounds {
            let [[x0, y0], [x1, y1]] =
                bounds.map(|corner| corner.map(|value| (value * 1e5).round() / 1e5));
            write!(f, "\nBounds: {} {x0} to {x1}, {} {y0} to {y1}", self.axes[0], self.axes[1])?;
        }
        for SkippedRows { reason, rows, first_places, first_cause } in &self.skipped {
            let more = if *rows > first_places.len() as u64 { ", …" } else { "" };
            let (rows, reason, places) =
                (counted(*rows, "row"), reason.replace('_', " "), first_places.join(", "));
            write!(f, "\nSkipped {rows}, {reason} ({places}{more}): {first_cause}")?;
        }
        for warning in self.warnings.iter().take(WARNINGS_SHOWN) {
            write!(f, "\nWarning: {warning}")?;
        }
        if let Some(more @ 1..) = self.warnings.len().checked_sub(WARNINGS_SHOWN) {
            write!(f, "\nWarning: and {more} more")?;
        }
        Ok(())
    }
}
