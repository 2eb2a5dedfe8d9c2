//! Tells from a column's values what kind of time it holds, and in which format.

use super::chooser::Chooser;
use super::error::ChoiceError;
use crate::input::record::{
    Cell, ClockFormat, DecimalMark, ParsedTime, Selector, TimeFormat, TimeParser, TimeReader,
    TimeSpelling, is_clock, is_compact_date, short_date_mark,
};

pub(super) const DAY: i64 = 86_400_000;
/// As seconds, smaller counts lie before 1973, when nothing had a GPS receiver.
pub(super) const LEAST_EPOCH: f64 = 1e8;
/// Spreadsheets give these numbers to the days from 1954 to 2091.
const SERIAL_DAYS: std::ops::Range<f64> = 20_000.0..70_000.0;

/// What a column's values are, as times.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A date with a time of day, or a count since 1970. A message's value may also be neither.
    Instant,
    Date,
    Clock,
    /// As a count, it would lie in 1970.
    Small,
    Unreadable,
}

pub(super) fn number(cell: Cell<'_>) -> Option<f64> {
    cell.number(DecimalMark::Either)
}

impl Chooser<'_, '_> {
    /// A reader with the formats that flags give, or else that names and values show.
    pub(super) fn time_reader(&self, selector: Selector) -> TimeReader {
        let (options, sample) = (self.options, &self.schema.sample);
        let fields: Vec<_> = selector.fields().collect();
        let mut reader = TimeReader::new(selector, options);
        if let (&[field], None) = (&fields[..], &options.time_format) {
            reader.parser.format = self.unit_of_counts(field);
        }
        let Some(&first) = fields.first().filter(|_| !sample.is_empty()) else { return reader };
        let parser = &mut reader.parser;
        // A count from the start of a recording may pass through 20260301 too.
        parser.reads_compact_dates = !sample.mostly(first, |cell| {
            number(cell).is_some_and(|count| count < LEAST_EPOCH) && !is_compact_date(cell)
        });
        if parser.format.is_none() {
            let reads = |format, cell| TimeParser::new(format, None).parse(cell).is_ok();
            let is_dotted = |cell: &Cell<'_>| {
                matches!(cell, Cell::Text([_, b'.', ..] | [_, _, b'.', ..]))
                    && number(*cell).is_none()
            };
            let dotted = sample.filled(first).filter(is_dotted);
            if self.holds_serial_days(first) {
                parser.format = Some(TimeFormat::Spreadsheet);
            } else if dotted.clone().any(|cell| !reads(None, cell))
                && dotted.clone().all(|cell| reads(Some(TimeFormat::MonthFirst), cell))
            {
                parser.format = Some(TimeFormat::MonthFirst);
            }
        }
        parser.clock_format = options.clock_format.or_else(|| match fields[..] {
            [_, clock] if self.holds_hhmmss(clock) => Some(ClockFormat::Hhmmss),
            [_, .., clock] if self.kind(clock) == Kind::Clock => Some(ClockFormat::Colons),
            _ => None,
        });
        if parser.format.is_none() && sample.mostly(first, |it| short_date_mark(it).is_some()) {
            reader.short_date_mark = sample.filled(first).find_map(short_date_mark);
        }
        reader
    }

    /// How many of a column's counts make a second, if its name ends in their unit.
    pub(super) fn counts_a_second(&self, field: usize) -> Option<f64> {
        let words = self.schema.columns[field].words();
        Some(match words.last().filter(|_| words.len() > 1)?.as_str() {
            "ms" | "msec" | "millis" | "milliseconds" => 1e3,
            "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => 1e6,
            "ns" | "nsec" | "nanos" | "nanoseconds" => 1e9,
            "min" | "mins" | "minutes" => 1.0 / 60.0,
            "h" | "hours" => 1.0 / 3600.0,
            _ => return None,
        })
    }

    /// A count from the start of a recording is too small to show its unit, but its name may.
    fn unit_of_counts(&self, field: usize) -> Option<TimeFormat> {
        let sample = &self.schema.sample;
        // As seconds, the largest counts could be real times, whatever a name says.
        let is_small = |cell| number(cell).is_some_and(|count| count.abs() < 10.0 * LEAST_EPOCH);
        match self.counts_a_second(field)? {
            1e3 => Some(TimeFormat::Millis),
            _ if !sample.mostly(field, is_small) => None,
            1e6 => Some(TimeFormat::Micros),
            1e9 => Some(TimeFormat::Nanos),
            rate => Some(TimeFormat::Frames(rate)),
        }
    }

    fn holds_serial_days(&self, field: usize) -> bool {
        let is_day = |cell| number(cell).is_some_and(|days| SERIAL_DAYS.contains(&days));
        self.label(field).contains("date") && self.schema.sample.all(field, is_day)
    }

    /// Whether numbers such as `80000` are all times of day, and too large to lack the seconds.
    pub(super) fn holds_hhmmss(&self, field: usize) -> bool {
        let sample = &self.schema.sample;
        let is_long = |cell| is_clock(cell) || number(cell) >= Some(10_000.0);
        sample.all(field, |cell| number(cell).and_then(|it| ClockFormat::Hhmmss.time(it)).is_some())
            && sample.filled(field).any(is_long)
    }

    pub(super) fn kind(&self, field: usize) -> Kind {
        let sample = &self.schema.sample;
        if sample.is_empty() {
            return match self.schema.columns[field].spelling {
                TimeSpelling::Clock => Kind::Clock,
                TimeSpelling::Date => Kind::Date,
                TimeSpelling::Small => Kind::Small,
                TimeSpelling::Other => Kind::Instant,
            };
        }
        if sample.mostly(field, |cell| is_clock(cell) && number(cell).is_none()) {
            return Kind::Clock;
        }
        let is_small = |cell| number(cell).is_some_and(|it| it.abs() < LEAST_EPOCH);
        let is_spreadsheet = self.holds_serial_days(field)
            || self.options.time_format == Some(TimeFormat::Spreadsheet)
                && sample.mostly(field, |cell| number(cell) >= Some(SERIAL_DAYS.start));
        if !is_spreadsheet && sample.mostly(field, |cell| is_small(cell) && !is_compact_date(cell))
        {
            return Kind::Small;
        }
        let format = self.time_reader(self.schema.joined(&[field])).parser.format;
        let parser = TimeParser::new(format, None);
        let time = |cell| parser.parse(cell).ok().and_then(ParsedTime::any);
        let is_date = |cell| {
            (is_spreadsheet || is_compact_date(cell) || number(cell).is_none())
                && time(cell).is_none_or(|time| time % DAY == 0)
        };
        // The first thousand reports of a large fleet may really be from midnight.
        let label = self.label(field);
        let is_meant_as_date = sample.varies(field)
            || !label.contains("time") && self.is_named_date(field)
            || sample.all(field, |cell| TimeSpelling::of(cell) == TimeSpelling::Date);
        match sample.mostly(field, |cell| time(cell).is_some()) {
            false => Kind::Unreadable,
            true if is_meant_as_date && sample.all(field, is_date) => Kind::Date,
            true => Kind::Instant,
        }
    }

    /// Spreadsheets show a long number as `1.77348E+12`, and save what they show.
    pub(super) fn refuse_rounded(&self, reader: &TimeReader) -> Result<(), ChoiceError> {
        const MOST_DIGITS: usize = 6;
        let is_rounded = |cell: Cell<'_>| {
            let Cell::Text(text) = cell else { return false };
            let Some(mark) = text.iter().position(|byte| b"Ee".contains(byte)) else {
                return false;
            };
            let digits = text[..mark].iter().filter(|byte| byte.is_ascii_digit()).count();
            digits <= MOST_DIGITS && number(cell) >= Some(LEAST_EPOCH * 10.0)
        };
        let sample = &self.schema.sample;
        match reader.selector.single_field().filter(|&field| sample.all(field, is_rounded)) {
            Some(field) if self.options.time_format.is_none() => {
                Err(ChoiceError::unclear(format!(
                    "a spreadsheet has rounded the times in {} to values such as {}; \
                 export them again, with the column formatted as whole numbers",
                    self.quoted(field),
                    sample.filled(field).next().map(Cell::shown).unwrap_or_default(),
                )))
            }
            _ => Ok(()),
        }
    }
}
