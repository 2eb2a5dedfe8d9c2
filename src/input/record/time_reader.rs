//! Reads the time of a record from its fields.

use jiff::tz::TimeZone;

use super::cell::Cell;
use super::message::Message;
use super::options::RecordOptions;
use super::selector::Selector;
use super::skip::{Skip, Skipped, fault};
use super::time::{ParsedTime, TimeError, TimeFormat, TimeParser, offset_in};

pub(crate) const CLOCK_CHANGE: &str = ", which the clocks of --timezone showed twice or never";

#[derive(Clone, Debug)]
pub(crate) struct TimeReader {
    pub(super) selector: Selector,
    /// The field with each record's offset from UTC.
    pub(super) offset: Option<Selector>,
    pub(crate) parser: TimeParser,
    /// What parts a file's dates, if they are like `18-10-01` and no flag says where the year is.
    pub(crate) short_date_mark: Option<u8>,
}

impl TimeReader {
    pub(super) fn new(selector: Selector, options: &RecordOptions) -> TimeReader {
        let mut parser = TimeParser::new(options.time_format.clone(), options.timezone.clone());
        // A count from the start of a recording is too small to show its unit, but its name may.
        let name = selector.name.to_lowercase();
        if ["_ms", "(ms)", "[ms]", " ms"].iter().any(|unit| name.ends_with(unit)) {
            parser.format.get_or_insert(TimeFormat::Millis);
        }
        parser.clock_format = options.clock_format;
        parser.is_joined = selector.is_joined();
        TimeReader { selector, offset: None, parser, short_date_mark: None }
    }

    pub(super) fn read<'record>(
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
        let parser = with_offset.transpose()?;
        let cell = self.selector.value(record, message, b' ', buffer);
        parser.as_ref().unwrap_or(&self.parser).parse(cell).map_err(|error| match error {
            TimeError::Unreadable => {
                fault(Skip::BadTime, &self.selector, cell, "; see --time-format")
            }
            TimeError::ClockChange => {
                fault(Skip::AmbiguousTime, &self.selector, cell, CLOCK_CHANGE)
            }
        })
    }

    /// Whether the record's time is one of a local clock, as opposed to a count or one with an offset.
    pub(super) fn depends_on_zone<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
    ) -> bool {
        let mut buffer = Vec::new();
        let cell = self.selector.value(record, &Message::none(), b' ', &mut buffer);
        self.parser.parse(cell)
            != self.parser.in_zone(TimeZone::fixed(jiff::tz::offset(1))).parse(cell)
    }
}
