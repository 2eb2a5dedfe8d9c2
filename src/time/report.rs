//! A report as it arrives, and what becomes of it.

use super::settings::{Marks, TimeSettings};
use crate::engine::{HeightAndClass, Report};
use crate::support::time::{Millis, UnixTime};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival<'a> {
    pub id: &'a str,
    pub time: UnixTime,
    pub position: [f64; 2],
    pub extra: HeightAndClass<&'a str>,
    /// That of its message.
    pub timestamp: Option<UnixTime>,
    /// Where its message is in the partition. It is only handed back.
    pub offset: i64,
}

impl<'a> Arrival<'a> {
    /// A report that came in no message.
    pub fn of(Report { id, time, position, extra }: Report<'a>) -> Self {
        Self { id, time: UnixTime(time), position, extra, timestamp: None, offset: 0 }
    }

    #[inline]
    pub fn report(&self) -> Report<'a> {
        Report { id: self.id, time: self.time.0, position: self.position, extra: self.extra }
    }
}

/// `behind` is how far the report was behind its partition's time, or ahead if it is negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Used {
        behind: Millis,
    },
    /// It is behind the watermark, but is its object's newest, so the engine may still use it.
    Overdue {
        behind: Millis,
    },
    Late {
        behind: Millis,
    },
    /// It would be late, but only repeats its object's last fix.
    Repeat,
    /// It is far ahead, and only later reports can tell why. Another verdict follows.
    Held,
    /// It is far ahead, by a wrong clock.
    Future,
}

/// What the rule needs to know of a report.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    /// A hash of the object's id.
    pub object: u64,
    pub time: UnixTime,
    /// The earlier of its message's timestamp and the wall clock.
    pub sent: UnixTime,
    /// Its place in the partition, counted from 1.
    pub number: u64,
}

impl Stamp {
    /// The time that it votes for.
    pub fn capped(&self, marks: &Marks) -> UnixTime {
        if marks.is_capped { self.time.min(self.sent) } else { self.time }
    }

    /// Whether it is far later than its message.
    pub fn is_impossible(&self, marks: &Marks, settings: &TimeSettings) -> bool {
        self.time - self.capped(marks) > settings.harmless_lead() + settings.max_ahead
    }

    /// Whether it was sent at about its time.
    pub fn is_fresh(&self, settings: &TimeSettings) -> bool {
        (-settings.spread()..=settings.harmless_lead()).contains(&(self.time - self.sent))
    }
}

/// A report from far ahead. The first truck of the morning looks just like a wrong clock.
pub(super) struct Held {
    pub stamp: Stamp,
    pub id: Box<str>,
    pub position: [f64; 2],
    pub height: f64,
    pub class: Box<str>,
    pub offset: i64,
}

impl Held {
    pub fn arrival(&self) -> Arrival<'_> {
        let &Self { stamp, ref id, position, height, ref class, offset } = self;
        let extra = HeightAndClass { height, class: &**class };
        Arrival { id, time: stamp.time, position, extra, timestamp: Some(stamp.sent), offset }
    }
}
