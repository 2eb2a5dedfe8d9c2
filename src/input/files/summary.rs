//! What was read, what was skipped and what looks wrong.

use std::fmt;
use std::sync::Arc;

use indicatif::HumanCount;
use serde::Serialize;

use super::store::Row;
use super::tally::{Places, Tally};
use crate::geometry::Coordinates;
use crate::input::cell::{Cell, DecimalMark};
use crate::input::mapping::{Mapping, axis_names};
use crate::input::quoted;
use crate::input::time::rfc3339;

const WARNINGS_SHOWN: usize = 10;
const LAYOUTS_SHOWN: usize = 5;

/// The number, times and bounds of some rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub(super) rows: u64,
    pub(super) span: [i64; 2],
    pub(super) least: [f64; 2],
    pub(super) most: [f64; 2],
    /// Whether the rows that it was measured [of](Extent::of) were in time order.
    pub(super) in_order: bool,
}

impl Default for Extent {
    fn default() -> Extent {
        Extent::of(&[])
    }
}

impl Extent {
    pub(super) fn of(rows: &[Row]) -> Extent {
        let (mut span, mut in_order) = ([i64::MAX, i64::MIN], true);
        let (mut least, mut most) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        for row in rows {
            in_order &= row.time >= span[1];
            span = [span[0].min(row.time), span[1].max(row.time)];
            for (axis, value) in row.position.into_iter().enumerate() {
                // No value is NaN, and these are one instruction where `min` and `max` are several.
                least[axis] = if value < least[axis] { value } else { least[axis] };
                most[axis] = if value > most[axis] { value } else { most[axis] };
            }
        }
        Extent { rows: rows.len() as u64, span, least, most, in_order }
    }

    pub(super) fn merge(&mut self, other: &Extent) {
        self.rows += other.rows;
        self.span = [self.span[0].min(other.span[0]), self.span[1].max(other.span[1])];
        self.least = [0, 1].map(|axis| self.least[axis].min(other.least[axis]));
        self.most = [0, 1].map(|axis| self.most[axis].max(other.most[axis]));
    }
}

/// A format with the columns that were used, and how many files have it.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Layout {
    format: String,
    columns: Vec<(&'static str, String)>,
    files: usize,
}

impl Layout {
    pub(super) fn new(format: &str, mapping: &Mapping) -> Layout {
        Layout { format: format.to_owned(), columns: mapping.described(), files: 1 }
    }
}

#[derive(Clone, Debug, Serialize)]
struct SkippedRows {
    reason: &'static str,
    rows: u64,
    first_places: Vec<String>,
    first_cause: String,
}

/// The quality of a dataset. It displays as a few lines for people.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Summary {
    pub(crate) reports: u64,
    pub(crate) objects: usize,
    /// The first and the last time.
    pub(crate) span: Option<[i64; 2]>,
    /// The least and the greatest coordinates.
    pub(crate) bounds: Option<[[f64; 2]; 2]>,
    axes: [&'static str; 2],
    layouts: Vec<Layout>,
    skipped: Vec<SkippedRows>,
    warnings: Vec<String>,
}

impl Summary {
    pub(super) fn add_layout(&mut self, new: Layout) {
        match self
            .layouts
            .iter_mut()
            .find(|old| old.format == new.format && old.columns == new.columns)
        {
            Some(old) => old.files += 1,
            None => self.layouts.push(new),
        }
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

    pub(super) fn check_ids(&mut self, ids: &[Arc<str>]) {
        if let Some((id, flaw)) = ids.iter().find_map(|id| Some((id, flaw_in_id(id)?))) {
            let id = quoted(id.as_bytes());
            self.warn(format!("the id {id} {flaw}; ids are compared as text, byte by byte"));
        }
    }

    pub(super) fn conclude(&mut self, coordinates: Coordinates, tally: &Tally, places: &Places) {
        self.axes = axis_names(coordinates);
        for (reason, count) in tally.counts() {
            self.skipped.push(SkippedRows {
                reason: reason.name(),
                rows: count.rows,
                first_places: count.first.iter().map(|(line, _)| places.describe(*line)).collect(),
                first_cause: count
                    .first
                    .first()
                    .map(|(_, skipped)| skipped.detail.clone())
                    .unwrap_or_default(),
            });
        }
        // Warnings about all of the data go before those about single files.
        let mut doubts = Vec::new();
        if coordinates == Coordinates::Planar && self.bounds.is_some_and(look_like_degrees) {
            doubts.push(
                "x and y look like degrees, but distances are taken in their own unit; \
                if they are degrees, name them with --lon-column and --lat-column",
            );
        }
        if self.span.is_some_and(looks_like_serial_days) {
            doubts.push(
                "the times fall on 1970-01-01; if they are a spreadsheet's day numbers, \
                use --time-format spreadsheet",
            );
        }
        let has_bare_id = |layout: &Layout| layout.columns[0].1.eq_ignore_ascii_case("id");
        if self.reports >= 100
            && self.objects as u64 == self.reports
            && self.layouts.iter().any(has_bare_id)
        {
            doubts.push(
                "no object has two reports; if the id only numbers the rows, see --id-column",
            );
        }
        self.warnings.splice(..0, doubts.into_iter().map(String::from));
    }
}

/// What could split one object into two, or round two into one.
fn flaw_in_id(id: &str) -> Option<&'static str> {
    if id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
        return None;
    }
    let is_hidden = |c: char| c.is_control() || matches!(c, '\u{a0}' | '\u{300}'..='\u{36f}');
    let is_number = Cell::text(id.as_bytes()).number(DecimalMark::Point).is_some()
        || Cell::text(id.as_bytes()).number(DecimalMark::Comma).is_some();
    if is_number {
        Some("looks like a number that a program has reformatted or rounded")
    } else {
        id.contains(is_hidden).then_some("has an invisible or a combining character")
    }
}

/// Degrees fit the globe, and usually cover a patch that is small beside its distance from 0/0.
fn look_like_degrees([least, most]: [[f64; 2]; 2]) -> bool {
    let reach = [0, 1].map(|axis| least[axis].abs().max(most[axis].abs()));
    let width = (most[0] - least[0]).max(most[1] - least[1]);
    let nearest = |axis: usize| least[axis].max(-most[axis]).max(0.0);
    reach[0] <= 180.0 && reach[1] <= 90.0 && width < nearest(0).hypot(nearest(1))
}

/// The days from 1995 to 2064 are numbered about 35,000 to 60,000.
fn looks_like_serial_days([first, last]: [i64; 2]) -> bool {
    first >= 35_000_000 && last <= 60_000_000
}

fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Read {} of {}",
            counted(self.reports, "report"),
            counted(self.objects as u64, "object")
        )?;
        if let Some([first, last]) = self.span {
            write!(f, ", {} to {}", rfc3339(first), rfc3339(last))?;
        }
        for Layout { format, columns, files } in self.layouts.iter().take(LAYOUTS_SHOWN) {
            let columns: Vec<_> =
                columns.iter().map(|(role, name)| format!("{role} = {name}")).collect();
            write!(
                f,
                "\nColumns: {} ({})",
                columns.join(", "),
                counted(*files as u64, &format!("{format} file"))
            )?;
        }
        if let Some(more @ 1..) = self.layouts.len().checked_sub(LAYOUTS_SHOWN) {
            write!(f, "\nColumns: {} more", counted(more as u64, "layout"))?;
        }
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
