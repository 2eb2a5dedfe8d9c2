//! One value of a record, whatever format it came from.

use std::io::Write;

pub(crate) use super::digits::DecimalMark;
use super::digits::decimal;
use crate::input::error::quoted;
use crate::input::limits::MAX_ID_BYTES;

/// Text is cut at this length when it is copied, since it is then far too long for an id or a time.
const MAX_WRITTEN_BYTES: usize = 4 * MAX_ID_BYTES;

/// The value of one field in one record, as a spreadsheet's cell is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    /// The record has no such field.
    Absent,
    Null,
    Text(&'a [u8]),
    Integer(i128),
    Float(f64),
    Bool(bool),
    /// Nanoseconds since 1970, in UTC or on the local clock.
    Time {
        nanos: i128,
        utc: bool,
    },
    /// An array or an object.
    Nested,
}

impl<'a> Cell<'a> {
    /// Text without the white space around it, or null if nothing else is there.
    #[inline(always)]
    pub(crate) fn text(bytes: &'a [u8]) -> Cell<'a> {
        let is_visible = |byte: Option<&u8>| byte.is_some_and(|&byte| byte as i8 > b' ' as i8);
        if is_visible(bytes.first()) && is_visible(bytes.last()) {
            return Cell::Text(bytes);
        }
        match trim(bytes) {
            [] => Cell::Null,
            text => Cell::Text(text),
        }
    }

    pub(crate) fn is_empty(self) -> bool {
        matches!(self, Cell::Absent | Cell::Null)
    }

    /// Whether this is one of the ways in which programs write "no value" for a number.
    pub(crate) fn is_missing_number(self) -> bool {
        const WORDS: [&str; 8] = ["na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"];
        match self {
            Cell::Null => true,
            Cell::Float(number) => number.is_nan(),
            Cell::Text(text) => WORDS.iter().any(|w| text.eq_ignore_ascii_case(w.as_bytes())),
            _ => false,
        }
    }

    /// Whether this is no id, or one of the words that programs write in place of one.
    pub(crate) fn is_missing_id(self) -> bool {
        match self {
            Cell::Text(text) => stands_for_no_id(text),
            Cell::Float(number) => number.is_nan(),
            _ => self.is_empty(),
        }
    }

    /// Text that is an id as it stands.
    #[inline(always)]
    pub(super) fn plain_id(self) -> Option<&'a [u8]> {
        match self {
            Cell::Text(text) if text.len() <= MAX_ID_BYTES && !stands_for_no_id(text) => Some(text),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn number(self, mark: DecimalMark) -> Option<f64> {
        let number = match self {
            // Converting an i128 is slow.
            Cell::Integer(integer) => {
                i64::try_from(integer).map_or_else(|_| integer as f64, |it| it as f64)
            }
            Cell::Float(number) => number,
            Cell::Text(text) => match decimal(text, mark) {
                Some(number) => return Some(number),
                None => parse_number(text, mark)?,
            },
            _ => return None,
        };
        number.is_finite().then_some(number)
    }

    /// For a field whose decimal mark is not known. A comma is one only where it cannot group thousands.
    pub(crate) fn number_with_any_mark(self) -> Option<f64> {
        self.number(DecimalMark::Point).or_else(|| self.number(DecimalMark::Comma))
    }

    /// Appends the value as text.
    #[inline]
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        // Writing to a vector cannot fail.
        let _ = match self {
            Cell::Absent | Cell::Null => Ok(()),
            Cell::Text(text) => out.write_all(&text[..text.len().min(MAX_WRITTEN_BYTES)]),
            Cell::Integer(integer) => match i64::try_from(integer) {
                Ok(short) => out.write_all(itoa::Buffer::new().format(short).as_bytes()),
                Err(_) => write!(out, "{integer}"),
            },
            Cell::Float(number) => write!(out, "{number}"),
            Cell::Bool(truth) => out.write_all(if truth { b"true" } else { b"false" }),
            Cell::Time { nanos, .. } => match jiff::Timestamp::from_nanosecond(nanos) {
                Ok(time) => write!(out, "{}", time.strftime("%F %T%.f")),
                Err(_) => write!(out, "{nanos}"),
            },
            Cell::Nested => out.write_all(b"{...}"),
        };
    }

    /// The value as text, which is written to `buffer` unless it is text already.
    #[inline(always)]
    pub(crate) fn as_text(self, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        if let Cell::Text(text) = self {
            return text;
        }
        buffer.clear();
        self.write(buffer);
        buffer
    }

    /// The value as it should appear in a message.
    pub(crate) fn shown(self) -> String {
        match self {
            Cell::Absent => "absent".into(),
            Cell::Null => "empty".into(),
            _ => {
                let mut text = Vec::new();
                self.write(&mut text);
                quoted(&text)
            }
        }
    }
}

/// Case counts here, since an animal may well be called Nan.
#[inline(always)]
fn stands_for_no_id(text: &[u8]) -> bool {
    // This is asked of every id, and most are told by their first byte.
    matches!(text.first(), Some(b'N' | b'n' | b'#' | b'\\' | b'<'))
        && matches!(
            text,
            b"NA"
                | b"N/A"
                | b"n/a"
                | b"#N/A"
                | b"<NA>"
                | b"NULL"
                | b"null"
                | b"NaN"
                | b"nan"
                | b"None"
                | b"\\N"
        )
}

/// `52` for `52.0`, which is how pandas writes the whole numbers of a column that has a gap.
pub(crate) fn without_point_zero(text: &[u8]) -> &[u8] {
    text.strip_suffix(b".0").filter(|whole| whole.iter().all(u8::is_ascii_digit)).unwrap_or(text)
}

/// Removes white space, with the no-break spaces that copying from a page leaves.
#[inline(never)]
pub(crate) fn trim(bytes: &[u8]) -> &[u8] {
    match bytes.trim_ascii() {
        text @ ([0x80..=0xff, ..] | [.., 0x80..=0xff]) => {
            str::from_utf8(text).map_or(text, |text| {
                text.trim_matches(|c: char| {
                    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
                })
                .as_bytes()
            })
        }
        text => text,
    }
}

/// Reads a number as people write it: with either decimal mark, grouped thousands or a degree sign.
pub(super) fn parse_number(text: &[u8], mark: DecimalMark) -> Option<f64> {
    if mark != DecimalMark::Comma
        && let Ok(number) = fast_float2::parse(text)
    {
        return Some(number);
    }
    let text = str::from_utf8(text).ok().filter(|_| text.iter().any(u8::is_ascii_digit))?;
    let text = text.trim_end_matches('°').replace('\u{2212}', "-");
    // Of a point and a comma, the later one is the decimal mark.
    let decimal_mark = match (text.rfind('.'), text.rfind(',')) {
        (Some(point), Some(comma)) if point < comma => ',',
        (None, Some(_)) if mark != DecimalMark::Point => ',',
        (_, None) if mark == DecimalMark::Comma => ',',
        _ => '.',
    };
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((&text, "0"));
    let mut groups = whole.split(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}']);
    let mut plain = groups.next()?.to_owned();
    for group in groups {
        if group.len() != 3 || plain.trim_start_matches('-').starts_with('0') {
            return None;
        }
        plain.push_str(group);
    }
    if !plain.ends_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    fast_float2::parse(format!("{plain}.{fraction}")).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    #[test]
    fn numbers_are_read_as_people_write_them() {
        for (text, mark, expected) in [
            ("-74.5", DecimalMark::Either, Some(-74.5)),
            ("\u{2212}74.5", DecimalMark::Either, Some(-74.5)),
            ("-74,5", DecimalMark::Either, Some(-74.5)),
            ("-7,45E+01", DecimalMark::Either, Some(-74.5)),
            ("52.1°", DecimalMark::Either, Some(52.1)),
            ("1,234", DecimalMark::Either, Some(1.234)),
            ("1,234", DecimalMark::Point, Some(1234.0)),
            ("1.234,5", DecimalMark::Point, Some(1234.5)),
            ("1,234.5", DecimalMark::Either, Some(1234.5)),
            ("1\u{a0}234,5", DecimalMark::Either, Some(1234.5)),
            ("1.234", DecimalMark::Comma, Some(1234.0)),
            ("0,234", DecimalMark::Point, None),
            ("12,5", DecimalMark::Point, None),
            ("52 30", DecimalMark::Either, None),
            ("52.1.2", DecimalMark::Either, None),
            ("52.123.456", DecimalMark::Either, None),
            ("(74.5)", DecimalMark::Either, None),
            ("74.5-", DecimalMark::Either, None),
            ("°", DecimalMark::Either, None),
            ("inf", DecimalMark::Either, None),
        ] {
            assert_eq!(Cell::text(text.as_bytes()).number(mark), expected, "{text}");
        }
    }

    #[test]
    fn a_damaged_number_is_finite_or_refused_and_never_contradicts_the_standard_library() {
        let samples = ["-74.5", "\u{2212}7,45E+01°", "1\u{a0}234.567,5", "\u{feff} 1'234.5 "];
        try_mutations(&samples, 5000, 1 << 20, |text| {
            let marks = [DecimalMark::Point, DecimalMark::Either, DecimalMark::Comma];
            let numbers = marks.map(|mark| Cell::text(text).number(mark));
            assert!(numbers.iter().flatten().all(|number| number.is_finite()));
            if let Ok(plain) = String::from_utf8_lossy(text).parse::<f64>() {
                assert_eq!(numbers[..2], [plain.is_finite().then_some(plain); 2]);
            }
            numbers != [None; 3]
        });
    }
}
