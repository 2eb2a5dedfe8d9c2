//! `--lateness auto`: what the feed has shown, and how far the watermark trails because of it.

use std::collections::BTreeMap;
use std::fmt;

use super::settings::{Lateness, TimeSettings};
use crate::support::spelling::setting;
use crate::support::time::{Millis, UnixTime};
use crate::support::units::rough_duration;

const DAY: Millis = Millis::DAY;
const DAYS_REMEMBERED: i64 = 7;

/// Trackers keep about this much in a dead zone. A new feed has not shown yet whether its do.
const NEW_FEED_LATENESS: Millis = Millis::HOUR;

/// This many reports may wait for which the feed has shown no need.
const MOST_WAITING_UNPROVEN: u64 = 10_000_000;

/// Waiting reports are counted for each stretch of this length.
const COUNTED_STRETCH: Millis = Millis(10_000);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reason {
    Fixed,
    Tidy,
    LateReports,
    NewFeed,
    Backlog,
    Memory,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fixed => "fixed",
            Self::Tidy => "tidy",
            Self::LateReports => "late_reports",
            Self::NewFeed => "new_feed",
            Self::Backlog => "backlog",
            Self::Memory => "memory",
        }
    }
}

/// The lateness in force.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wait {
    pub lateness: Millis,
    pub reason: Reason,
}

impl fmt::Display for Wait {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lateness = setting("lateness");
        let why = match self.reason {
            Reason::Fixed => &format!("as {lateness} says"),
            Reason::Tidy => "as none has needed more",
            Reason::LateReports => "as some came very late in the last week",
            Reason::NewFeed => "as the feed is less than a day old and some objects may be behind",
            Reason::Backlog => "while a backlog is read",
            Reason::Memory => "which is less than some have needed",
        };
        let mend = match self.reason {
            Reason::Fixed => "a lower value shortens that".into(),
            Reason::Tidy => format!("a fixed {lateness} shortens that"),
            Reason::Memory => format!("{} makes more room", setting("max-buffered-reports")),
            _ => format!("{} or a fixed {lateness} shortens that", setting("max-lateness")),
        };
        write!(out, "{} for late reports, {why}; {mend}", rough_duration(self.lateness.0))
    }
}

/// Whether a feed that has come to `time` is of the present, and `began` less than a day ago.
pub(super) fn is_new_feed(began: UnixTime, time: UnixTime, wall_clock: UnixTime) -> bool {
    (wall_clock - began).abs() < DAY && time - began < DAY
}

/// How things stand, apart from the feed's history.
pub(super) struct Situation {
    /// The time up to which all partitions have been read.
    pub time: UnixTime,
    pub is_backlog: bool,
    pub is_new_feed: bool,
    /// Whether an object has fallen silent, or the others have had no time to be heard yet.
    pub may_lack_objects: bool,
    /// How many reports may wait at most.
    pub room: u64,
}

pub(super) struct History {
    /// By the day's number, how far the latest of its reports was behind.
    pub worst: BTreeMap<i64, Millis>,
    /// The count of the `last` stretch that had a report is added here when another has one.
    waiting: BTreeMap<i64, u64>,
    last: (i64, u64),
}

impl History {
    pub fn new(worst: BTreeMap<i64, Millis>) -> Self {
        Self { worst, waiting: BTreeMap::new(), last: (0, 0) }
    }

    #[inline]
    pub fn learn(&mut self, time: UnixTime, behind: Millis, settings: &TimeSettings) {
        if 2 * behind > settings.least_lateness() && behind <= settings.max_lateness {
            let worst = self.worst.entry((time + behind).periods(DAY)).or_insert(behind);
            *worst = behind.max(*worst);
        }
    }

    #[inline]
    pub fn add_waiting(&mut self, time: UnixTime, reports: u64) {
        let stretch = time.periods(COUNTED_STRETCH);
        if stretch != self.last.0 {
            let (stretch, count) = std::mem::replace(&mut self.last, (stretch, 0));
            *self.waiting.entry(stretch).or_default() += count;
        }
        self.last.1 += reports;
    }

    /// By the stretch's number, how many reports wait.
    pub fn waiting(&self) -> BTreeMap<i64, u64> {
        let mut waiting = self.waiting.clone();
        *waiting.entry(self.last.0).or_default() += self.last.1;
        waiting.retain(|_, count| *count > 0);
        waiting
    }

    pub fn forget(&mut self, watermark: UnixTime, present: UnixTime) {
        self.waiting = self.waiting.split_off(&watermark.periods(COUNTED_STRETCH));
        self.worst = self.worst.split_off(&(present.periods(DAY) - DAYS_REMEMBERED));
    }

    /// How far back from `time` there are no more than `room` waiting reports.
    fn fitting(&self, time: UnixTime, room: u64) -> Millis {
        let mut total = self.last.1;
        for (&stretch, &count) in self.waiting.range(..=time.periods(COUNTED_STRETCH)).rev() {
            total = total.saturating_add(count);
            // The stretches behind the watermark are forgotten, so the next is taken to be like this.
            if total.saturating_add(count) > room {
                return time
                    - (UnixTime(0) + (stretch + i64::from(total > room)) * COUNTED_STRETCH);
            }
        }
        Millis(i64::MAX)
    }

    pub fn wait(&self, now: &Situation, settings: &TimeSettings) -> Wait {
        let (least, most) = (settings.least_lateness(), settings.max_lateness);
        if let Lateness::Fixed(lateness) = settings.lateness {
            return Wait { lateness, reason: Reason::Fixed };
        }
        let need = self.worst.values().map(|&worst| 2 * worst).fold(least, Millis::max).min(most);
        let proven = match self.fitting(now.time, now.room).max(least) {
            lateness if lateness < need => Wait { lateness, reason: Reason::Memory },
            _ if need > least => Wait { lateness: need, reason: Reason::LateReports },
            _ => Wait { lateness: least, reason: Reason::Tidy },
        };
        let (patience, reason) = match now {
            Situation { is_backlog: true, .. } => (most, Reason::Backlog),
            Situation { is_new_feed: true, .. } if now.may_lack_objects || need > least => {
                (NEW_FEED_LATENESS.min(most), Reason::NewFeed)
            }
            _ => return proven,
        };
        let lateness = patience.min(self.fitting(now.time, now.room.min(MOST_WAITING_UNPROVEN)));
        if lateness > proven.lateness { Wait { lateness, reason } } else { proven }
    }
}
