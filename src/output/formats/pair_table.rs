//! The table of `--pairs`.

use crate::input::Dataset;
use crate::journeys::Chance;
use crate::output::labels::{Values, id_with_values};
use crate::output::results::PairList;
use crate::output::text::{self, count, printable, rough};
use std::io::{self, Write};

/// The ids come last, so that they need no width.
pub(super) fn write(out: &mut dyn Write, list: &PairList, dataset: &Dataset) -> io::Result<()> {
    let mut row = |[together, present, share, journeys, expected, p, ids]: [&str; 7]| {
        let chance = if list.has_chance { format!("{expected:>11}{p:>9}") } else { String::new() };
        writeln!(out, "{together:>12}{present:>14}{share:>7}{journeys:>10}{chance}  {ids}")
    };
    if !list.pairs.is_empty() {
        let counted = if list.are_of_encounters { "Times" } else { "Journeys" };
        row(["Together", "Both present", "Share", counted, "By chance", "p", "Pair"])?;
    }
    let time = |seconds: f64| text::duration((seconds * 1000.0).round() as i64);
    list.pairs.iter().try_for_each(|pair| {
        let Chance { expected_seconds, p } = pair.chance.unwrap_or_default();
        row([
            &time(pair.together_seconds),
            &time(pair.present_seconds),
            &format!("{:.0}%", 100.0 * pair.share),
            &count(pair.journeys),
            &time(expected_seconds),
            &rough(p),
            &both([pair.a, pair.b], pair.end, dataset),
        ])
    })
}

/// Two ids, each with its values as of `time`.
pub(super) fn both(ids: [&str; 2], time: i64, dataset: &Dataset) -> String {
    let [a, b] = ids.map(|id| id_with_values(id, Values::of(id, time, dataset.attributes())));
    format!("{}, {}", printable(&a), printable(&b))
}
