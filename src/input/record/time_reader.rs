//! Reads the time of a record from its fields.

use crate::support::spelling::setting;
use jiff::tz::TimeZone;

use super::cell::{Cell, DecimalMark};
use super::message::Message;
use super::options::RecordOptions;
use super::selector::Selector;
use super::skip::{Skip, Skipped, fault};
use super::time::{ParsedTime, TimeError, TimeParser, offset_in};

pub(crate) fn clock_change_remark() -> impl std::fmt::Display {
    std::fmt::from_fn(|out| {
        write!(out, ", which the clocks of {} showed twice or never", setting("timezone"))
    })
}

#[derive(Clone, Debug)]
pub(crate) struct TimeReader {
    pub(crate) selector: Selector,
    /// The field with each record's offset from UTC.
    pub(crate) offset: Option<Selector>,
    /// The field with the position's age, and the milliseconds in its unit.
    pub(crate) age: Option<(Selector, f64)>,
    pub(crate) parser: TimeParser,
    /// Whether the file's times name no zone, and no flag does.
    pub(crate) may_be_local: bool,
    /// What parts a file's dates, if they are like `18-10-01` and no flag says where the year is.
    pub(crate) short_date_mark: Option<u8>,
}

impl TimeReader {
    pub(crate) fn new(selector: Selector, options: &RecordOptions) -> TimeReader {
        let mut parser = TimeParser::new(options.time_format.clone(), options.timezone.clone());
        parser.clock_format = options.clock_format;
        parser.is_joined = selector.is_joined();
        TimeReader {
            selector,
            offset: None,
            age: None,
            parser,
            may_be_local: false,
            short_date_mark: None,
        }
    }

    /// The field, if the time has no other.
    #[inline(always)]
    pub(super) fn plain_field(&self) -> Option<usize> {
        self.selector.single_field().filter(|_| self.offset.is_none() && self.age.is_none())
    }

    #[inline(always)]
    pub(crate) fn read<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<ParsedTime, Skipped> {
        if let Some(field) = self.plain_field()
            && let Some(time) = self.parser.parse_usual(record(field))
        {
            return Ok(ParsedTime::At(time));
        }
        self.read_any_form(record, message, buffer)
    }

    #[inline(never)]
    fn read_any_form<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<ParsedTime, Skipped> {
        let with_offset = self.offset.as_ref().map(|selector| {
            let cell = selector.value(record, message, b' ', buffer);
            let offset = offset_in(cell).ok_or_else(|| fault(Skip::BadTime, selector, cell, ""))?;
            Ok(self.parser.in_zone(TimeZone::fixed(offset)))
        });
        let with_offset = with_offset.transpose()?;
        let parser = with_offset.as_ref().unwrap_or(&self.parser);
        let cell = self.selector.value(record, message, b' ', buffer);
        let usual = parser.parse_usual(cell).map(ParsedTime::At);
        let time = usual.map_or_else(|| parser.parse(cell), Ok).map_err(|error| match error {
            TimeError::Unreadable => fault(
                Skip::BadTime,
                &self.selector,
                cell,
                format_args!("; see {}", setting("time-format")),
            ),
            TimeError::ClockChange => {
                fault(Skip::AmbiguousTime, &self.selector, cell, clock_change_remark())
            }
        })?;
        let Some((selector, unit)) = &self.age else { return Ok(time) };
        let cell = selector.value(record, message, b' ', buffer);
        match cell.number(DecimalMark::Either) {
            Some(age) => Ok(time.moved(|time| time.saturating_sub((age * unit).round() as i64))),
            None if cell.is_empty() || cell.is_missing_number() => Ok(time),
            None => Err(fault(Skip::BadTime, selector, cell, ", not a number")),
        }
    }

    /// Whether the record's time is one of a local clock, as opposed to a count or one with an offset.
    pub(crate) fn depends_on_zone<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
    ) -> bool {
        let mut buffer = Vec::new();
        let cell = self.selector.value(record, &Message::none(), b' ', &mut buffer);
        self.parser.parse(cell)
            != self.parser.in_zone(TimeZone::fixed(jiff::tz::offset(1))).parse(cell)
    }
}
