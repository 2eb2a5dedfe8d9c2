//! The table of `--pairs`.

use crate::input::Dataset;
use crate::journeys::Pair;
use crate::output::labels::{Values, id_with_values};
use crate::output::text::{self, count, printable};
use std::io::{self, Write};

/// The ids come last, so that they need no width.
pub(super) fn write(out: &mut dyn Write, pairs: &[Pair], dataset: &Dataset) -> io::Result<()> {
    let mut row = |[together, present, share, journeys, ids]: [&str; 5]| {
        writeln!(out, "{together:>12}{present:>14}{share:>7}{journeys:>10}  {ids}")
    };
    if !pairs.is_empty() {
        row(["Together", "Both present", "Share", "Journeys", "Pair"])?;
    }
    let time = |seconds: f64| text::duration((seconds * 1000.0).round() as i64);
    pairs.iter().try_for_each(|pair| {
        let values = |id| Values::of(id, pair.end, dataset.attributes());
        let [a, b] = [pair.a, pair.b].map(|id| id_with_values(id, values(id)));
        row([
            &time(pair.together_seconds),
            &time(pair.present_seconds),
            &format!("{:.0}%", 100.0 * pair.share),
            &count(pair.journeys),
            &format!("{}, {}", printable(&a), printable(&b)),
        ])
    })
}
