//! The fast path: reads a flat JSON object in one sweep, without building a tree.
//!
//! It declines anything unusual, which the general reader then reads or explains.

use crate::input::limits::MAX_ID_BYTES;
use crate::input::read::digits::{decimal, digits, epoch, find_stop, rfc3339, word};
use crate::input::record::{
    Cell, ExtraCells, FixFlag, Layout, NO_CELLS, SoleValue, qualifies, stands_for_no_id, trim,
};

/// The general reader may take a longer number for a float, and refuse it as an id.
const MAX_ID_DIGITS: usize = 19;
/// An object with more members is left to the general reader, which enforces the limits.
const MAX_MEMBERS: usize = 200;

/// A count up to 240000 may be a time of day.
const LONGEST_CLOCK_MS: i64 = 240_000_000;

/// A key as it stands before its value: `"lon":`.
#[derive(Clone, Debug)]
struct QuotedKey {
    text: Box<[u8]>,
    /// Its first eight bytes as a word, and a mask that leaves out the padding of a shorter key.
    start: u64,
    mask: u64,
}

impl QuotedKey {
    fn new(name: &str) -> QuotedKey {
        let text: Box<[u8]> = format!("\"{name}\":").into_bytes().into();
        QuotedKey { start: word(&text, 0), mask: word(&vec![0xff; text.len()], 0), text }
    }

    /// Where the value starts, if this key stands at `at`, where `first_word` was read.
    #[inline(always)]
    fn value_at(&self, text: &[u8], at: usize, first_word: u64) -> Option<usize> {
        let is_here = first_word & self.mask == self.start
            && (self.text.len() <= 8 || text[at..].starts_with(&self.text));
        is_here.then(|| past_space(text, at + self.text.len()))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct JsonFastPath {
    /// The keys of id, time and position.
    keys: [QuotedKey; 4],
    /// An object with this key is declined, since the general reader would map it differently.
    forbidden: Option<&'static [u8]>,
    /// Whether a time without an offset is in UTC.
    bare_is_utc: bool,
    /// Each with its key.
    sole_values: Vec<(Box<[u8]>, SoleValue)>,
    /// The keys of the height and the class.
    extras: Vec<Box<[u8]>>,
}

impl JsonFastPath {
    pub(crate) fn new(layout: &Layout, forbidden: Option<&'static [u8]>) -> Option<JsonFastPath> {
        layout.time.parser.reads_defaults().then_some(())?;
        let key =
            |sole: &SoleValue| (layout.columns[sole.field].name.as_bytes().into(), sole.clone());
        let names = layout.plain_fields()?.map(|field| layout.columns[field].name.as_str());
        // The scan knows a flag by its key, which a flag that was found by its values may not show.
        let is_named = |&(field, flag): &(usize, FixFlag)| {
            FixFlag::named(layout.columns[field].own_name()) == Some(flag)
        };
        layout.fix_flags.iter().all(is_named).then_some(())?;
        let extras = layout.extra_fields()?.into_iter().map(|it| layout.columns[it].name.as_str());
        let extras: Vec<_> = extras.collect();
        names
            .iter()
            .chain(&extras)
            .all(|name| !name.contains(['.', '"', '\\']) && !name.contains(char::is_control))
            .then(|| JsonFastPath {
                keys: names.map(QuotedKey::new),
                forbidden,
                extras: extras.iter().map(|name| name.as_bytes().into()).collect(),
                sole_values: layout.sole_values.iter().map(key).collect(),
                bare_is_utc: layout.time.parser.is_utc(),
            })
    }

    /// The id, time and position in `object`, unless it needs the general reader.
    #[inline]
    pub(crate) fn scan<'a>(
        &self,
        object: &'a str,
        extras: &mut ExtraCells<'a>,
    ) -> Option<(&'a str, i64, [f64; 2])> {
        if !self.extras.is_empty() {
            *extras = NO_CELLS;
        }
        let text = object.as_bytes();
        let (mut id, mut time, mut position) = (None, None, [None; 2]);
        let mut at = after(text, 0, b'{')?;
        for _ in 0..MAX_MEMBERS {
            let first_word = word(text, at);
            let value_at = |role: usize| self.keys[role].value_at(text, at, first_word);
            // The general reader takes the first of two equal keys.
            at = if id.is_none()
                && let Some(at) = value_at(0)
            {
                take(&mut id, id_at(object, at)?)
            } else if time.is_none()
                && let Some(at) = value_at(1)
            {
                take(&mut time, self.time(text, at)?)
            } else if position[0].is_none()
                && let Some(at) = value_at(2)
            {
                take(&mut position[0], number(text, at)?)
            } else if position[1].is_none()
                && let Some(at) = value_at(3)
            {
                take(&mut position[1], number(text, at)?)
            } else {
                let key_end = string_end(text, at)?;
                let key = &text[at + 1..key_end - 1];
                let (value, end) = scalar(text, after(text, key_end, b':')?)?;
                // A date only matters beside a time of day.
                let is_moot = key.eq_ignore_ascii_case(b"date") && time > Some(LONGEST_CLOCK_MS);
                let has_changed =
                    |(own, sole): &(Box<[u8]>, SoleValue)| **own == *key && !sole.is_first(value);
                if self.forbidden == Some(key)
                    || !is_moot && qualifies(key, value)
                    || self.sole_values.iter().any(has_changed)
                {
                    return None;
                }
                for (_, cell) in self.extras.iter().zip(&mut *extras).filter(|it| **it.0 == *key) {
                    // The general reader keeps every digit of a whole number.
                    let is_exact = !matches!(value, Cell::Float(it) if it.abs() > 1e15 || it == 0.0 && it.is_sign_negative());
                    *cell = (is_exact && *cell == Cell::Absent).then_some(value)?;
                }
                end
            };
            if let Some(next) = after(text, at, b',') {
                at = next;
            } else {
                let is_whole =
                    text[after(text, at, b'}')?..].iter().all(|byte| b"\r\n".contains(byte));
                return is_whole.then_some((id?, time?, [position[0]?, position[1]?]));
            }
        }
        None
    }

    #[inline(always)]
    fn time(&self, text: &[u8], at: usize) -> Option<(i64, usize)> {
        if *text.get(at)? != b'"' {
            return epoch(text, at).filter(|_| !has_leading_zero(text, at));
        }
        let (time, end) = rfc3339(text, at + 1, self.bare_is_utc)?;
        (*text.get(end)? == b'"').then_some((time, end + 1))
    }
}

#[inline(always)]
fn take<T>(slot: &mut Option<T>, (value, end): (T, usize)) -> usize {
    *slot = Some(value);
    end
}

/// Steps over `mark`, which must stand at `at`, and over one space after it.
#[inline(always)]
fn after(text: &[u8], at: usize, mark: u8) -> Option<usize> {
    (*text.get(at)? == mark).then(|| past_space(text, at + 1))
}

#[inline(always)]
fn past_space(text: &[u8], at: usize) -> usize {
    if text.get(at) != Some(&b' ') {
        return at;
    }
    // This keeps the test a branch, which the processor predicts and so need not wait for.
    std::hint::cold_path();
    at + 1
}

/// The end of a string without escapes.
#[inline(always)]
fn string_end(text: &[u8], at: usize) -> Option<usize> {
    let close = find_stop(text, at + 1, [b'"', b'\\']);
    (*text.get(at)? == b'"' && *text.get(close)? == b'"').then_some(close + 1)
}

#[inline(always)]
fn id_at(object: &str, at: usize) -> Option<(&str, usize)> {
    let text = object.as_bytes();
    if matches!(text.get(at)?, b'1'..=b'9') {
        let end = digits(text, at).1;
        return object.get(at..end).filter(|id| id.len() <= MAX_ID_DIGITS).map(|id| (id, end));
    }
    let end = string_end(text, at)?;
    let id = object.get(at + 1..end - 1)?;
    let is_plain = (1..=MAX_ID_BYTES).contains(&id.len()) && trim(id.as_bytes()).len() == id.len();
    (is_plain && !stands_for_no_id(id.as_bytes())).then_some((id, end))
}

#[inline(always)]
fn has_leading_zero(text: &[u8], at: usize) -> bool {
    matches!(text[at..], [b'0', b'0'..=b'9', ..] | [b'-', b'0', b'0'..=b'9', ..])
}

#[inline(always)]
fn number(text: &[u8], at: usize) -> Option<(f64, usize)> {
    decimal(text, at).filter(|_| !has_leading_zero(text, at))
}

/// The value at `at`, and its end.
fn scalar(text: &[u8], at: usize) -> Option<(Cell<'_>, usize)> {
    let literal =
        |word: &[u8], cell| text[at..].starts_with(word).then_some((cell, at + word.len()));
    match text.get(at)? {
        b'"' => string_end(text, at).map(|end| (Cell::text(&text[at + 1..end - 1]), end)),
        b't' => literal(b"true", Cell::Bool(true)),
        b'f' => literal(b"false", Cell::Bool(false)),
        b'n' => literal(b"null", Cell::Null),
        _ => number(text, at).map(|(number, end)| (Cell::Float(number), end)),
    }
}
