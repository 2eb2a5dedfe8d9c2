//! Finds the ends of JSON's strings and numbers 16 bytes at a time, and reads them.

use std::borrow::Cow;
use std::ops::Range;

use wide::{i8x16, u8x16};

use crate::input::record::{Cell, DecimalMark, decimal_within};

/// A longer number could be too large for a float.
const LONGEST_NUMBER: usize = 40;
/// Zeros follow the text, so that this many bytes can be read from any place in it.
pub(super) const WINDOW: usize = 32;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Kind {
    #[default]
    Null,
    False,
    True,
    Text,
    Integer,
    Float,
    Nested,
}

/// A JSON text, then zeros, and then what its unusual strings say.
#[derive(Clone, Default)]
pub(super) struct PaddedText(pub(super) Vec<u8>);

impl PaddedText {
    pub(super) fn set(&mut self, text: &[u8]) {
        self.0.clear();
        self.0.extend_from_slice(text);
        self.0.extend_from_slice(&[0; 2 * WINDOW]);
    }

    #[inline(always)]
    pub(super) fn cell(&self, kind: Kind, place: Range<usize>) -> Cell<'_> {
        let text = &self.0[place.clone()];
        match kind {
            Kind::Text => Cell::text(text),
            Kind::Float => Cell::Float(
                decimal_within(&self.0, place, DecimalMark::Point)
                    .unwrap_or_else(|| long_float(text)),
            ),
            Kind::Integer => integer(text),
            Kind::Null => Cell::Null,
            Kind::False => Cell::Bool(false),
            Kind::True => Cell::Bool(true),
            Kind::Nested => Cell::Nested,
        }
    }

    #[inline(always)]
    pub(super) fn skip_space(&self, mut at: usize) -> usize {
        while self.0[at] <= b' ' && matches!(self.0[at], b' ' | b'\n' | b'\r' | b'\t') {
            at += 1;
        }
        at
    }

    #[inline(always)]
    pub(super) fn window<const N: usize>(&self, at: usize) -> [u8; N] {
        *self.0[at..].first_chunk().expect("zeros follow the text")
    }

    /// The first quote, backslash, control character or byte beyond ASCII from `at` on.
    #[inline(always)]
    pub(super) fn next_special(&self, mut at: usize) -> usize {
        loop {
            let bytes = i8x16::from_array(self.window(at).map(u8::cast_signed));
            let splat = |byte: u8| i8x16::splat(byte.cast_signed());
            let is_special = bytes.simd_lt(splat(b' '))
                | bytes.simd_eq(splat(b'"'))
                | bytes.simd_eq(splat(b'\\'));
            match is_special.to_bitmask() {
                0 => at += 16,
                bits => return at + bits.trailing_zeros() as usize,
            }
        }
    }

    pub(super) fn string_end(&self, mut at: usize) -> Option<usize> {
        loop {
            at = self.next_special(at + 1);
            match self.0[at] {
                b'"' => return Some(at + 1),
                b'\\' => at += 1,
                0..b' ' => return None,
                _ => {}
            }
        }
    }

    /// Appends what a string says to the text. Returns where that starts, and where the string ends.
    #[inline(never)]
    pub(super) fn unusual_string(&mut self, at: usize) -> Option<(usize, usize)> {
        let (start, end) = (self.0.len(), self.string_end(at)?);
        match unescaped(&self.0[at..end])? {
            Cow::Borrowed(_) => self.0.extend_from_within(at + 1..end - 1),
            Cow::Owned(text) => self.0.extend_from_slice(text.as_bytes()),
        }
        Some((start, end))
    }

    #[inline(always)]
    fn digits_end(&self, mut at: usize) -> usize {
        loop {
            let values = u8x16::from_array(self.window(at)) - u8x16::splat(b'0');
            let count = values.min(u8x16::splat(9)).simd_eq(values).to_bitmask().trailing_ones();
            at += count as usize;
            if count < 16 {
                return at;
            }
        }
    }

    #[inline(always)]
    pub(super) fn number(&self, at: usize) -> Option<(Kind, usize)> {
        let start = at + usize::from(self.0[at] == b'-');
        let (mut kind, mut end) = (Kind::Integer, self.digits_end(start));
        (end == start + 1 || end > start && self.0[start] != b'0').then_some(())?;
        if self.0[end] == b'.' {
            (kind, end) = (Kind::Float, Some(self.digits_end(end + 1)).filter(|&it| it > end + 1)?);
        }
        if self.0[end] | 0x20 == b'e' {
            let first = end + 1 + usize::from(matches!(self.0[end + 1], b'+' | b'-'));
            end = Some(self.digits_end(first)).filter(|end| (1..=2).contains(&(end - first)))?;
            kind = Kind::Float;
        }
        (end - at <= LONGEST_NUMBER).then_some((kind, end))
    }
}

/// What a string with its quotes says, unless it is not valid.
pub(super) fn unescaped(string: &[u8]) -> Option<Cow<'_, str>> {
    match string.contains(&b'\\') {
        true => serde_json::from_slice(string).ok().map(Cow::Owned),
        false => str::from_utf8(&string[1..string.len() - 1]).ok().map(Cow::Borrowed),
    }
}

#[inline(never)]
fn long_float(text: &[u8]) -> f64 {
    fast_float2::parse(text).expect("the scan has checked the number")
}

/// As `serde_json` has it, `-0` and what 64 bits cannot hold are floats.
#[inline]
fn integer(text: &[u8]) -> Cell<'static> {
    let (sign, digits) = if let [b'-', digits @ ..] = text { (-1, digits) } else { (1, text) };
    let add = |sum: u64, digit: &u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
    match digits.iter().try_fold(0, add).filter(|&size| sign > 0 || (1..=1 << 63).contains(&size)) {
        Some(size) => Cell::Integer(sign * i128::from(size)),
        None => Cell::Float(long_float(text)),
    }
}
