//! Reads a time, as milliseconds since the Unix epoch.
//!
//! This file reads numbers and applies `--time-format` and `--timezone`. `written` reads text, and
//! `parts` the text that several fields make together.

mod parts;
mod written;

use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::fmt::strtime;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

pub(crate) use self::parts::ClockFormat;
pub(crate) use self::parts::offset_in;
use self::written::{WrittenDate, WrittenTime};
use super::cell::{Cell, DecimalMark};
use super::digits;
use crate::engine::TIMES;

const NANOS_PER_MILLI: i128 = 1_000_000;
/// The number that spreadsheets give to 1970-01-01.
const UNIX_EPOCH_DAY: f64 = 25_569.0;

/// How times are written, where that cannot be recognised.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimeFormat {
    DayFirst,
    MonthFirst,
    /// Even a year of two digits comes first.
    YearFirst,
    Seconds,
    Millis,
    Micros,
    Nanos,
    /// A count from 0, of which this many make a second.
    Frames(f64),
    /// Days since 1899-12-30, on the local clock.
    Spreadsheet,
    Pattern(String),
}

impl TimeFormat {
    const NAMED: [(&str, TimeFormat); 8] = [
        ("day-first", TimeFormat::DayFirst),
        ("month-first", TimeFormat::MonthFirst),
        ("year-first", TimeFormat::YearFirst),
        ("epoch-s", TimeFormat::Seconds),
        ("epoch-ms", TimeFormat::Millis),
        ("epoch-us", TimeFormat::Micros),
        ("epoch-ns", TimeFormat::Nanos),
        ("spreadsheet", TimeFormat::Spreadsheet),
    ];

    /// The flag that gives it, with its value.
    pub(crate) fn flag(&self) -> (&'static str, String) {
        let name = TimeFormat::NAMED.into_iter().find(|(_, format)| format == self);
        match self {
            TimeFormat::Frames(rate) => ("frame-rate", rate.to_string()),
            TimeFormat::Pattern(pattern) => ("time-format", pattern.clone()),
            _ => ("time-format", name.map_or("", |(name, _)| name).into()),
        }
    }
}

impl FromStr for TimeFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some((_, format)) = TimeFormat::NAMED.into_iter().find(|(name, _)| *name == text) {
            return Ok(format);
        }
        Ok(match text {
            pattern if pattern.contains('%') => {
                let example = Timestamp::UNIX_EPOCH.to_zoned_datetime(TimeZone::UTC);
                strtime::format(pattern, &example).map_err(|error| error.to_string())?;
                TimeFormat::Pattern(pattern.to_owned())
            }
            _ => {
                return Err(
                    "use day-first, month-first, year-first, epoch-s, epoch-ms, epoch-us, \
                    epoch-ns, spreadsheet, or a pattern such as '%d/%m/%Y %H:%M'"
                        .into(),
                );
            }
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// A time, and what it says about the order of day and month.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ParsedTime {
    At(i64),
    /// The date is valid in one order only.
    Proves(DateOrder, i64),
    /// The date is valid in both orders, so there is one time for each [`DateOrder`]. A time is
    /// `None` if the local clock showed it twice or never.
    Either([Option<i64>; 2]),
}

impl ParsedTime {
    /// The time, in either order if that is still open.
    pub(crate) fn any(self) -> Option<i64> {
        match self {
            ParsedTime::At(time) | ParsedTime::Proves(_, time) => Some(time),
            ParsedTime::Either([first, second]) => first.or(second),
        }
    }

    /// Moves the time, in both orders if that is still open.
    pub(crate) fn moved(self, to: impl Fn(i64) -> i64) -> ParsedTime {
        let to = |time| to(time).clamp(*TIMES.start(), *TIMES.end());
        match self {
            ParsedTime::At(time) => ParsedTime::At(to(time)),
            ParsedTime::Proves(order, time) => ParsedTime::Proves(order, to(time)),
            ParsedTime::Either(times) => ParsedTime::Either(times.map(|time| time.map(to))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TimeError {
    Unreadable,
    /// The local clock showed this time twice, or never.
    ClockChange,
}

#[derive(Clone, Debug)]
pub(crate) struct TimeParser {
    pub(crate) format: Option<TimeFormat>,
    pub(crate) zone: Option<TimeZone>,
    pub(crate) clock_format: Option<ClockFormat>,
    /// Whether `20260301` is a date, and not a count.
    pub(crate) reads_compact_dates: bool,
    /// Whether the text comes from several fields, so that `2026-03-01 12` is not cut off.
    pub(crate) is_joined: bool,
}

impl TimeParser {
    pub(crate) fn new(format: Option<TimeFormat>, zone: Option<TimeZone>) -> TimeParser {
        TimeParser { format, zone, clock_format: None, reads_compact_dates: true, is_joined: false }
    }

    pub(crate) fn in_zone(&self, zone: TimeZone) -> TimeParser {
        TimeParser { zone: Some(zone), ..self.clone() }
    }

    /// Whether epochs and RFC 3339 mean what they mean by default.
    #[inline]
    fn reads_defaults(&self) -> bool {
        use TimeFormat::{DayFirst, MonthFirst, YearFirst};
        matches!(self.format, None | Some(DayFirst | MonthFirst | YearFirst))
    }

    /// What [`Self::parse`] gives for a typed time, RFC 3339, or today's epoch seconds or
    /// milliseconds, which is what nearly all input has.
    #[inline(always)]
    pub(super) fn parse_usual(&self, cell: Cell<'_>) -> Option<i64> {
        let count = match cell {
            Cell::Time { nanos, utc } if utc || self.zone.is_none() => {
                return in_range(to_millis(nanos)).ok();
            }
            _ if !self.reads_defaults() => return None,
            Cell::Text(text) if text.len() > 16 => {
                return digits::rfc3339(text, self.zone.is_none());
            }
            Cell::Text(text) => digits::long_whole_number(text)?,
            Cell::Integer(count) => count.try_into().ok()?,
            _ => return None,
        };
        match count {
            1_000_000_000..10_000_000_000 => Some(count as i64 * 1000),
            1_000_000_000_000..10_000_000_000_000 => Some(count as i64),
            _ => None,
        }
    }

    pub(crate) fn parse(&self, cell: Cell<'_>) -> Result<ParsedTime, TimeError> {
        match (cell, &self.format) {
            (Cell::Time { nanos, utc: true }, _) => in_range(to_millis(nanos)).map(ParsedTime::At),
            (Cell::Time { nanos, utc: false }, _) => self.local(nanos).map(ParsedTime::At),
            (_, Some(TimeFormat::Pattern(pattern))) => {
                self.patterned(cell, pattern).map(ParsedTime::At)
            }
            (Cell::Integer(count), _) => self.whole_count(count).map(ParsedTime::At),
            (Cell::Float(count), _) => self.fractional_count(count).map(ParsedTime::At),
            (Cell::Text(text), _) => {
                let text = str::from_utf8(text).map_err(|_| TimeError::Unreadable)?;
                if let Ok(count) = text.parse() {
                    self.whole_count(count).map(ParsedTime::At)
                } else if let Some(count) = digits::decimal(text.as_bytes(), DecimalMark::Point) {
                    self.fractional_count(count).map(ParsedTime::At)
                } else if let Some(written) = self.written_in(text) {
                    self.written(&written)
                } else if let Some(days) = self.day_and_clock(text) {
                    self.fractional_count(days).map(ParsedTime::At)
                } else {
                    let count = cell.number(DecimalMark::Either).ok_or(TimeError::Unreadable)?;
                    self.fractional_count(count).map(ParsedTime::At)
                }
            }
            _ => Err(TimeError::Unreadable),
        }
    }

    fn written_in(&self, text: &str) -> Option<WrittenTime> {
        let spellings = match self.format {
            Some(TimeFormat::MonthFirst) => written::Spellings::MonthFirst,
            Some(TimeFormat::YearFirst) => written::Spellings::YearFirst,
            _ => written::Spellings::Usual,
        };
        let date = |text: &str| match text.parse().ok().and_then(written::compact_day) {
            Some(date) => Some(WrittenDate::One(date)),
            None => written::parse(text, spellings)
                .filter(|time| time.clock == jiff::civil::Time::midnight())
                .map(|time| time.date),
        };
        let whole = || written::parse(text, spellings);
        let joined = || self.is_joined.then(|| parts::parse(text, self.clock_format, date))?;
        match self.clock_format {
            None | Some(ClockFormat::Colons) => whole().or_else(joined),
            Some(_) => joined().or_else(whole),
        }
    }

    /// A spreadsheet's day number with a time of day from a column of its own, as days.
    fn day_and_clock(&self, text: &str) -> Option<f64> {
        let (day, clock) =
            text.split_once(' ').filter(|_| self.format == Some(TimeFormat::Spreadsheet))?;
        let in_parts =
            || parts::clock_and_zone(clock, self.clock_format).filter(|_| self.is_joined);
        let (clock, None) = written::clock_and_zone(clock).or_else(in_parts)? else { return None };
        let since_midnight = clock.duration_since(jiff::civil::Time::midnight());
        Some(f64::from(day.parse::<u32>().ok()?) + since_midnight.as_secs_f64() / 86_400.0)
    }

    /// Nanoseconds in one unit of an epoch count. Unless it is given, the size of the count
    /// tells: each unit covers the years 1973 to 5138.
    fn unit(&self, count: f64) -> i128 {
        match &self.format {
            Some(TimeFormat::Seconds) => 1_000_000_000,
            Some(TimeFormat::Millis) => 1_000_000,
            Some(TimeFormat::Micros) => 1000,
            Some(TimeFormat::Nanos) => 1,
            _ => match count.abs() {
                ..1e11 => 1_000_000_000,
                ..1e14 => 1_000_000,
                ..1e17 => 1000,
                _ => 1,
            },
        }
    }

    fn whole_count(&self, count: i128) -> Result<i64, TimeError> {
        if matches!(self.format, Some(TimeFormat::Spreadsheet | TimeFormat::Frames(_))) {
            return self.fractional_count(count as f64);
        }
        if self.reads_defaults()
            && let Some(time) = written::compact(count).or_else(|| {
                written::compact_day(count).filter(|_| self.reads_compact_dates).map(Into::into)
            })
        {
            return self.resolve(time, None);
        }
        in_range(to_millis(count.saturating_mul(self.unit(count as f64))))
    }

    fn fractional_count(&self, count: f64) -> Result<i64, TimeError> {
        if !count.is_finite() {
            return Err(TimeError::Unreadable);
        }
        if self.format == Some(TimeFormat::Spreadsheet) {
            let millis = ((count - UNIX_EPOCH_DAY) * 86_400_000.0).round_ties_even() as i64;
            return self.local(i128::from(millis) * NANOS_PER_MILLI);
        }
        if let Some(TimeFormat::Frames(rate)) = self.format {
            return in_range(((count * 1000.0 / rate).round_ties_even() as i64).into());
        }
        if count.fract() == 0.0 {
            return self.whole_count(count as i128);
        }
        let millis_per_unit = self.unit(count) as f64 / 1e6;
        in_range((count * millis_per_unit).round_ties_even() as i128)
    }

    fn patterned(&self, cell: Cell<'_>, pattern: &str) -> Result<i64, TimeError> {
        let mut buffer = Vec::new();
        let parsed = strtime::parse(pattern, cell.as_text(&mut buffer))
            .map_err(|_| TimeError::Unreadable)?;
        let zoned = || parsed.to_zoned_datetime().map(|time| time.timestamp());
        if let Ok(time) = parsed.to_timestamp().or_else(|_| zoned()) {
            return in_range(to_millis(time.as_nanosecond()));
        }
        self.resolve(parsed.to_datetime().map_err(|_| TimeError::Unreadable)?, None)
    }

    fn written(&self, written: &WrittenTime) -> Result<ParsedTime, TimeError> {
        let at =
            |date: jiff::civil::Date| self.resolve(date.to_datetime(written.clock), written.offset);
        let (day_first, month_first) = match written.date {
            WrittenDate::One(date) => return at(date).map(ParsedTime::At),
            WrittenDate::ByOrder { day_first, month_first } => (day_first, month_first),
        };
        match (&self.format, day_first, month_first) {
            (Some(TimeFormat::DayFirst), date, _) | (Some(TimeFormat::MonthFirst), _, date) => {
                at(date.ok_or(TimeError::Unreadable)?).map(ParsedTime::At)
            }
            (_, Some(one), Some(other)) if one == other => at(one).map(ParsedTime::At),
            (_, Some(one), Some(other)) => Ok(ParsedTime::Either([at(one).ok(), at(other).ok()])),
            (_, Some(date), None) => Ok(ParsedTime::Proves(DateOrder::DayFirst, at(date)?)),
            (_, None, Some(date)) => Ok(ParsedTime::Proves(DateOrder::MonthFirst, at(date)?)),
            (_, None, None) => Err(TimeError::Unreadable),
        }
    }

    /// Reads `nanos` since 1970 on the local clock, as opposed to UTC.
    fn local(&self, nanos: i128) -> Result<i64, TimeError> {
        let since = SignedDuration::from_millis(in_range(to_millis(nanos))?);
        let time = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0).checked_add(since);
        self.resolve(time.map_err(|_| TimeError::Unreadable)?, None)
    }

    fn resolve(&self, time: DateTime, offset: Option<Offset>) -> Result<i64, TimeError> {
        let instant = match (offset, &self.zone) {
            (None, Some(zone)) => {
                let candidates = zone.to_ambiguous_timestamp(time);
                if candidates.is_ambiguous() {
                    return Err(TimeError::ClockChange);
                }
                candidates.compatible()
            }
            _ => offset.unwrap_or(Offset::UTC).to_timestamp(time),
        };
        in_range(to_millis(instant.map_err(|_| TimeError::Unreadable)?.as_nanosecond()))
    }
}

/// Whether a value is a date such as `20260301`.
pub(crate) fn is_compact_date(cell: Cell<'_>) -> bool {
    let number = cell.number(DecimalMark::Point).filter(|number| number.fract() == 0.0);
    number.and_then(|number| written::compact_day(number as i128)).is_some()
}

/// The mark between the parts of a date such as `18-10-01`, whose year may be first or last.
pub(crate) fn short_date_mark(cell: Cell<'_>) -> Option<u8> {
    let Cell::Text(text) = cell else { return None };
    let &[a, b, mark, c, d, again, e, f, ref rest @ ..] = text else { return None };
    let is_date = [a, b, c, d, e, f].iter().all(u8::is_ascii_digit)
        && b"-/.".contains(&mark)
        && again == mark
        && [c, d] <= *b"12"
        && !rest.first().is_some_and(u8::is_ascii_digit);
    is_date.then_some(mark)
}

/// Rounds to the nearest millisecond, and a tie to the even one.
#[inline(always)]
fn to_millis(nanos: i128) -> i128 {
    let (millis, rest) = match i64::try_from(nanos) {
        // Dividing an i128 is slow.
        Ok(short) => (short.div_euclid(1_000_000).into(), short.rem_euclid(1_000_000).into()),
        Err(_) => (nanos.div_euclid(NANOS_PER_MILLI), nanos.rem_euclid(NANOS_PER_MILLI)),
    };
    millis + i128::from(rest + (millis & 1) > NANOS_PER_MILLI / 2)
}

#[inline]
fn in_range(millis: i128) -> Result<i64, TimeError> {
    i64::try_from(millis).ok().filter(|millis| TIMES.contains(millis)).ok_or(TimeError::Unreadable)
}

/// A time in RFC 3339.
pub(crate) fn rfc3339(millis: i64) -> impl std::fmt::Display {
    let millis = millis.clamp(*TIMES.start(), *TIMES.end());
    Timestamp::from_millisecond(millis).unwrap_or_default()
}

#[cfg(test)]
mod tests;
