//! Cuts delimited text into records and fields.
//!
//! This is RFC 4180 with two allowances that the `csv` crate does not make: spaces may pad a quoted
//! field, and a quote that is never properly closed is plain text, so that it cannot swallow the
//! rows after it.

use std::borrow::Cow;

use memchr::{memchr, memchr3, memrchr2};

use crate::input::stream::{after_line_end, whole_lines};

/// A quote that is not closed within this many bytes is plain text.
const MAX_QUOTED_BYTES: usize = 1 << 20;
/// Bounds the memory of one row. Beyond these, only the first filled field is kept, which shows
/// that the row is too wide.
const MAX_FIELDS: usize = 10_000;

pub(crate) type CsvFields<'a> = Vec<Cow<'a, [u8]>>;

/// What becomes of a quote at the start of a field.
enum QuoteEnd {
    /// Where the closing quote is, and where the field ends.
    Closed(usize, usize),
    PlainText,
    /// Only the text that follows can tell.
    Unfinished,
}

fn skip_spaces(text: &[u8], at: usize) -> usize {
    at + text[at..].iter().take_while(|&&byte| byte == b' ').count()
}

fn find_close(text: &[u8], open: usize, delimiter: u8, text_is_complete: bool) -> QuoteEnd {
    let limit = open + MAX_QUOTED_BYTES;
    let mut at = open + 1;
    while let Some(found) = text.get(at..limit.min(text.len())).and_then(|rest| memchr(b'"', rest))
    {
        let close = at + found;
        if text.get(close + 1) == Some(&b'"') {
            at = close + 2;
            continue;
        }
        let end = if delimiter == b' ' { close + 1 } else { skip_spaces(text, close + 1) };
        return match text.get(end) {
            None if text_is_complete => QuoteEnd::Closed(close, end),
            None => QuoteEnd::Unfinished,
            Some(&next) if [delimiter, b'\n', b'\r'].contains(&next) => {
                QuoteEnd::Closed(close, end)
            }
            Some(_) => QuoteEnd::PlainText,
        };
    }
    if text_is_complete || limit < text.len() { QuoteEnd::PlainText } else { QuoteEnd::Unfinished }
}

/// The length of the complete records at the start of `text`, whatever text follows it.
pub(crate) fn whole_records(text: &[u8], delimiter: u8) -> usize {
    let (mut whole, mut at) = (0, 0);
    while let Some(found) = memchr(b'"', &text[at..]) {
        let open = at + found;
        if let Some(line_end) = memrchr2(b'\n', b'\r', &text[at..open]) {
            whole = at + line_end + 1;
        }
        let before = text[..open].iter().rfind(|&&byte| byte != b' ' || delimiter == b' ');
        at = open + 1;
        if before.is_none_or(|byte| [delimiter, b'\n', b'\r'].contains(byte)) {
            match find_close(text, open, delimiter, false) {
                QuoteEnd::Closed(_, end) => at = end,
                QuoteEnd::PlainText => {}
                QuoteEnd::Unfinished => return whole,
            }
        }
    }
    match whole_lines(&text[at..]) {
        0 => whole,
        length => at + length,
    }
}

/// Splits the record that starts at `at`. Returns where the next starts, and how many lines this
/// one took.
pub(crate) fn split_record<'a>(
    text: &'a [u8],
    mut at: usize,
    delimiter: u8,
    fields: &mut CsvFields<'a>,
) -> (usize, u32) {
    fields.clear();
    let mut lines = 1;
    loop {
        at = skip_spaces(text, at);
        let quote = (text.get(at) == Some(&b'"')).then(|| find_close(text, at, delimiter, true));
        let (field, end) = if let Some(QuoteEnd::Closed(close, end)) = quote {
            let inner = &text[at + 1..close];
            lines += line_ends(inner);
            (unescaped(inner), end)
        } else {
            let length = memchr3(delimiter, b'\n', b'\r', &text[at..]).unwrap_or(text.len() - at);
            (Cow::Borrowed(&text[at..at + length]), at + length)
        };
        if fields.len() < MAX_FIELDS + usize::from(!field.is_empty()) {
            fields.push(field);
        }
        if text.get(end) != Some(&delimiter) {
            return (after_line_end(text, end), lines);
        }
        at = end + 1;
    }
}

/// As [`split_record`], where a quote is plain text.
pub(crate) fn split_line<'a>(
    text: &'a [u8],
    at: usize,
    delimiter: u8,
    fields: &mut CsvFields<'a>,
) -> (usize, u32) {
    let end = memchr::memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |length| at + length);
    let parts = text[at..end].split(|&byte| byte == delimiter);
    // Quotes around a whole field are still taken off.
    let unquoted = |part: &'a [u8]| if let [b'"', inner @ .., b'"'] = part { inner } else { part };
    fields.clear();
    let parts = parts.filter(|part| delimiter != b' ' || !part.is_empty());
    fields.extend(parts.take(MAX_FIELDS).map(unquoted).map(Cow::Borrowed));
    (after_line_end(text, end), 1)
}

fn line_ends(text: &[u8]) -> u32 {
    let ends_line = |&at: &usize| after_line_end(text, at) == at + 1;
    memchr::memchr2_iter(b'\n', b'\r', text).filter(ends_line).count() as u32
}

fn unescaped(inner: &[u8]) -> Cow<'_, [u8]> {
    if !inner.contains(&b'"') {
        return Cow::Borrowed(inner);
    }
    let mut second_of_pair = true;
    let kept = inner.iter().copied().filter(|&byte| {
        second_of_pair ^= byte == b'"';
        byte != b'"' || second_of_pair
    });
    Cow::Owned(kept.collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, try_mutations};

    fn records(text: &[u8], delimiter: u8) -> Vec<Vec<Vec<u8>>> {
        let (mut at, mut fields, mut records) = (0, Vec::new(), Vec::new());
        while at < text.len() {
            at = split_record(text, at, delimiter, &mut fields).0;
            records.push(fields.iter().map(|field| field.to_vec()).collect());
        }
        records
    }

    #[test]
    fn a_stray_quote_swallows_nothing() {
        let found = records(b"a,\"6 inch\nb, \"x,y\" \n", b',');
        assert_eq!(found, [[&b"a"[..], b"\"6 inch"], [b"b", b"x,y"]]);
    }

    /// The records by the `csv` crate, and by this file. The crate leaves out blank lines.
    fn by_both(text: &[u8]) -> [Vec<Vec<Vec<u8>>>; 2] {
        let mut reader =
            ::csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(text);
        let fields = |record: ::csv::ByteRecord| record.iter().map(Vec::from).collect();
        let theirs = reader.byte_records().map(|record| fields(record.unwrap())).collect();
        [theirs, records(text, b',')].map(|mut records: Vec<Vec<Vec<u8>>>| {
            records.retain(|record| *record != [b""]);
            records
        })
    }

    /// Whether `text` needs neither of this file's two allowances. Nor may it have a byte-order
    /// mark, which the crate strips.
    fn is_strict(text: &[u8]) -> bool {
        #[derive(PartialEq)]
        enum At {
            Start,
            Plain,
            Quoted,
            AfterQuote,
        }
        let end = text.iter().try_fold(At::Start, |at, byte| match (at, byte) {
            (At::Quoted, b'"') => Some(At::AfterQuote),
            (At::Quoted, _) | (At::Start | At::AfterQuote, b'"') => Some(At::Quoted),
            (_, b',' | b'\r' | b'\n') => Some(At::Start),
            (At::AfterQuote, _) | (At::Start, b' ') => None,
            (At::Start | At::Plain, _) => Some(At::Plain),
        });
        end.is_some_and(|at| at != At::Quoted) && !text.starts_with("\u{feff}".as_bytes())
    }

    #[test]
    fn damaged_text_is_split_as_by_the_csv_crate_and_can_be_cut_into_chunks() {
        let samples =
            ["a,\"b,\"\"c\"\"\",\r\n\"two\nlines\",6\" nail,\"\"\r,é\n", "a, \"b\" ,\"c\n"];
        try_mutations(&samples, 5000, 1 << 20, |text| {
            let (before, after) = text.split_at(whole_records(&text[..text.len() / 2], b','));
            assert!([records(before, b','), records(after, b',')].concat() == records(text, b','));
            let [theirs, ours] = by_both(text);
            assert!(theirs == ours || !is_strict(text));
            is_strict(text)
        });
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn what_the_csv_crate_writes_is_read_back(
            table in prop::collection::vec(prop::collection::vec("[ab,\"\r\n]{0,4}", 3), 1..5)
        ) {
            let mut writer = ::csv::Writer::from_writer(Vec::new());
            table.iter().try_for_each(|row| writer.write_record(row)).unwrap();
            let expected: Vec<Vec<Vec<u8>>> =
                table.into_iter().map(|row| row.into_iter().map(Vec::from).collect()).collect();
            prop_assert_eq!(records(&writer.into_inner().unwrap(), b','), expected);
        }

        #[test]
        fn sound_text_is_split_as_by_the_csv_crate(
            text in r#"((|[aé][a "]{0,3}|"([a, \r\n]|""){0,4}")(,|,|\n|\r\n|\r)){0,10}(a|"a")?"#
        ) {
            let [theirs, ours] = by_both(text.as_bytes());
            prop_assert_eq!(ours, theirs);
        }

        #[test]
        fn cutting_anywhere_changes_no_record(
            text in "[a,\" \r\n]{0,30}",
            delimiter in prop::sample::select(vec![b',', b' ']),
        ) {
            let text = text.as_bytes();
            for known in 0..=text.len() {
                let (before, after) = text.split_at(whole_records(&text[..known], delimiter));
                let apart = [records(before, delimiter), records(after, delimiter)].concat();
                prop_assert_eq!(apart, records(text, delimiter));
            }
        }
    }
}
