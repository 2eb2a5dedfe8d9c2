//! Finds the fixes that an object could not have reached at `--max-speed`.
//!
//! When two fixes disagree, either may be the wrong one. So each object has an *accepted* chain of
//! fixes and perhaps a *rival* chain, which takes over if it grows long enough.
//!
//! The fields are visible so that the daemon can save them with its state.

use std::collections::BTreeMap;

use crate::geometry::Coordinates;
use crate::input::record::ParsedReport;

/// A rival chain of this many fixes takes over, however long the accepted one is. A wild fix
/// seldom repeats so often, and an object that really moved loses no more than four.
pub(crate) const DECISIVE_FIXES: u8 = 5;
/// Times are often cut to the second, which would make any move within one too fast.
const MIN_INTERVAL_MS: u64 = 1000;

/// Fixes that each lie within reach of the one before: the last of them, and their number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FixChain {
    pub time: i64,
    pub place: [f64; 3],
    pub length: u8,
}

impl FixChain {
    /// Adds `fix` if it is within reach, and says whether it is.
    fn extend(&mut self, fix: FixChain, max_speed: f64) -> bool {
        let seconds = self.time.abs_diff(fix.time).max(MIN_INTERVAL_MS) as f64 / 1000.0;
        let squared: f64 = self.place.iter().zip(fix.place).map(|(a, b)| (a - b) * (a - b)).sum();
        let within_reach = squared.sqrt() <= max_speed * seconds;
        // A fix that is sent again, or late, does not make the chain longer.
        if within_reach && fix.time > self.time {
            *self = FixChain { length: self.length.saturating_add(1), ..fix };
        }
        within_reach
    }
}

/// How a fix relates to the object's earlier ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SpeedVerdict {
    /// It is within reach of the accepted chain.
    Follows,
    /// It is out of reach, and begins a new rival chain.
    StartsRival,
    /// It is within reach of the rival chain only.
    FollowsRival,
    /// It makes the rival longer than the accepted chain, or decisive.
    RivalTakesOver,
}

/// One object's two chains.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SpeedCheck {
    pub accepted: FixChain,
    pub rival: Option<FixChain>,
}

impl SpeedCheck {
    pub(crate) fn new(time: i64, position: [f64; 2], coordinates: Coordinates) -> SpeedCheck {
        let place = coordinates.point(position).0;
        SpeedCheck { accepted: FixChain { time, place, length: 1 }, rival: None }
    }

    /// The number of fixes in the accepted chain.
    pub(crate) fn length(&self) -> u8 {
        self.accepted.length
    }

    /// Judges the next fix, given as a check that has seen only that fix.
    pub(crate) fn judge(&mut self, next: SpeedCheck, max_speed: f64) -> SpeedVerdict {
        let fix = next.accepted;
        if self.accepted.extend(fix, max_speed) {
            self.rival = None;
            return SpeedVerdict::Follows;
        }
        let mut rival = self.rival.unwrap_or(fix);
        if self.rival.is_none() || !rival.extend(fix, max_speed) {
            self.rival = Some(fix);
            return SpeedVerdict::StartsRival;
        }
        if rival.length > self.length() || rival.length >= DECISIVE_FIXES {
            *self = SpeedCheck { accepted: rival, rival: None };
            return SpeedVerdict::RivalTakesOver;
        }
        self.rival = Some(rival);
        SpeedVerdict::FollowsRival
    }
}

/// Skips fixes of a stream that an object could not have reached.
///
/// A stream cannot take back a fix, so both are let through when an object's first two disagree.
#[derive(Clone, Debug)]
pub(crate) struct SpeedFilter {
    pub max_speed: f64,
    pub max_silence: i64,
    pub objects: BTreeMap<Box<str>, SpeedCheck>,
}

impl SpeedFilter {
    /// `max_speed` is in units a second. An object starts afresh after `max_silence` ms.
    pub(crate) fn new(max_speed: f64, max_silence: i64) -> SpeedFilter {
        SpeedFilter { max_speed, max_silence, objects: BTreeMap::new() }
    }

    pub(crate) fn admit(&mut self, report: &ParsedReport<'_>) -> bool {
        let next = SpeedCheck::new(report.time, report.position, report.coordinates);
        let Some(check) = self.objects.get_mut(report.id) else {
            self.objects.insert(report.id.into(), next);
            return true;
        };
        if report.time.saturating_sub(check.accepted.time) > self.max_silence {
            *check = next;
            return true;
        }
        match check.judge(next, self.max_speed) {
            SpeedVerdict::Follows | SpeedVerdict::RivalTakesOver => true,
            SpeedVerdict::StartsRival | SpeedVerdict::FollowsRival => check.length() == 1,
        }
    }

    /// Frees the objects that any report from `time` on would start afresh.
    pub(crate) fn forget_before(&mut self, time: i64) {
        self.objects
            .retain(|_, check| time.saturating_sub(check.accepted.time) <= self.max_silence);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Report;

    /// Which of the fixes at these x, ten seconds apart, are skipped at 10 units a second.
    fn skipped(xs: &[f64]) -> Vec<usize> {
        let mut filter = SpeedFilter::new(10.0, 300_000);
        let skips = |&i: &usize| {
            let time = i as i64 * 10_000;
            filter.forget_before(time);
            let (position, coordinates) = ([xs[i], 0.0], Coordinates::Planar);
            !filter.admit(&ParsedReport::of(Report::new("a", time, position), coordinates))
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
        filter.admit(&ParsedReport::of(Report::new("a", 0, [0.0; 2]), coordinates));
        filter.forget_before(1001);
        assert!(filter.objects.is_empty());
    }
}
