//! Times whose date, time of day and offset come from fields of their own.

use jiff::SignedDuration;
use jiff::civil::Time;
use jiff::tz::Offset;

use super::written::{self, WrittenDate, WrittenTime};
use crate::input::record::cell::{Cell, DecimalMark};
use crate::support::choices::choices;

/// A joined time has at most this many words.
const MOST_WORDS: usize = 10;
/// No zone is further from UTC.
const LARGEST_OFFSET_HOURS: f64 = 14.0;

choices! {
    /// How a time of day is written in a field of its own.
    pub(crate) enum ClockFormat {
        /// 83000 is half past eight
        Hhmmss = "hhmmss",
        /// 830 is half past eight
        Hhmm = "hhmm",
        /// 30600 is half past eight
        Seconds = "seconds";
        /// The others of its column are written as 8:30, so a number is damage.
        Colons,
    }
}

impl ClockFormat {
    pub(crate) fn time(self, number: f64) -> Option<Time> {
        match self {
            ClockFormat::Hhmmss => {
                clock(&[(number / 1e4).floor(), (number / 100.0).floor() % 100.0, number % 100.0])
            }
            ClockFormat::Hhmm => clock(&[(number / 100.0).floor(), number % 100.0]),
            ClockFormat::Seconds => after_midnight(number),
            ClockFormat::Colons => None,
        }
    }
}

fn after_midnight(seconds: f64) -> Option<Time> {
    let millis = (0.0..86_400.0).contains(&seconds).then(|| (seconds * 1000.0).round() as i64)?;
    Time::midnight().checked_add(SignedDuration::from_millis(millis)).ok()
}

/// The time from an hour, and perhaps a minute and a second.
fn clock(parts: &[f64]) -> Option<Time> {
    let are_in_range =
        (1..=3).contains(&parts.len()) && parts.iter().all(|it| (0.0..60.0).contains(it));
    let seconds = parts.iter().zip([3600.0, 60.0, 1.0]).map(|(part, unit)| part * unit).sum();
    after_midnight(seconds).filter(|_| are_in_range)
}

/// Reads a date, which may have a time of midnight, and then a time of day. `date` reads the former.
pub(crate) fn parse(
    text: &str,
    format: Option<ClockFormat>,
    date: impl Fn(&str) -> Option<WrittenDate>,
) -> Option<WrittenTime> {
    text.match_indices(' ').take(MOST_WORDS).find_map(|(at, _)| {
        let date = date(&text[..at])?;
        let (clock, offset) = clock_and_zone(&text[at + 1..], format)?;
        Some(WrittenTime { date, clock, offset })
    })
}

/// Reads what follows the date.
pub(crate) fn clock_and_zone(
    text: &str,
    format: Option<ClockFormat>,
) -> Option<(Time, Option<Offset>)> {
    let (digits, zone) = text.split_at(text.find(['+', '-', 'Z']).unwrap_or(text.len()));
    let number = |word: &str| Cell::text(word.as_bytes()).number(DecimalMark::Either);
    let numbers: Option<Vec<_>> = digits.split_whitespace().map(number).collect();
    Some(match (numbers.as_deref(), format) {
        (Some(&[number]), Some(format)) => (format.time(number)?, written::zone(zone)?),
        (Some(parts), _) => (clock(parts)?, written::zone(zone)?),
        (None, _) => written::clock_and_zone(text)?,
    })
}

/// Reads an offset such as `-05:00`, `+0530`, `UTC+1`, or a number of hours.
pub(crate) fn offset_in(cell: Cell<'_>) -> Option<Offset> {
    let hours = cell.number(DecimalMark::Either).filter(|it| it.abs() <= LARGEST_OFFSET_HOURS);
    match (hours, cell) {
        (Some(hours), _) if (hours * 4.0).fract() == 0.0 => {
            Offset::from_seconds((hours * 3600.0) as i32).ok()
        }
        (_, Cell::Text(text)) => {
            let text = str::from_utf8(text).ok()?;
            // Some programs add seconds, which are always zero.
            let short = text.strip_suffix(":00").filter(|short| short.contains(':'));
            written::zone(short.unwrap_or(text))?
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_are_read_in_hours_and_never_in_minutes() {
        for (text, minutes) in [
            ("-05:00", Some(-300)),
            ("-5", Some(-300)),
            ("5.5", Some(330)),
            ("+0530", Some(330)),
            ("UTC+1", Some(60)),
            ("+01:00:00", Some(60)),
            ("UTC", Some(0)),
            ("-300", None),
            ("120", None),
            ("CET", None),
        ] {
            let found = offset_in(Cell::text(text.as_bytes()));
            assert_eq!(found.map(|offset| offset.seconds() / 60), minutes, "{text}");
        }
    }
}
