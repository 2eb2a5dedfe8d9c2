//! What AIS says of a position report, whichever format it came in.

use super::cell::{Cell, DecimalMark};
use super::fix_flag::keep_bad_advice;
use super::message::Message;
use super::selector::Selector;
use super::skip::{Skip, Skipped};
use super::time::ParsedTime;
use crate::support::spelling::E;

/// Type 27 is rounded to 185 m, so two such reports can misplace a pair by about this much.
const LEAST_DISTANCE_FOR_LONG_RANGE: f64 = 500.0;
/// A receiver's clock may be this many milliseconds behind the ships'.
const CLOCK_SLACK: i64 = 5000;
const MINUTE: i64 = 60_000;
/// In place of a second, this says that the positioning system is out of order.
const INOPERATIVE: i64 = 63;
pub(crate) const MMSI_DIGITS: usize = 9;

#[derive(Clone, Debug)]
pub(crate) struct AisFields {
    pub(crate) kind: Selector,
    /// The second of the minute in which the fix was made.
    pub(crate) second: Selector,
    pub(crate) takes_second: bool,
    pub(crate) keeps_bad_fixes: bool,
    /// The query's e in metres, if there is a query.
    pub(crate) distance: Option<f64>,
}

impl AisFields {
    /// Skips what is no usable fix of a vessel. Otherwise gives the fix's own second, if it has one.
    pub(super) fn check<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<Option<i64>, Skipped> {
        let kind = match self.kind.value(record, message, b' ', buffer) {
            Cell::Text(b"LongRangeAisBroadcastMessage") => Some(27),
            cell => small_number(cell),
        };
        let second = small_number(self.second.value(record, message, b' ', buffer));
        let is_too_coarse = self.distance.is_some_and(|e| e < LEAST_DISTANCE_FOR_LONG_RANGE);
        match kind {
            Some(kind) if !matches!(kind, 1..=3 | 18 | 19 | 27) => {
                Err(Skip::NotAPosition.because(format!("it is an AIS message of type {kind}")))
            }
            Some(27) if is_too_coarse && !self.keeps_bad_fixes => {
                Err(Skip::NoPosition.because(format!(
                    "AIS type 27 is rounded to 185 m, which is too coarse for {E} below \
                     {LEAST_DISTANCE_FOR_LONG_RANGE}m{}",
                    keep_bad_advice()
                )))
            }
            _ if second == Some(INOPERATIVE) && !self.keeps_bad_fixes => Err(Skip::NoPosition
                .because(format!(
                    "the ship's positioning system is inoperative{}",
                    keep_bad_advice()
                ))),
            _ if !self.takes_second => Ok(None),
            _ => Ok(second.filter(|second| (0..60).contains(second))),
        }
    }
}

#[inline]
fn small_number(cell: Cell<'_>) -> Option<i64> {
    match cell {
        // Going through a float is slow for an i128.
        Cell::Integer(number) => number.try_into().ok(),
        cell => cell.number(DecimalMark::Point).map(|number| number as i64),
    }
}

/// The last time with this second before the report was received.
pub(super) fn time_of_fix(received: ParsedTime, second: i64) -> ParsedTime {
    received.moved(|time| {
        let latest = time + CLOCK_SLACK;
        latest - (latest - 1000 * second).rem_euclid(MINUTE)
    })
}

/// Emergency beacons send the same reports as ships do.
pub(super) fn is_beacon(mmsi: &[u8]) -> bool {
    mmsi.len() == MMSI_DIGITS && matches!(mmsi, [b'9', b'7', b'0' | b'2' | b'4', ..])
}
