//! Tables for a terminal.

use super::encounter_table;
use super::member_list::MemberList;
use crate::engine::{Event, Query};
use crate::geometry::Coordinates;
use crate::input::{Attributes, Dataset};
use crate::journeys::Journey;
use crate::output::json::{Id, kind};
use crate::output::labels::Values;
use crate::output::results::Results;
use crate::output::text::{self, INTERPOLATED, counted};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

pub(super) fn write(out: &mut dyn Write, results: &Results) -> anyhow::Result<()> {
    Ok(match (results.query.finds_only_encounters, results.by_journey) {
        (true, _) => write_encounters(out, results),
        (_, true) => write_journeys(out, results),
        (_, false) => write_overview(out, results),
    }?)
}

pub(super) fn write_events(
    out: &mut dyn Write,
    events: &[Event],
    dataset: &Dataset,
    query: &Query,
    width: Option<usize>,
) -> io::Result<()> {
    match query.finds_only_encounters {
        true => encounter_table::write(out, &Vec::from_iter(events), dataset),
        false => write_convoys(out, events, dataset, width),
    }
}

/// Lists events in the order given, with all their members.
pub(crate) fn write_convoys(
    out: &mut dyn Write,
    events: &[Event],
    dataset: &Dataset,
    width: Option<usize>,
) -> io::Result<()> {
    let mut table = Table::new("Convoy", dataset.coordinates(), width);
    let has_starts = events.iter().any(|event| event.end.is_none());
    for event in events {
        let id = Id(event.id);
        let name = if has_starts { format!("{id} {}", kind(event)) } else { id.to_string() };
        table.add_convoy(name, event, false, MemberList::of(&event.members, None));
        table.add_values(&event.members, event.last_time(), dataset.attributes());
    }
    table.write(out)
}

/// How much of a long result a terminal is given.
const MOST_JOURNEYS: usize = 20;
const MOST_ENCOUNTERS: usize = 40;
const MOST_CONVOYS_EACH: usize = 6;
const MOST_NAMES_EACH: usize = 12;

/// Lists encounters, the longest first. On a terminal, only the top.
fn write_encounters(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let most = results.terminal_width.map_or(usize::MAX, |_| MOST_ENCOUNTERS);
    let shown: Vec<_> = results.journeys.iter().take(most).map(|it| it.convoys[0]).collect();
    encounter_table::write(out, &shown, results.dataset)?;
    if let hidden @ 1.. = results.journeys.len() - shown.len() {
        let more = counted(hidden, "more encounter");
        writeln!(out, "… and {more}; -o encounters.csv lists all, and -o report.html maps them")?;
    }
    Ok(())
}

/// Lists journeys, each opened into its convoys. On a terminal, only the top.
fn write_overview(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let (journeys, width) = (results.journeys, results.terminal_width);
    let limit = |most| width.map_or(usize::MAX, |_| most);
    let mut table = Table::new("Journey", results.coordinates(), width);
    for (index, journey) in journeys.iter().enumerate().take(limit(MOST_JOURNEYS)) {
        table.add_journey(index, journey, results.dataset.attributes());
        let count = journey.convoys.len();
        if count == 1 {
            continue;
        }
        for (index, convoy) in journey.convoys.iter().enumerate().take(limit(MOST_CONVOYS_EACH)) {
            let name = if index + 1 == count { " └ convoy" } else { " ├ convoy" };
            let members = MemberList::of(&convoy.members, Some(convoy.id)).among(&journey.members);
            table.add_convoy(name.into(), convoy, results.tracks.is_interpolated(convoy), members);
        }
        if let hidden @ 1.. = count.saturating_sub(limit(MOST_CONVOYS_EACH)) {
            table.add_note(format!(" └ {}", counted(hidden, "more convoy")));
        }
    }
    if let hidden @ 1.. = journeys.len().saturating_sub(limit(MOST_JOURNEYS)) {
        let more = counted(hidden, "more journey");
        table.add_note(format!("… and {more}; --journeys lists all, and -o report.html maps them"));
    }
    table.write(out)
}

/// Lists every journey, and under it who joined late or left early.
fn write_journeys(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let (journeys, width) = (results.journeys, results.terminal_width);
    let mut table = Table::new("Journey", results.coordinates(), width);
    for (index, journey) in journeys.iter().enumerate() {
        table.add_journey(index, journey, results.dataset.attributes());
        let mut changes: BTreeMap<(i64, &str), Vec<_>> = BTreeMap::new();
        for stay in &journey.stays {
            for change in [(stay.joined, "joined"), (stay.left, "left")] {
                if change != (journey.start, "joined") && change != (journey.end, "left") {
                    changes.entry(change).or_default().push(stay.member.clone());
                }
            }
        }
        for ((time, verb), ids) in changes {
            let none = String::new;
            table.rows.push(TableRow::Cells(
                [format!("  {verb}"), text::moment(time), none(), none(), none()],
                MemberList::of(&ids, None),
            ));
        }
    }
    table.write(out)
}

/// Rows of a name, four figures and ids.
struct Table {
    rows: Vec<TableRow>,
    coordinates: Coordinates,
    /// The terminal's width, at which ids go on in the next line.
    width: Option<usize>,
    has_marks: bool,
}

enum TableRow {
    Cells([String; 5], MemberList),
    Note(String),
}

impl Table {
    fn new(title: &str, coordinates: Coordinates, width: Option<usize>) -> Self {
        let heads = [title, "Start (UTC)", "Lasted", "Travelled", "Size"].map(String::from);
        Self {
            rows: vec![TableRow::Cells(heads, MemberList::heading())],
            coordinates,
            width,
            has_marks: false,
        }
    }

    fn add_convoy(
        &mut self,
        name: String,
        convoy: &Event,
        is_interpolated: bool,
        members: MemberList,
    ) {
        let span = [convoy.start, convoy.last_time()];
        self.add(name, span, is_interpolated, convoy.distance, convoy.members.len(), members);
    }

    fn add_journey(&mut self, index: usize, journey: &Journey, attributes: &Attributes) {
        let Journey { id, start, end, distance, ref members, .. } = *journey;
        let list = MemberList::of(members, Some(id));
        self.add(
            (index + 1).to_string(),
            [start, end],
            journey.is_interpolated,
            distance,
            members.len(),
            list,
        );
        self.add_values(members, end, attributes);
    }

    fn add_values(&mut self, members: &[Arc<str>], end: i64, attributes: &Attributes) {
        let values = |member| Values::of(member, end, attributes);
        let named =
            members.iter().filter_map(|it| Some(format!("   {it}: {}", values(it)?.joined())));
        for line in named.take(self.width.map_or(usize::MAX, |_| MOST_NAMES_EACH)) {
            self.add_note(text::printable(&line).into_owned());
        }
    }

    fn add(
        &mut self,
        name: String,
        [start, end]: [i64; 2],
        is_interpolated: bool,
        distance: f64,
        size: usize,
        members: MemberList,
    ) {
        self.has_marks |= is_interpolated;
        let (lasted, travelled) = (
            text::marked_duration(end - start, is_interpolated),
            text::length(distance, self.coordinates),
        );
        let cells = [name, text::moment(start), lasted, travelled, text::count(size)];
        self.rows.push(TableRow::Cells(cells, members));
    }

    fn add_note(&mut self, note: String) {
        self.rows.push(TableRow::Note(note));
    }

    /// A table without rows is left out whole.
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.rows.len() == 1 {
            return Ok(());
        }
        let [a, b, c, d, e] = std::array::from_fn(|column| {
            let width = |row: &TableRow| match row {
                TableRow::Cells(cells, _) => cells[column].chars().count(),
                TableRow::Note(_) => 0,
            };
            self.rows.iter().map(width).max().unwrap_or(0)
        });
        self.rows.iter().try_for_each(|row| match row {
            TableRow::Cells([name, start, lasted, travelled, size], members) => {
                let cells =
                    format!("{name:a$}  {start:b$}  {lasted:>c$}  {travelled:>d$}  {size:>e$}");
                writeln!(out, "{}", members.after(cells, self.width))
            }
            TableRow::Note(note) => writeln!(out, "{note}"),
        })?;
        if self.has_marks { writeln!(out, "{INTERPOLATED}") } else { Ok(()) }
    }
}
