//! Reads a plain CSV row in one sweep, without first splitting it.

use crate::input::MAX_ID_BYTES;
use crate::input::cell::DecimalMark;
use crate::input::digits::{decimal, epoch, find_stop, rfc3339};
use crate::input::files::after_line_end;
use crate::input::mapping::Mapping;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Id,
    Time,
    First,
    Second,
    Other,
}

const USUAL: [Step; 4] = [Step::Id, Step::Time, Step::First, Step::Second];

/// The id, time and position of a row, and where the next row starts.
type Scanned<'a> = (&'a [u8], i64, [f64; 2], usize);

#[derive(Clone, Debug)]
pub(super) struct FastRows {
    steps: Vec<Step>,
    is_usual: bool,
    delimiter: u8,
    bare_is_utc: bool,
}

impl FastRows {
    pub(super) fn new(mapping: &Mapping, delimiter: u8) -> Option<FastRows> {
        if !b",;\t|".contains(&delimiter) || mapping.decimal_mark == DecimalMark::Comma {
            return None;
        }
        let mut steps = vec![Step::Other; mapping.columns.len()];
        for (field, step) in mapping.plain_fields()?.into_iter().zip(USUAL) {
            steps[field] = step;
        }
        Some(FastRows {
            is_usual: steps == USUAL,
            steps,
            delimiter,
            bare_is_utc: mapping.times.is_utc(),
        })
    }

    /// The row at `at`, unless it needs the general reader.
    #[inline(always)]
    pub(super) fn scan<'a>(&self, text: &'a [u8], at: usize) -> Option<Scanned<'a>> {
        if !self.is_usual {
            return self.scan_any(text, at);
        }
        let (id, end) = self.text_field(text, at)?;
        let (time, end) = self.time(text, self.next_field(text, end)?)?;
        let (first, end) = decimal(text, self.next_field(text, end)?)?;
        let (second, end) = decimal(text, self.next_field(text, end)?)?;
        finish(text, (id, time, [first, second], end))
    }

    #[inline(always)]
    fn scan_any<'a>(&self, text: &'a [u8], mut at: usize) -> Option<Scanned<'a>> {
        let (mut id, mut time, mut position) = (&text[..0], 0, [0.0; 2]);
        for (index, step) in self.steps.iter().enumerate() {
            if index > 0 {
                at = self.next_field(text, at)?;
            }
            match step {
                Step::Id => (id, at) = self.text_field(text, at)?,
                Step::Time => (time, at) = self.time(text, at)?,
                Step::First => (position[0], at) = decimal(text, at)?,
                Step::Second => (position[1], at) = decimal(text, at)?,
                Step::Other => at = self.text_field(text, at)?.1,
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

#[inline(always)]
fn finish<'a>(text: &[u8], (id, time, position, end): Scanned<'a>) -> Option<Scanned<'a>> {
    let next = match text.get(end) {
        Some(b'\n') => end + 1,
        Some(b'\r') | None => after_line_end(text, end),
        Some(_) => return None,
    };
    let unpadded = (id.first()?.is_ascii_graphic() && id.last()?.is_ascii_graphic())
        || crate::input::cell::trim(id).len() == id.len();
    (unpadded && id.len() <= MAX_ID_BYTES).then_some((id, time, position, next))
}
