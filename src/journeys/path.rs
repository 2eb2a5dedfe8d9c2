//! The way that a group's centre took, from its members' reports.

use super::links::end_of;
use crate::engine::Event;
use crate::geometry::Point;
use foldhash::HashMap;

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
        let (start, end) = (legs[0].start, end_of(&legs[legs.len() - 1]));
        let stride = (((end - start) / self.tick_ms) as u64).div_ceil(MOST_STEPS).max(1);
        let times = (start..end).step_by(stride as usize * self.tick_ms as usize).chain([end]);
        let (mut times, mut points) = (times.peekable(), Vec::new());
        for convoy in legs {
            let first = points.len();
            let own = std::iter::from_fn(|| times.next_if(|&time| time <= end_of(convoy)));
            points.extend(
                own.filter(|&time| time >= convoy.start).map(|time| (time, Point::default())),
            );
            let own = &mut points[first..];
            convoy.members().for_each(|member| self.add_positions(member, own));
            own.iter_mut().for_each(|(_, sum)| *sum = *sum / convoy.members.len() as f64);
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
