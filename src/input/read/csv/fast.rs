//! The fast path: reads a plain CSV row in one sweep, without first splitting it.
//!
//! It declines anything unusual, which the general reader then reads or explains.

use crate::input::limits::MAX_ID_BYTES;
use crate::input::read::digits::{decimal, epoch, find_stop, rfc3339};
use crate::input::record::{
    Cell, DecimalMark, ExtraCells, FixFlag, Layout, SoleValue, TimeFormat, frame_time,
    stands_for_no_id, trim,
};
use crate::input::stream::after_line_end;

/// What is taken from a column.
#[derive(Clone, Copy, Debug, PartialEq)]
enum ColumnUse {
    Id,
    Time,
    FirstAxis,
    SecondAxis,
    Flag(FixFlag),
    /// With its index into `sole_values`.
    Sole(usize),
    /// With its index into the cells of the height and the class.
    Extra(usize),
    Nothing,
}

const USUAL_ORDER: [ColumnUse; 4] =
    [ColumnUse::Id, ColumnUse::Time, ColumnUse::FirstAxis, ColumnUse::SecondAxis];

/// The id, time and position of a row, and where the next row starts.
type ScannedRow<'a> = (&'a [u8], i64, [f64; 2], usize);

#[derive(Clone, Debug)]
pub(crate) struct CsvFastPath {
    uses: Vec<ColumnUse>,
    has_usual_order: bool,
    delimiter: u8,
    /// Whether a time without an offset is in UTC.
    bare_is_utc: bool,
    /// How many of the time's counts make a second, if their size need not tell.
    counts_a_second: Option<f64>,
    sole_values: Vec<SoleValue>,
}

impl CsvFastPath {
    pub(crate) fn new(layout: &Layout, delimiter: u8) -> Option<CsvFastPath> {
        if !b",;\t|".contains(&delimiter) || layout.position.decimal_mark == DecimalMark::Comma {
            return None;
        }
        let counts_a_second = match layout.time.parser.format {
            Some(TimeFormat::Frames(rate)) => Some(rate),
            _ => layout.time.parser.reads_defaults().then_some(None)?,
        };
        let mut uses = vec![ColumnUse::Nothing; layout.stored_columns().len()];
        let sole_values = layout.sole_values.iter().enumerate();
        let sole_values = sole_values.map(|(index, sole)| (sole.field, ColumnUse::Sole(index)));
        let flags = layout.fix_flags.iter().map(|&(field, flag)| (field, ColumnUse::Flag(flag)));
        let extras = layout.extra_fields()?.into_iter().zip((0..).map(ColumnUse::Extra));
        for (field, column_use) in layout
            .plain_fields()?
            .into_iter()
            .zip(USUAL_ORDER)
            .chain(flags)
            .chain(sole_values)
            .chain(extras)
        {
            (std::mem::replace(&mut uses[field], column_use) == ColumnUse::Nothing).then_some(())?;
        }
        Some(CsvFastPath {
            has_usual_order: uses == USUAL_ORDER && counts_a_second.is_none(),
            counts_a_second,
            sole_values: layout.sole_values.clone(),
            uses,
            delimiter,
            bare_is_utc: layout.time.parser.is_utc(),
        })
    }

    /// The row at `at`, unless it needs the general reader. Its height and class go to `extras`.
    #[inline(always)]
    pub(crate) fn scan<'a>(
        &self,
        text: &'a [u8],
        at: usize,
        extras: Option<&mut ExtraCells<'a>>,
    ) -> Option<ScannedRow<'a>> {
        if !self.has_usual_order {
            return self.scan_any_order(text, at, extras);
        }
        let (id, end) = self.text_field(text, at)?;
        let (time, end) = self.time(text, self.next_field(text, end)?)?;
        let (first, end) = decimal(text, self.next_field(text, end)?)?;
        let (second, end) = decimal(text, self.next_field(text, end)?)?;
        finish(text, (id, time, [first, second], end))
    }

    #[inline(always)]
    fn scan_any_order<'a>(
        &self,
        text: &'a [u8],
        mut at: usize,
        mut extras: Option<&mut ExtraCells<'a>>,
    ) -> Option<ScannedRow<'a>> {
        let (mut id, mut time, mut position) = (&text[..0], 0, [0.0; 2]);
        for (index, column_use) in self.uses.iter().enumerate() {
            if index > 0 {
                at = self.next_field(text, at)?;
            }
            match column_use {
                ColumnUse::Id => (id, at) = self.text_field(text, at)?,
                ColumnUse::Time if let Some(rate) = self.counts_a_second => {
                    let (count, end) = decimal(text, at)?;
                    (time, at) = (frame_time(count, rate)?, end);
                }
                ColumnUse::Time => (time, at) = self.time(text, at)?,
                ColumnUse::FirstAxis => (position[0], at) = decimal(text, at)?,
                ColumnUse::SecondAxis => (position[1], at) = decimal(text, at)?,
                ColumnUse::Flag(flag) => {
                    let (value, end) = self.text_field(text, at)?;
                    at = (!flag.marks_bad(Cell::text(value))).then_some(end)?;
                }
                ColumnUse::Sole(index) => {
                    let (value, end) = self.text_field(text, at)?;
                    at = self.sole_values[*index].is_first(Cell::text(value)).then_some(end)?;
                }
                ColumnUse::Extra(index) => {
                    let (value, end) = self.text_field(text, at)?;
                    extras.iter_mut().for_each(|extras| extras[*index] = Cell::text(value));
                    at = end;
                }
                ColumnUse::Nothing => at = self.text_field(text, at)?.1,
            }
        }
        finish(text, (id, time, position, at))
    }

    #[inline(always)]
    fn next_field(&self, text: &[u8], end: usize) -> Option<usize> {
        (*text.get(end)? == self.delimiter).then_some(end + 1)
    }

    #[inline(always)]
    fn text_field<'a>(&self, text: &'a [u8], at: usize) -> Option<(&'a [u8], usize)> {
        match *text.get(at)? {
            b' ' => None,
            b'"' => {
                let close = find_stop(text, at + 1, [b'"']);
                (*text.get(close)? == b'"').then(|| (&text[at + 1..close], close + 1))
            }
            _ => {
                let end = find_stop(text, at, [self.delimiter]);
                Some((&text[at..end], end))
            }
        }
    }

    #[inline(always)]
    fn time(&self, text: &[u8], at: usize) -> Option<(i64, usize)> {
        if text.get(at + 4) == Some(&b'-')
            && let Some(found) = rfc3339(text, at, self.bare_is_utc)
        {
            return Some(found);
        }
        epoch(text, at)
    }
}

/// Checks that the line ends after the last field and that the id is plain, and steps past the end.
#[inline(always)]
fn finish<'a>(text: &[u8], (id, time, position, end): ScannedRow<'a>) -> Option<ScannedRow<'a>> {
    let next = match text.get(end) {
        Some(b'\n') => end + 1,
        Some(b'\r') | None => after_line_end(text, end),
        Some(_) => return None,
    };
    let unpadded = (id.first()?.is_ascii_graphic() && id.last()?.is_ascii_graphic())
        || trim(id).len() == id.len();
    (unpadded && id.len() <= MAX_ID_BYTES && !stands_for_no_id(id))
        .then_some((id, time, position, next))
}
