//! Writes journeys without holding their convoys in memory.
//!
//! Each ended convoy goes to a temporary file, and is read back when its journey is closed. The
//! journey's line goes to another, since lines are written farthest-travelled first.

use super::formats::WriteJourney;
use super::member_reports::{member_tracks, object_numbers};
use crate::engine::{Event, Query};
use crate::input::Dataset;
use crate::journeys::{
    ConvoySpan, LinkRule, Linker, Outline, Selection, connected_sets, deciding_tick,
    earliest_new_start,
};
use anyhow::{Context, Result};
use foldhash::HashMap;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use tempfile::SpooledTempFile;

/// A smaller result never touches the disk.
const SPOOL_MEMORY_BYTES: usize = 8 << 20;

/// The paths of closed journeys are worked out together, since that takes a pass over the reports.
/// It is done when they have this many convoys and members in all.
const MOST_WAITING: usize = 500_000;

struct Spool(SpooledTempFile);

impl Spool {
    fn new() -> Self {
        Self(SpooledTempFile::new(SPOOL_MEMORY_BYTES))
    }

    fn append(&mut self, bytes: &[u8]) -> Result<Range<u64>> {
        let written =
            self.0.seek(SeekFrom::End(0)).and_then(|at| self.0.write_all(bytes).map(|()| at));
        let start = written.context("cannot write a temporary file; see TMPDIR")?;
        Ok(start..start + bytes.len() as u64)
    }

    fn read(&mut self, place: &Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (place.end - place.start) as usize];
        let read =
            self.0.seek(SeekFrom::Start(place.start)).and_then(|_| self.0.read_exact(&mut bytes));
        read.map(|()| bytes).context("cannot read a temporary file back")
    }
}

/// A convoy's id, end and distance, and its members as the dataset numbers them.
type SpooledConvoy = (u64, i64, f64, Vec<u32>);

/// What stays in memory of an ended convoy.
#[derive(Clone)]
struct ConvoyPlace {
    start: i64,
    /// `None` if `--min-travel` leaves it out.
    bytes: Option<Range<u64>>,
}

/// By start, and then in the order of the events.
type Order = (i64, u64);

impl ConvoyPlace {
    fn order(&self) -> Order {
        (self.start, self.bytes.as_ref().map_or(0, |bytes| bytes.start))
    }
}

/// Takes an ended convoy, and the setting that has held it back if one has.
type Count<'a> = &'a mut dyn FnMut(&Event, Option<&'static str>);

/// Which journeys are wanted, and how they are made.
#[derive(Clone, Copy)]
pub(crate) struct JourneyChoice<'a> {
    pub query: &'a Query,
    pub gap_ms: i64,
    pub selection: &'a Selection,
}

pub(crate) struct JourneyStream<'a> {
    choice: JourneyChoice<'a>,
    dataset: &'a Dataset,
    write: WriteJourney,
    numbers: HashMap<&'a str, usize>,
    linker: Linker<Vec<ConvoyPlace>>,
    /// The tick that decided the last event, and the convoys that it has confirmed.
    tick: i64,
    confirmed: Vec<(u64, ConvoySpan)>,
    convoys: Spool,
    /// Closed journeys, each with the order of its first convoy.
    waiting: Vec<(Outline, Order)>,
    /// Their convoys and members, in all.
    waiting_size: usize,
    lines: Spool,
    /// The distance and the order of each line.
    index: Vec<(f64, Order, Range<u64>)>,
}

impl<'a> JourneyStream<'a> {
    pub fn new(choice: JourneyChoice<'a>, dataset: &'a Dataset, write: WriteJourney) -> Self {
        Self {
            linker: Linker::new(LinkRule::new(choice.query, choice.gap_ms)),
            choice,
            dataset,
            write,
            numbers: object_numbers(dataset),
            tick: i64::MIN,
            confirmed: Vec::new(),
            convoys: Spool::new(),
            waiting: Vec::new(),
            waiting_size: 0,
            lines: Spool::new(),
            index: Vec::new(),
        }
    }

    /// Takes the engine's next event. `count` sees each convoy once its fate is known.
    pub fn push(&mut self, event: &Event, count: Count) -> Result<()> {
        let query = self.choice.query;
        let tick = deciding_tick(event, query);
        let before = std::mem::replace(&mut self.tick, tick);
        if before != tick {
            let earliest_start = before.saturating_sub(query.min_duration_ms());
            // Only now is it known which of the open convoys lasted to that tick.
            for (id, convoy) in self.confirmed.drain(..) {
                let key = self.linker.join(&match convoy.start < earliest_start {
                    true => self.linker.linked_to_remainder(&convoy),
                    false => self.linker.linked_to(&convoy, i64::MAX),
                });
                self.linker.add_open(key, id, convoy);
            }
            self.close_before(earliest_new_start(tick - query.tick_ms, query), count)?;
        }
        let Some(end) = event.end else {
            self.confirmed.push((event.id, ConvoySpan::of(event)));
            return Ok(());
        };
        let key = self.linker.end(event.id, end).context("a convoy has ended without a start")?;
        let mut bytes = None;
        if self.choice.selection.is_far(event.distance) {
            let members = event.members().map(|id| self.numbers[id] as u32).collect();
            let convoy: SpooledConvoy = (event.id, end, event.distance, members);
            bytes = Some(self.convoys.append(&postcard::to_stdvec(&convoy)?)?);
        } else {
            count(event, Some("min-travel"));
        }
        self.linker.tally_mut(key).push(ConvoyPlace { start: event.start, bytes });
        Ok(())
    }

    /// Writes all lines, and returns their number.
    pub fn finish(mut self, out: &mut dyn Write, count: Count) -> Result<usize> {
        self.close_before(i64::MAX, count)?;
        self.write_waiting()?;
        self.index.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for (_, _, line) in &self.index {
            out.write_all(&self.lines.read(line)?)?;
        }
        Ok(self.index.len())
    }

    fn close_before(&mut self, start: i64, count: Count) -> Result<()> {
        while let Some((_, mut places)) = self.linker.pop_closed(start) {
            let all = places.len();
            places.retain(|place| place.bytes.is_some());
            places.sort_unstable_by_key(ConvoyPlace::order);
            if places.len() == all {
                self.add_journey(&places, count)?;
                continue;
            }
            // The convoys that were left out may have been the links between the others.
            let rule = LinkRule::new(self.choice.query, self.choice.gap_ms);
            let sets = self.read_back(&places, |all| {
                connected_sets(all.map(|it| ConvoySpan::of(&it)), rule)
            })?;
            for set in sets {
                let own: Vec<_> = set.into_iter().map(|at| places[at].clone()).collect();
                self.add_journey(&own, count)?;
            }
        }
        Ok(())
    }

    fn add_journey(&mut self, places: &[ConvoyPlace], count: Count) -> Result<()> {
        if places.is_empty() {
            return Ok(());
        }
        let JourneyChoice { query, selection, .. } = self.choice;
        // Only a choice by members leaves the convoys' fate open until the journey is whole.
        let is_certain = selection.takes_any_members();
        let count_if_certain = |convoy: &Event| {
            if is_certain {
                count(convoy, None)
            }
        };
        let outline =
            self.read_back(places, |all| Outline::of(all.inspect(count_if_certain), query))?;
        let failed = selection.failed_by_members(outline.members(), outline.end());
        if !is_certain {
            self.read_back(places, |all| all.for_each(|convoy| count(&convoy, failed)))?;
        }
        if failed.is_some() {
            return Ok(());
        }
        self.waiting_size += places.len() + outline.members().len();
        self.waiting.push((outline, places[0].order()));
        if self.waiting_size >= MOST_WAITING { self.write_waiting() } else { Ok(()) }
    }

    /// Lets `take` go through some convoys. They have only the fields that a journey is made of.
    fn read_back<T>(
        &mut self,
        places: &[ConvoyPlace],
        take: impl FnOnce(&mut dyn Iterator<Item = Event>) -> T,
    ) -> Result<T> {
        let (ids, tick_ms, mut failure) = (self.dataset.ids(), self.choice.query.tick_ms, None);
        let mut read = |&ConvoyPlace { start, ref bytes, .. }: &ConvoyPlace| -> Result<Event> {
            let bytes = self.convoys.read(bytes.as_ref().context("it was left out")?)?;
            let (id, end, distance, members): SpooledConvoy = postcard::from_bytes(&bytes)?;
            Ok(Event {
                id,
                members: members.into_iter().map(|object| ids[object as usize].clone()).collect(),
                start,
                confirmed: start,
                end: Some(end),
                ticks: ((end - start) / tick_ms + 1) as u64,
                start_position: [0.0; 2],
                position: [0.0; 2],
                distance,
                formation: None,
                encounter: None,
            })
        };
        let outcome = take(
            &mut places.iter().map_while(|place| read(place).map_err(|it| failure = Some(it)).ok()),
        );
        failure.map_or(Ok(outcome), Err)
    }

    fn write_waiting(&mut self) -> Result<()> {
        let outlines = std::mem::take(&mut self.waiting);
        self.waiting_size = 0;
        let stays = outlines.iter().flat_map(|(outline, _)| outline.stays());
        let tracks = member_tracks(self.dataset, stays, self.choice.query)?;
        let mut line = Vec::new();
        for (outline, order) in outlines {
            let journey = outline.with_path(&tracks);
            line.clear();
            (self.write)(&mut line, &journey, self.dataset)?;
            self.index.push((journey.distance, order, self.lines.append(&line)?));
        }
        Ok(())
    }
}
