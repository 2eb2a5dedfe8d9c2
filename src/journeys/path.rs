//! The way that a group's centre took, from its members' reports.

use super::links::end_of;
use crate::engine::Event;
use crate::geometry::Point;
use foldhash::HashMap;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A longer path has a point every few ticks.
const MOST_STEPS: u64 = 10_000;
/// A convoy's path is worked out from an earlier one if at most one member in this many differs.
const MEMBERS_PER_CHANGE: usize = 16;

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

/// The reports that the paths of some convoys need.
pub(crate) struct MemberTracks<'a> {
    /// The place of each id in `tracks`.
    pub numbers: HashMap<&'a str, usize>,
    /// Each in time order, with one report at a time.
    pub tracks: Vec<Vec<(i64, Point)>>,
    pub tick_ms: i64,
}

impl MemberTracks<'_> {
    /// The path along `legs`: ended convoys, each of which takes over when the one before ends.
    /// It has no points in a gap between two of them.
    pub fn path(&self, legs: &[Event]) -> Path {
        let times = self.times(legs[0].start, end_of(&legs[legs.len() - 1]));
        let (mut times, mut points) = (times.peekable(), Vec::new());
        for convoy in legs {
            let first = points.len();
            let own = std::iter::from_fn(|| times.next_if(|&time| time <= end_of(convoy)));
            points.extend(
                own.filter(|&time| time >= convoy.start).map(|time| (time, Point::default())),
            );
            let own = &mut points[first..];
            convoy.members().for_each(|member| self.add_positions(member, 1.0, own));
            own.iter_mut().for_each(|(_, sum)| *sum = *sum / convoy.members.len() as f64);
        }
        Path(points)
    }

    /// The path of each of some ended convoys, which are in order of start. Those of a depot are
    /// thousands of nearly the same members, so each starts from the last sums at the same times.
    pub fn each_path<'e>(
        &self,
        convoys: impl Iterator<Item = &'e Event>,
    ) -> impl Iterator<Item = (&'e Event, Path)> {
        let mut known = BTreeMap::<i64, (&Event, Point)>::new();
        convoys.map(move |convoy| {
            known = known.split_off(&convoy.start);
            let source = |time| known.get(&time).map(|&(earlier, _)| std::ptr::from_ref(earlier));
            let times = self.times(convoy.start, end_of(convoy));
            let mut sums: Vec<_> = times.map(|time| (time, Point::default())).collect();
            for sums in sums.chunk_by_mut(|a, b| source(a.0) == source(b.0)) {
                let earlier = known.get(&sums[0].0).map(|(earlier, _)| &earlier.members);
                if let Some(changes) = earlier.and_then(|it| few_changes(it, &convoy.members)) {
                    sums.iter_mut().for_each(|(time, sum)| *sum = known[time].1);
                    changes.into_iter().for_each(|(id, sign)| self.add_positions(id, sign, sums));
                } else {
                    convoy.members().for_each(|member| self.add_positions(member, 1.0, sums));
                }
            }
            if convoy.members.len() >= MEMBERS_PER_CHANGE {
                known.extend(sums.iter().map(|&(time, sum)| (time, (convoy, sum))));
            }
            sums.iter_mut().for_each(|(_, sum)| *sum = *sum / convoy.members.len() as f64);
            (convoy, Path(sums))
        })
    }

    /// How many reports an object has from one time to another.
    pub fn reports(&self, id: &str, [from, to]: [i64; 2]) -> u32 {
        let before = |time| self.tracks[self.numbers[id]].partition_point(|it| it.0 < time);
        (before(to + 1) - before(from)) as u32
    }

    /// Whether some member of an ended convoy or encounter is mostly interpolated.
    pub fn is_interpolated(&self, convoy: &Event) -> bool {
        let span = [convoy.start, end_of(convoy)];
        convoy.members().any(|id| is_mostly_interpolated(self.reports(id, span), convoy.ticks))
    }

    fn times(&self, start: i64, end: i64) -> impl Iterator<Item = i64> {
        let stride = (((end - start) / self.tick_ms) as u64).div_ceil(MOST_STEPS).max(1);
        (start..end).step_by(stride as usize * self.tick_ms as usize).chain([end])
    }

    /// Adds the object's position at each time, with a sign. It has a report on either side of each.
    fn add_positions(&self, id: &str, sign: f64, sums: &mut [(i64, Point)]) {
        let Some(&(first_time, _)) = sums.first() else { return };
        let track = &self.tracks[self.numbers[id]];
        let mut next = track.partition_point(|&(time, _)| time < first_time);
        for (time, sum) in sums {
            while track[next].0 < *time {
                next += 1;
            }
            *sum = *sum + point_at(track[next.saturating_sub(1)], track[next], *time) * sign;
        }
    }
}

/// Two reports make a straight line, which says nothing of where an object was in between.
pub(crate) fn is_mostly_interpolated(reports: u32, ticks: u64) -> bool {
    reports <= 2 && 2 * u64::from(reports) < ticks
}

/// The members that join, with the sign 1, and those that leave, with -1. `None` if they are many.
fn few_changes<'a>(
    mut from: &'a [Arc<str>],
    mut to: &'a [Arc<str>],
) -> Option<Vec<(&'a str, f64)>> {
    let (most, mut changes) = (to.len() / MEMBERS_PER_CHANGE, Vec::new());
    while changes.len() < most {
        let order = match (from.first(), to.first()) {
            (None, None) => return Some(changes),
            (Some(old), Some(new)) if Arc::ptr_eq(old, new) => Ordering::Equal,
            (Some(old), Some(new)) => old.cmp(new),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
        };
        match order {
            Ordering::Less => changes.push((&**from.split_off_first()?, -1.0)),
            Ordering::Greater => changes.push((&**to.split_off_first()?, 1.0)),
            Ordering::Equal => (from, to) = (&from[1..], &to[1..]),
        }
    }
    None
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(100))]
        #[test]
        fn a_path_does_not_depend_on_the_convoys_before_it(
            mut groups in prop::collection::vec(
                (prop::collection::vec(0..100_usize, 0..5), 0..30_i64, 0..30_i64),
                1..12,
            ),
        ) {
            let ids: Vec<String> = (100..200).map(|id| id.to_string()).collect();
            let track = |object: usize| {
                let x = |second: i64| ((object as i64 * 37 + second * second) % 101) as f64 / 7.0;
                (0..=20).map(|n| (n * 3000, Point([x(n * 3), object as f64, 0.0]))).collect()
            };
            let tracks = MemberTracks {
                numbers: ids.iter().map(String::as_str).zip(0..).collect(),
                tracks: (0..100).map(track).collect(),
                tick_ms: 1000,
            };
            groups.sort_by_key(|group| group.1);
            let convoys = groups.iter().map(|(absent, start, more)| {
                let members = (0..100).filter(|object| !absent.contains(object));
                convoy(&members.map(|at| &*ids[at]).collect::<Vec<_>>(), *start, start + more)
            });
            for (convoy, path) in tracks.each_path(convoys.collect::<Vec<_>>().iter()) {
                let alone = tracks.path(std::slice::from_ref(convoy));
                prop_assert_eq!(path.0.len(), alone.0.len());
                for (ours, theirs) in path.0.iter().zip(&alone.0) {
                    prop_assert!(ours.0 == theirs.0 && ours.1.distance(theirs.1) < 1e-11);
                }
            }
        }
    }
}
