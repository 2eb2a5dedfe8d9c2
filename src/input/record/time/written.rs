//! Dates and times as programs and spreadsheets write them.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;

pub(crate) struct WrittenTime {
    pub(crate) date: WrittenDate,
    pub(crate) clock: Time,
    pub(crate) offset: Option<Offset>,
}

pub(crate) enum WrittenDate {
    One(Date),
    /// Such as `01/03/2026`: the date in each order in which it is valid.
    ByOrder {
        day_first: Option<Date>,
        month_first: Option<Date>,
    },
}

/// Which of the spellings that contradict each other are read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spellings {
    Usual,
    /// Even a date with points has the month first.
    MonthFirst,
    /// Even a year of two digits comes first.
    YearFirst,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Reads `YYYYMMDDhhmmss` or `YYYYMMDDhhmm`. These are not mistaken for real epoch milliseconds,
/// as which they would lie after the year 2570 or in 1976.
pub(crate) fn compact(number: i128) -> Option<DateTime> {
    let number = match number {
        1900_0000_0000..2100_0000_0000 => number as i64 * 100,
        19_000_000_000_000..21_000_000_000_000 => number as i64,
        _ => return None,
    };
    let date = compact_date((number / 1_000_000) as u32)?;
    Some(date.to_datetime(compact_clock((number % 1_000_000) as u32, 0)?))
}

/// Reads `YYYYMMDD`, which as epoch seconds would lie in August 1970.
pub(crate) fn compact_day(number: i128) -> Option<Date> {
    (1900_0000..2100_0000).contains(&number).then(|| compact_date(number as u32))?
}

pub(crate) fn parse(text: &str, spellings: Spellings) -> Option<WrittenTime> {
    let mut scanner = TimeScanner(text, spellings);
    scanner.name(&WEEKDAYS);
    scanner.skip(&[',', ' ']);
    let (date, is_compact) = match scanner.digit_count() {
        8 => (WrittenDate::One(compact_date(scanner.number(8)?)?), true),
        _ => (scanner.date()?, false),
    };
    let (clock, offset) = if scanner.0.is_empty() && !is_compact {
        (Time::midnight(), None)
    } else {
        scanner.skip(&['T', 't', ' ', ',', '_']).then_some(())?;
        (scanner.clock()?, scanner.zone()?)
    };
    Some(WrittenTime { date, clock, offset })
}

pub(crate) fn clock_and_zone(text: &str) -> Option<(Time, Option<Offset>)> {
    let mut scanner = TimeScanner(text, Spellings::Usual);
    Some((scanner.clock()?, scanner.zone()?))
}

/// Reads all of `text` as an offset, or as none if it is empty.
pub(crate) fn zone(text: &str) -> Option<Option<Offset>> {
    TimeScanner(text, Spellings::Usual).zone()
}

/// Whether the text after an offset only names its zone: `[Europe/Paris]`, `(Central European
/// Time)`, `CET`, or Go's second offset and monotonic clock.
fn only_names_zone(text: &str, offset: &str) -> bool {
    let text = text.split_once(" m=").map_or(text, |(before, _)| before).trim_start_matches(' ');
    let is_enclosed = |[open, close]: [char; 2]| text.starts_with(open) && text.ends_with(close);
    let is_name =
        |word: &str| word.bytes().all(|it| it.is_ascii_alphabetic() || b"/_".contains(&it));
    is_enclosed(['[', ']'])
        || is_enclosed(['(', ')'])
        || offset.starts_with(text)
        || is_name(text) && !["am", "pm"].iter().any(|half| text.eq_ignore_ascii_case(half))
}

fn date(year: u32, month: u32, day: u32) -> Option<Date> {
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn clock(hour: u32, minute: u32, second: u32, nanos: u32) -> Option<Time> {
    // Unix time has no leap seconds.
    let second = if second == 60 { 59 } else { second };
    let [hour, minute, second] = [hour, minute, second].map(|part| part.try_into().ok());
    Time::new(hour?, minute?, second?, nanos.try_into().ok()?).ok()
}

fn compact_date(digits: u32) -> Option<Date> {
    date(digits / 10_000, digits / 100 % 100, digits % 100)
}

fn compact_clock(digits: u32, nanos: u32) -> Option<Time> {
    clock(digits / 10_000, digits / 100 % 100, digits % 100, nanos)
}

/// The text that is still to be read.
struct TimeScanner<'a>(&'a str, Spellings);

impl TimeScanner<'_> {
    fn date(&mut self) -> Option<WrittenDate> {
        const AROUND_NAME: [char; 5] = [' ', '-', '/', '.', ','];
        if let Some(month) = self.name(&MONTHS) {
            self.skip(&AROUND_NAME);
            let day = self.number(2)?;
            self.skip(&AROUND_NAME);
            return date(self.year()?, month, day).map(WrittenDate::One);
        }
        let year_first = self.digit_count() == 4 || self.1 == Spellings::YearFirst;
        let first = if year_first { self.year() } else { self.number(2) }?;
        let separator = self.take(&['-', '/', '.', ' '])?;
        let named_month = self.name(&MONTHS);
        let second = named_month.or_else(|| self.number(2))?;
        if named_month.is_some() {
            self.skip(&AROUND_NAME);
        } else {
            self.take(&[separator])?;
        }
        if year_first {
            return date(first, second, self.number(2)?).map(WrittenDate::One);
        }
        let year = self.year()?;
        // No country that writes dates with points puts the month first, though some people do.
        if named_month.is_some() || separator == '.' && self.1 != Spellings::MonthFirst {
            return date(year, second, first).map(WrittenDate::One);
        }
        Some(WrittenDate::ByOrder {
            day_first: date(year, second, first),
            month_first: date(year, first, second),
        })
    }

    /// Two digits mean 1969 to 2068, as in POSIX.
    fn year(&mut self) -> Option<u32> {
        match (self.digit_count(), self.number(4)?) {
            (4, year) => Some(year),
            (2, year @ 69..) => Some(1900 + year),
            (2, year) => Some(2000 + year),
            _ => None,
        }
    }

    fn clock(&mut self) -> Option<Time> {
        if self.digit_count() == 6 {
            return compact_clock(self.number(6)?, self.nanos()?);
        }
        let mut hour = self.number(2)?;
        self.take(&[':'])?;
        let minute = self.number(2)?;
        let (second, nanos) = match self.take(&[':']) {
            Some(_) => (self.number(2)?, self.nanos()?),
            None => (0, 0),
        };
        self.skip(&[' ', '\u{a0}', '\u{202f}']);
        if let Some(half) = self.name(&["am", "pm"]) {
            (1..=12).contains(&hour).then_some(())?;
            hour = hour % 12 + (half - 1) * 12;
        }
        clock(hour, minute, second, nanos)
    }

    fn nanos(&mut self) -> Option<u32> {
        if self.take(&['.', ',']).is_none() {
            return Some(0);
        }
        let (digits, rest) = self.0.split_at(self.digit_count());
        self.0 = rest;
        let digits = &digits[..digits.len().min(9)];
        Some(digits.parse::<u32>().ok()? * 10u32.pow(9 - digits.len() as u32))
    }

    /// Reads the rest of the text as an offset, or as none. Abbreviations such as `CST` mean
    /// different things in different places, so one is only allowed after the offset that it stands
    /// for.
    fn zone(&mut self) -> Option<Option<Offset>> {
        self.skip(&[' ']);
        let is_zulu = self.0.starts_with(['Z', 'z']);
        let utc = self.name(&["z", "utc", "gmt"]).map(|_| Offset::UTC);
        let start = self.0;
        let Some(sign) = self.take(&['+', '-']) else {
            return matches!((utc, self.0), (_, "") | (Some(_), "[UTC]")).then_some(utc);
        };
        let (hours, minutes) = if self.digit_count() == 4 {
            self.number(4).map(|digits| (digits / 100, digits % 100))?
        } else {
            (self.number(2)?, self.take(&[':']).map_or(Some(0), |_| self.number(2))?)
        };
        if hours > 23 || minutes > 59 || !(self.0.is_empty() || self.0.starts_with([' ', '['])) {
            return None;
        }
        let offset = &start[..start.len() - self.0.len()];
        let seconds = (hours * 3600 + minutes * 60) as i32;
        // `UTC+1` is one offset, but `Z+1` is two.
        let is_clear = only_names_zone(self.0, offset) && !(is_zulu && seconds > 0);
        is_clear.then_some(())?;
        Offset::from_seconds(if sign == '+' { seconds } else { -seconds }).ok().map(Some)
    }

    fn digit_count(&self) -> usize {
        self.0.bytes().take_while(u8::is_ascii_digit).count()
    }

    #[inline(always)]
    fn number(&mut self, most_digits: usize) -> Option<u32> {
        let (mut value, mut count) = (0_u32, 0);
        while let Some(digit @ b'0'..=b'9') = self.0.as_bytes().get(count) {
            (value, count) =
                (value.wrapping_mul(10).wrapping_add((digit - b'0').into()), count + 1);
        }
        self.0 = &self.0[count..];
        (1..=most_digits).contains(&count).then_some(value)
    }

    /// Reads one of `names`, or its first three or more letters, and counts it from 1.
    #[inline(always)]
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        self.0.bytes().next().filter(u8::is_ascii_alphabetic)?;
        let length = self.0.bytes().take_while(u8::is_ascii_alphabetic).count();
        let (word, rest) = self.0.split_at(length);
        let index = names.iter().position(|name| {
            length >= name.len().min(3)
                && name.get(..length).is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        self.0 = rest;
        Some(index as u32 + 1)
    }

    #[inline(always)]
    fn take(&mut self, any_of: &[char]) -> Option<char> {
        let first = self.0.chars().next()?;
        self.0 = self.0.strip_prefix(any_of)?;
        Some(first)
    }

    #[inline(always)]
    fn skip(&mut self, any_of: &[char]) -> bool {
        let before = self.0.len();
        while self.take(any_of).is_some() {}
        self.0.len() < before
    }
}
