//! The table of `--encounters`.

use super::pair_table::both;
use crate::engine::Event;
use crate::input::Dataset;
use crate::journeys::is_mostly_interpolated;
use crate::output::json::kind;
use crate::output::text::{self, INTERPOLATED, count};
use std::io::{self, Write};

/// Lists encounters in the order given. The ids come last, so that they need no width.
pub(super) fn write(out: &mut dyn Write, events: &[&Event], dataset: &Dataset) -> io::Result<()> {
    let (coordinates, mut has_marks) = (dataset.coordinates(), false);
    let kind_width = if events.iter().any(|event| event.end.is_none()) { 9 } else { 0 };
    let mut row = |[kind, start, lasted, nearest, speed, reports, ids]: [&str; 7]| {
        write!(out, "{kind:kind_width$.kind_width$}{start:19}{lasted:>10}{nearest:>9}")?;
        writeln!(out, "{speed:>13}{reports:>14}  {ids}")
    };
    if !events.is_empty() {
        row(["Event", "Start (UTC)", "Lasted", "Nearest", "Speed", "Reports", "Pair"])?;
    }
    for (event, figures) in events.iter().filter_map(|it| Some((it, it.encounter.as_deref()?))) {
        let is_marked = figures.reports.iter().any(|&it| is_mostly_interpolated(it, event.ticks));
        has_marks |= is_marked;
        let [of_a, of_b] = figures.reports.map(count);
        row([
            kind(event),
            &text::moment(event.start),
            &text::marked_duration(event.duration(), is_marked),
            &text::length(figures.min_distance, coordinates),
            &figures.mean_speed.map_or(String::new(), |speed| text::speed(speed, coordinates)),
            &format!("{of_a} + {of_b}"),
            &both([&event.members[0], &event.members[1]], event.last_time(), dataset),
        ])?;
    }
    if has_marks { writeln!(out, "{INTERPOLATED}") } else { Ok(()) }
}
