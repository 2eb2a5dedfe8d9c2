//! The way that a group's centre took, from its members' reports.

use crate::engine::{Event, Query};
use crate::geometry::{Coordinates, Point};
use crate::input::Dataset;
use crate::journeys::end_of;
use foldhash::HashMap;
use std::ops::ControlFlow;

/// A longer path has a point every few ticks.
const MOST_STEPS: u64 = 10_000;

/// A centre at each of some ticks, of which there is at least one.
#[derive(Debug)]
pub(crate) struct Path(pub Vec<(i64, Point)>);

impl Path {
    pub fn length(&self) -> f64 {
        self.0.windows(2).fold(0.0, |sum, step| sum + step[0].1.distance(step[1].1))
    }

    /// The straight line from the start to the farthest point.
    pub fn reach(&self) -> f64 {
        self.0.iter().map(|(_, point)| point.distance(self.0[0].1)).fold(0.0, f64::max)
    }

    /// In length a second. A path of one tick has none.
    pub fn mean_speed(&self) -> Option<f64> {
        let elapsed_ms = self.0.last()?.0 - self.0.first()?.0;
        (elapsed_ms > 0).then(|| self.length() * 1000.0 / elapsed_ms as f64)
    }
}

/// A point as `[lon, lat]` to about a centimetre, or as `[x, y]`.
pub(super) fn rounded_position(point: Point, coordinates: Coordinates) -> [f64; 2] {
    match coordinates {
        Coordinates::LonLat => coordinates.position(point).map(|angle| (angle * 1e7).round() / 1e7),
        Coordinates::Planar => coordinates.position(point),
    }
}

/// For each object of a data set, the times around some convoys at which its reports bear on them.
pub(super) struct Involvement(Vec<Vec<[i64; 2]>>);

impl Involvement {
    pub fn new<'a>(
        dataset: &Dataset,
        convoys: impl IntoIterator<Item = &'a Event>,
        query: &Query,
    ) -> Self {
        let numbers = object_numbers(dataset);
        let mut convoys: Vec<&Event> = convoys.into_iter().collect();
        convoys.sort_by_key(|convoy| convoy.start);
        let mut spans = vec![Vec::<[i64; 2]>::new(); dataset.ids().len()];
        for convoy in convoys {
            let from = convoy.start - query.max_gap_ms;
            let to = end_of(convoy).saturating_add(query.max_gap_ms);
            for member in convoy.members() {
                let spans = &mut spans[numbers[member]];
                match spans.last_mut() {
                    Some([_, end]) if *end >= from => *end = to.max(*end),
                    _ => spans.push([from, to]),
                }
            }
        }
        Self(spans)
    }

    pub fn is_member(&self, object: usize) -> bool {
        !self.0[object].is_empty()
    }

    pub fn covers(&self, object: usize, time: i64) -> bool {
        let spans = &self.0[object];
        spans
            .get(spans.partition_point(|&[_, to]| to < time))
            .is_some_and(|&[from, _]| from <= time)
    }
}

pub(super) fn object_numbers(dataset: &Dataset) -> HashMap<&str, usize> {
    dataset.ids().iter().enumerate().map(|(object, id)| (&**id, object)).collect()
}

/// The reports that the paths of some convoys need.
pub(crate) struct MemberTracks<'a> {
    numbers: HashMap<&'a str, usize>,
    tracks: Vec<Vec<(i64, Point)>>,
    tick_ms: i64,
}

impl<'a> MemberTracks<'a> {
    pub fn read(dataset: &'a Dataset, convoys: &[Event], query: &Query) -> anyhow::Result<Self> {
        let involvement = Involvement::new(dataset, convoys, query);
        let mut tracks = vec![Vec::<(i64, [f64; 2])>::new(); dataset.ids().len()];
        dataset.for_each_batch(|rows| {
            for row in rows.iter().filter(|row| involvement.covers(row.object as usize, row.time)) {
                let track = &mut tracks[row.object as usize];
                match track.last_mut() {
                    // Of two reports at one time the lesser stays, as in the engine.
                    Some((time, kept)) if *time == row.time => {
                        *kept = if row.position < *kept { row.position } else { *kept };
                    }
                    _ => track.push((row.time, row.position)),
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let place = |(time, position)| (time, dataset.coordinates().point(position));
        let tracks =
            tracks.into_iter().map(|track| track.into_iter().map(place).collect()).collect();
        Ok(Self { numbers: object_numbers(dataset), tracks, tick_ms: query.tick_ms })
    }

    /// The path along a relay of ended convoys, each of which takes over when the one before ends.
    pub fn path(&self, relay: &[&Event]) -> Path {
        let (start, end) = (relay[0].start, end_of(relay[relay.len() - 1]));
        let stride = (((end - start) / self.tick_ms) as u64).div_ceil(MOST_STEPS).max(1);
        let times = (start..end).step_by(stride as usize * self.tick_ms as usize).chain([end]);
        let mut points: Vec<(i64, Point)> = times.map(|time| (time, Point::default())).collect();
        let mut rest = &mut points[..];
        for convoy in relay {
            let leg;
            (leg, rest) =
                rest.split_at_mut(rest.partition_point(|&(time, _)| time <= end_of(convoy)));
            convoy.members().for_each(|member| self.add_positions(member, leg));
            leg.iter_mut().for_each(|(_, sum)| *sum = *sum / convoy.members.len() as f64);
        }
        Path(points)
    }

    /// Adds the object's position at each time. A member has a report on either side of each.
    fn add_positions(&self, id: &str, sums: &mut [(i64, Point)]) {
        let Some(&(first_time, _)) = sums.first() else { return };
        let track = &self.tracks[self.numbers[id]];
        let mut next = track.partition_point(|&(time, _)| time < first_time);
        for (time, sum) in sums {
            while track[next].0 < *time {
                next += 1;
            }
            *sum = *sum + point_at(track[next.saturating_sub(1)], track[next], *time);
        }
    }
}

/// The point at a time from one report to the next.
pub(crate) fn point_at(
    (from, first): (i64, Point),
    (to, second): (i64, Point),
    time: i64,
) -> Point {
    if time == to {
        second
    } else {
        first + (second - first) * ((time - from) as f64 / (to - from) as f64)
    }
}
