//! Faults that only show against other reports: impossible jumps and GPS week rollover.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ParsedReport;
use crate::geometry::Coordinates;

pub(super) const DAY: i64 = 86_400_000;
/// GPS counts weeks in ten bits, so old receivers fall back by this much.
pub(super) const GPS_ERA: i64 = 1024 * 7 * DAY;

/// Whether `time` is 1,024 or 2,048 weeks before `feed_time`, give or take a week.
pub(crate) fn is_week_rollover(time: i64, feed_time: i64) -> bool {
    [1, 2]
        .iter()
        .any(|eras| time.saturating_add(eras * GPS_ERA).abs_diff(feed_time) <= 7 * DAY as u64)
}

/// This many fixes in a row that agree with each other outvote any earlier track.
pub(super) const DECISIVE: u8 = 5;

/// The last of some fixes that each lie within reach of the one before.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Chain {
    time: i64,
    place: [f64; 3],
    length: u8,
}

impl Chain {
    fn extend(&mut self, fix: Chain, max_speed: f64) -> bool {
        // Times are often cut to the second, which would make any move within one too fast.
        let seconds = self.time.abs_diff(fix.time).max(1000) as f64 / 1000.0;
        let squared: f64 = self.place.iter().zip(fix.place).map(|(a, b)| (a - b) * (a - b)).sum();
        let within_reach = squared.sqrt() <= max_speed * seconds;
        // A fix that is sent again, or late, is no new witness.
        if within_reach && fix.time > self.time {
            *self = Chain { length: self.length.saturating_add(1), ..fix };
        }
        within_reach
    }
}

/// How a fix relates to the object's track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Follows,
    /// It is out of reach, and begins a rival track.
    Strays,
    FollowsRival,
    /// It makes the rival longer than the track, or decisive.
    Overturns,
}

/// Where one object is believed to be, and where it may be instead.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Track {
    believed: Chain,
    rival: Option<Chain>,
}

impl Track {
    pub(super) fn new(time: i64, position: [f64; 2], coordinates: Coordinates) -> Track {
        let place = coordinates.point(position).0;
        Track { believed: Chain { time, place, length: 1 }, rival: None }
    }

    /// How many fixes agree on it.
    pub(super) fn length(&self) -> u8 {
        self.believed.length
    }

    /// Judges the next fix, given as a track of its own.
    pub(super) fn judge(&mut self, next: Track, max_speed: f64) -> Verdict {
        let fix = next.believed;
        if self.believed.extend(fix, max_speed) {
            self.rival = None;
            return Verdict::Follows;
        }
        let mut rival = self.rival.unwrap_or(fix);
        if self.rival.is_none() || !rival.extend(fix, max_speed) {
            self.rival = Some(fix);
            return Verdict::Strays;
        }
        if rival.length > self.length() || rival.length >= DECISIVE {
            *self = Track { believed: rival, rival: None };
            return Verdict::Overturns;
        }
        self.rival = Some(rival);
        Verdict::FollowsRival
    }
}

/// Skips fixes of a stream that an object could not have reached.
///
/// A stream cannot take back a fix, so both are let through when an object's first two disagree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SpeedFilter {
    max_speed: f64,
    memory: i64,
    tracks: BTreeMap<Box<str>, Track>,
}

impl SpeedFilter {
    /// `max_speed` is in units a second. An object starts afresh after `memory` ms of silence.
    pub(crate) fn new(max_speed: f64, memory: i64) -> SpeedFilter {
        SpeedFilter { max_speed, memory, tracks: BTreeMap::new() }
    }

    pub(crate) fn admit(&mut self, report: &ParsedReport<'_>) -> bool {
        let next = Track::new(report.time, report.position, report.coordinates);
        let Some(track) = self.tracks.get_mut(report.id) else {
            self.tracks.insert(report.id.into(), next);
            return true;
        };
        if report.time.saturating_sub(track.believed.time) > self.memory {
            *track = next;
            return true;
        }
        match track.judge(next, self.max_speed) {
            Verdict::Follows | Verdict::Overturns => true,
            Verdict::Strays | Verdict::FollowsRival => track.length() == 1,
        }
    }

    /// Frees the objects that any report from `time` on would start afresh.
    pub(crate) fn forget_before(&mut self, time: i64) {
        self.tracks.retain(|_, track| time.saturating_sub(track.believed.time) <= self.memory);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Which of the fixes at these x, ten seconds apart, are skipped at 10 units a second.
    fn skipped(xs: &[f64]) -> Vec<usize> {
        let mut filter = SpeedFilter::new(10.0, 300_000);
        let skips = |&i: &usize| {
            let time = i as i64 * 10_000;
            filter.forget_before(time);
            filter = postcard::from_bytes(&postcard::to_stdvec(&filter).unwrap()).unwrap();
            let (position, coordinates) = ([xs[i], 0.0], Coordinates::Planar);
            !filter.admit(&ParsedReport { id: "a", time, position, coordinates })
        };
        (0..xs.len()).filter(skips).collect()
    }

    #[test]
    fn a_jump_and_back_is_skipped() {
        assert_eq!(skipped(&[0.0, 50.0, 100.0, 9e5, 9e5, 250.0]), [3, 4]);
    }

    #[test]
    fn a_wrong_first_fix_costs_no_good_one() {
        assert_eq!(skipped(&[9e5, 0.0, 50.0, 100.0, 9e5, 200.0]), [4]);
    }

    #[test]
    fn an_object_that_really_moved_is_followed_again() {
        let xs = [[0.0; 8], [9e5; 8]].concat();
        assert_eq!(skipped(&xs), [8, 9, 10, 11]);
    }

    #[test]
    fn silent_objects_are_forgotten() {
        let mut filter = SpeedFilter::new(10.0, 1000);
        let coordinates = Coordinates::Planar;
        filter.admit(&ParsedReport { id: "a", time: 0, position: [0.0; 2], coordinates });
        filter.forget_before(1001);
        assert!(filter.tracks.is_empty());
    }

    #[test]
    fn only_whole_eras_are_a_rollover() {
        let now = 1_772_366_400_000;
        assert!(is_week_rollover(now - GPS_ERA + 60_000, now));
        assert!(is_week_rollover(now - 2 * GPS_ERA, now));
        assert!(!is_week_rollover(now - GPS_ERA + 30 * DAY, now));
        assert!(!is_week_rollover(now, now));
    }
}
