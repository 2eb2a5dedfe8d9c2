//! Searches tracks that are each moved in time by an offset of their own, to see what chance gives.
//!
//! A track keeps its places and its pace. What is moved past the end of the data comes back in at
//! the start, as another object, so that nothing is interpolated across that seam.

use super::search::Search;
use crate::engine::{Detector, Event, NumberedReport, Query, SortedFeed};
use crate::input::Row;
use crate::support::interrupt;
use crate::support::prefetch::prefetch_start;
use anyhow::Result;
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The engine is given the reports of one stretch of time after another. A stretch has about this
/// many, or this many for each object, since every object is looked at for each.
const REPORTS_PER_STRETCH: usize = 100_000;
const REPORTS_PER_OBJECT: usize = 24;
/// The tracks lie far apart in memory, so each is asked for this many turns before its own.
const TRACKS_AHEAD: usize = 4;

pub(super) struct ShiftedSearch<'a> {
    search: &'a Search<'a>,
    tracks: Vec<Vec<Row>>,
    /// Two for each object: its number doubled, and that plus one.
    ids: Vec<Arc<str>>,
    start: i64,
    step_ms: i64,
    /// How many different offsets there are.
    steps: i64,
}

impl<'a> ShiftedSearch<'a> {
    /// It has the objects that are `wanted`, within so many of the first `reports`. Offsets are
    /// multiples of `step_ms`.
    pub fn new(
        search: &'a Search<'a>,
        mut reports: usize,
        wanted: impl Fn(u32) -> bool,
        step_ms: i64,
    ) -> Result<Self> {
        let (objects, mut span) = (search.dataset.ids().len(), None);
        let mut tracks = vec![Vec::new(); objects];
        search.dataset.for_each_batch(|rows| {
            let rows = &rows[..rows.len().min(reports)];
            reports -= rows.len();
            rows.iter()
                .filter(|it| wanted(it.object))
                .for_each(|&it| tracks[it.object as usize].push(it));
            if let (Some(first), Some(last)) = (rows.first(), rows.last()) {
                span.get_or_insert([first.time; 2])[1] = last.time;
            }
            Ok(if reports > 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        let ([start, end], ids) =
            (span.unwrap_or_default(), (0..2 * objects).map(|it| it.to_string().into()));
        Ok(Self {
            search,
            tracks,
            ids: ids.collect(),
            start,
            step_ms,
            steps: (end - start) / step_ms + 1,
        })
    }

    /// The data set's number for a member of an event of [`Self::run`].
    pub fn object(member: &str) -> u32 {
        member.parse::<u32>().expect("the ids are numbers") / 2
    }

    /// Hands over each event until `take` has had enough. An object's offset depends only on its id
    /// and the `seed`.
    pub fn run(
        &self,
        query: Query,
        seed: u64,
        take: &mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> Result<()> {
        let Search { dataset, region, options } = self.search;
        let (period, extras) = (self.steps * self.step_ms, dataset.extras());
        let mut parts = Vec::new();
        for ((track, id), object) in self.tracks.iter().zip(dataset.ids()).zip(0..) {
            let offset =
                (xxh3_64_with_seed(id.as_bytes(), seed) % self.steps as u64) as i64 * self.step_ms;
            let (moved, wrapped) = track
                .split_at(track.partition_point(|row| row.time + offset < self.start + period));
            parts.extend([(2 * object, offset, moved), (2 * object + 1, offset - period, wrapped)]);
        }
        parts.retain(|(.., rows)| !rows.is_empty());
        let reports: usize = parts.iter().map(|(.., rows)| rows.len()).sum();
        let stretches =
            reports.div_ceil(REPORTS_PER_STRETCH.max(REPORTS_PER_OBJECT * parts.len() / 2));
        let length = (period as u64).div_ceil(stretches.max(1) as u64);

        let mut detector =
            Detector::with_options(query, dataset.coordinates(), *options)?.within(region.clone());
        let mut feed = SortedFeed::new(&mut detector, &self.ids).with_classes(extras.classes());
        let has_enough = Cell::new(false);
        let emit = &mut |event| has_enough.set(has_enough.get() || take(event).is_break());
        for begin in (self.start..self.start + period).step_by(length as usize) {
            interrupt::check()?;
            if has_enough.get() {
                return Ok(());
            }
            feed.begin_at(begin, emit)?;
            for at in 0..parts.len() {
                if let Some((.., later)) = parts.get(at + TRACKS_AHEAD) {
                    prefetch_start(&later[..later.len().min(REPORTS_PER_OBJECT)]);
                }
                let (object, offset, ref mut rows) = parts[at];
                let due = rows.iter().take_while(|row| row.time + offset < begin + length as i64);
                let due = rows.split_off(..due.count()).unwrap_or_default();
                let report = |row: &Row| NumberedReport {
                    object,
                    time: row.time + offset,
                    position: row.position,
                };
                feed.push_all(due, report, |row| extras.of(row), emit)?;
            }
        }
        Ok(feed.finish(emit)?)
    }
}
