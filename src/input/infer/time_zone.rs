//! Finds the columns that tell local time from UTC.

use super::chooser::Chooser;
use super::names::is_among;
use super::time_values::{DAY, number};
use crate::input::record::{Message, TimeReader, offset_in};
use crate::support::spelling::setting;

const OFFSET_NAMES: &str = "utcoffset utcofst gmtoffset offsetutc tzoffset timezoneoffset \
    timeoffset utcdiff utcdifference offset tz timezone";

impl Chooser<'_, '_> {
    /// Whether the times of two sets of fields are apart by whole quarters of an hour, as zones are.
    pub(super) fn differ_by_a_zone(&self, one: &[usize], other: &[usize]) -> bool {
        const QUARTER_HOUR: i64 = 900_000;
        let readers = [one, other].map(|it| self.time_reader(self.schema.joined(it)));
        let mut buffer = Vec::new();
        let difference = |record| {
            let mut time = |it: &TimeReader| it.read(&record, &Message::none(), &mut buffer).ok();
            // Until the order of day and month is known, only the times of day can be compared.
            Some((time(&readers[0])?.any()? - time(&readers[1])?.any()?).rem_euclid(DAY))
        };
        let differences: Vec<_> = self.schema.sample.records().filter_map(difference).collect();
        // A spreadsheet's days are rounded to about a second.
        let quarters = |ms: &i64| {
            Some((ms + 1000) / QUARTER_HOUR % 96).filter(|_| (ms + 1000) % QUARTER_HOUR <= 2000)
        };
        let quarters: Option<Vec<_>> = differences.iter().map(quarters).collect();
        quarters.is_some_and(|quarters| quarters.iter().any(|&count| count > 0))
    }

    /// Whether neither the times, nor their names, nor a flag says which zone they are in.
    pub(super) fn may_be_local(&self, reader: &TimeReader) -> bool {
        self.options.timezone.is_none()
            && reader.selector.fields().all(|field| !self.is_named_utc(field))
            && self.schema.sample.records().take(1).any(|record| reader.depends_on_zone(&record))
    }

    /// The column with the offset from UTC of times that have none of their own.
    pub(super) fn offset_column(&mut self, reader: &TimeReader) -> Option<usize> {
        let sample = &self.schema.sample;
        if !self.may_be_local(reader) {
            return None;
        }
        let is_named = |&field: &usize| is_among(OFFSET_NAMES, self.label(field));
        // A column that is just called `offset` may count anything.
        let is_offset = |&field: &usize| {
            let is_plain = !["offset", "timeoffset"].contains(&self.label(field));
            sample.all(field, |cell| {
                offset_in(cell).is_some() && (is_plain || number(cell).is_none())
            })
        };
        let found =
            self.unused().filter(is_named).find(is_offset).filter(|_| self.options.time.is_none());
        let is_doubtful = |&field: &usize| {
            self.label(field) != "offset"
                && sample.filled(field).any(|cell| offset_in(cell).is_none_or(|it| !it.is_zero()))
        };
        let doubtful = self.unused().filter(is_named).find(is_doubtful);
        if let (None, Some(field)) = (found, doubtful) {
            let column = self.quoted(field);
            self.warnings.push(format!(
                "{column} looks like a time zone, and is not used; if the times are \
                 local, give {}",
                setting("timezone")
            ));
        }
        found
    }
}
