//! Scans plain numbers and times in place, eight bytes at a time.
//!
//! Each scanner returns a value and where it ends, or `None` for anything unusual, which the
//! caller then gives to the general parsers. The caller checks what follows the value.
//!
//! Where a length is nearly always the same, it is found by branching, so that the processor can
//! start on the next field at once. Where it varies, as in a fraction, it is computed.

/// A one in each byte of a word. Multiplying a byte by it repeats that byte eight times.
const ONES: u64 = 0x0101_0101_0101_0101;
const HIGH_BITS: u64 = 0x80 * ONES;
/// A number of up to this many digits is exact as a float.
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [u64; 20] = {
    let mut powers = [1; 20];
    let mut i = 1;
    while i < powers.len() {
        powers[i] = powers[i - 1] * 10;
        i += 1;
    }
    powers
};

/// The eight bytes from `at`, with zeros past the end of `text`.
#[inline(always)]
pub(crate) fn word(text: &[u8], at: usize) -> u64 {
    match text.get(at..at + 8).and_then(<[u8]>::first_chunk) {
        Some(bytes) => u64::from_le_bytes(*bytes),
        None => last_word(text.get(at..).unwrap_or_default()),
    }
}

#[cold]
fn last_word(rest: &[u8]) -> u64 {
    rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The first place from `at` that holds one of `stops` or a control character, or the end.
#[inline(always)]
pub(crate) fn find_stop<const N: usize>(text: &[u8], mut at: usize, stops: [u8; N]) -> usize {
    // Sets the high bit of each byte that is below `limit`. The subtraction may borrow and so mark
    // a later byte wrongly, but only the first mark is used.
    let below = |word: u64, limit: u64| word.wrapping_sub(limit * ONES) & !word & HIGH_BITS;
    loop {
        let word = word(text, at);
        let marks = stops.iter().fold(below(word, 0x20), |marks, &stop| {
            marks | below(word ^ (u64::from(stop) * ONES), 1)
        });
        if marks != 0 {
            return at + marks.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
}

/// The value and the number of the digits that `word` starts with.
#[inline(always)]
fn leading_digits(word: u64) -> (u64, usize) {
    let values = word ^ (0x30 * ONES);
    let not_digits = (values.wrapping_add(0x76 * ONES) | values) & HIGH_BITS;
    let count = not_digits.trailing_zeros() / 8;
    // Each multiplication joins neighbours: digits into pairs, pairs into fours, fours into eight.
    let values = values.checked_shl(64 - 8 * count).unwrap_or(0);
    let pairs = (values.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize)
}

/// A run of digits. The value is meaningless if there are more than 19.
#[inline(always)]
pub(crate) fn digits(text: &[u8], at: usize) -> (u64, usize) {
    let (mut value, mut count) = leading_digits(word(text, at));
    let mut end = at + count;
    while count == 8 {
        let more;
        (more, count) = leading_digits(word(text, end));
        value = value.wrapping_mul(POWERS_OF_TEN[count]).wrapping_add(more);
        end += count;
    }
    (value, end)
}

/// A number such as `-74.07157`, correctly rounded.
#[inline(always)]
pub(crate) fn decimal(text: &[u8], at: usize) -> Option<(f64, usize)> {
    let negative = *text.get(at)? == b'-';
    let start = at + usize::from(negative);
    let (mut mantissa, mut end) = (0u64, start);
    while let Some(&digit @ b'0'..=b'9') = text.get(end) {
        mantissa = mantissa.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        end += 1;
    }
    let whole = end - start;
    let mut places = 0;
    if text.get(end) == Some(&b'.') {
        let (fraction, after) = digits(text, end + 1);
        places = after - end - 1;
        if places == 0 {
            return None;
        }
        mantissa = mantissa.wrapping_mul(POWERS_OF_TEN[places.min(19)]).wrapping_add(fraction);
        end = after;
    }
    if whole == 0 {
        return None;
    }
    if whole + places > EXACT_DIGITS {
        let number: f64 = fast_float2::parse(&text[at..end]).ok()?;
        return number.is_finite().then_some((number, end));
    }
    // Both operands are exact, so the one division rounds correctly.
    let size = mantissa as i64 as f64 / POWERS_OF_TEN[places] as i64 as f64;
    Some((f64::from_bits(size.to_bits() | u64::from(negative) << 63), end))
}

/// Epoch seconds, or 13 digits of milliseconds, as milliseconds.
#[inline(always)]
pub(crate) fn epoch(text: &[u8], at: usize) -> Option<(i64, usize)> {
    // Nearly always, it is ten digits of seconds.
    if let (high, 8) = leading_digits(word(text, at))
        && let Some(&[tens, units, next]) = text.get(at + 8..at + 11)
        && high >= 1_000_000
        && let Some(low) = two_digits([tens, units])
        && !matches!(next, b'0'..=b'9' | b'.')
    {
        return Some(((high * 100 + u64::from(low)) as i64 * 1000, at + 10));
    }
    let (whole, end) = digits(text, at);
    match (end - at, text.get(end) == Some(&b'.')) {
        // It may be a date such as 20260301.
        _ if (1900_0000..2100_0000).contains(&whole) => None,
        (1..=10, false) => Some((whole as i64 * 1000, end)),
        (13, false) if text[at] != b'0' => Some((whole as i64, end)),
        (1..=10, true) => {
            let (seconds, end) = decimal(text, at)?;
            Some(((seconds * 1000.0).round_ties_even() as i64, end))
        }
        _ => None,
    }
}

/// An RFC 3339 time to the millisecond. One without an offset is taken only if `bare_is_utc`.
#[inline(always)]
pub(crate) fn rfc3339(text: &[u8], at: usize, bare_is_utc: bool) -> Option<(i64, usize)> {
    let head: &[u8; 19] = text.get(at..)?.first_chunk()?;
    if [head[4], head[7], head[13], head[16]] != *b"--::" || !matches!(head[10], b'T' | b' ') {
        return None;
    }
    let pair = |i: usize| two_digits([head[i], head[i + 1]]);
    let (year, month, day) = (pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?);
    let (hour, minute, second) = (pair(11)?, pair(14)?, pair(17)?);
    if hour > 23 || minute > 59 || second > 59 {
        return None;
    }
    let clock = i64::from(hour * 3600 + minute * 60 + second);
    let mut time = (days_since_epoch(year, month, day)? * 86_400 + clock) * 1000;
    let mut end = at + 19;
    if text.get(end) == Some(&b'.') {
        let (fraction, after) = digits(text, end + 1);
        let nanos = match after - end - 1 {
            places @ 1..=9 => fraction * POWERS_OF_TEN[9 - places],
            _ => return None,
        };
        // Rounds to the nearest millisecond, and a tie to the even one.
        time += ((nanos + 499_999 + (nanos / 1_000_000 % 2)) / 1_000_000) as i64;
        end = after;
    }
    match text.get(end) {
        Some(b'Z') => Some((time, end + 1)),
        Some(sign @ (b'+' | b'-')) => {
            let &[h1, h2, b':', m1, m2] = text[end + 1..].first_chunk()? else {
                return None;
            };
            let (hours, minutes) = (two_digits([h1, h2])?, two_digits([m1, m2])?);
            let offset = i64::from(hours * 60 + minutes) * 60_000;
            let time = if *sign == b'+' { time - offset } else { time + offset };
            (hours < 24 && minutes < 60).then_some((time, end + 6))
        }
        _ => bare_is_utc.then_some((time, end)),
    }
}

#[inline(always)]
fn two_digits(bytes: [u8; 2]) -> Option<u32> {
    let [tens, units] = bytes.map(|byte| u32::from(byte.wrapping_sub(b'0')));
    (tens < 10 && units < 10).then_some(tens * 10 + units)
}

/// Only for 1901 to 2099, in which every fourth year is a leap year.
#[inline(always)]
fn days_since_epoch(year: u32, month: u32, day: u32) -> Option<i64> {
    const DAYS_FROM_1901_TO_1970: i64 = 25_202;
    const DAYS_IN_FOUR_YEARS: u32 = 1461;
    const DAYS_BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    if !(1901..2100).contains(&year) || !(1..=12).contains(&month) {
        return None;
    }
    let leap = year.is_multiple_of(4);
    let before = |month: u32| DAYS_BEFORE[month as usize - 1] + u32::from(leap && month > 2);
    if day == 0 || before(month) + day > before(month + 1) {
        return None;
    }
    let since_1901 = (year - 1901) * DAYS_IN_FOUR_YEARS / 4 + before(month) + day - 1;
    Some(i64::from(since_1901) - DAYS_FROM_1901_TO_1970)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::input::read::differential::{ReadBy, assert_takes_most};
    use crate::input::record::{Cell, ParsedTime, TimeParser};
    use crate::testing::{seeded, try_mutations};

    /// Asserts that the general parser agrees on the time that `text` starts with, if one is
    /// scanned, and says who reads all of `text`.
    fn compare_times(text: &[u8]) -> ReadBy {
        let general = |text| TimeParser::new(None, None).parse(Cell::text(text)).ok();
        let scanned = rfc3339(text, 0, true).or(epoch(text, 0));
        if let Some((time, end)) = scanned {
            assert_eq!(general(&text[..end]), Some(ParsedTime::At(time)));
        }
        ReadBy::of(scanned.is_some_and(|(_, end)| end == text.len()), general(text).is_some())
    }

    #[test]
    fn most_epochs_are_scanned_as_the_general_parser_reads_them() {
        assert_takes_most(3000, r"[0-9]{1,15}(\.[0-9]{1,9})?", |text| {
            compare_times(text.as_bytes())
        });
    }

    #[test]
    fn most_rfc_3339_times_are_scanned_as_the_general_parser_and_jiff_read_them() {
        let times = r"(19|20)[0-9]{2}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\.[0-9]{1,3}5?[0-9]{0,6})?(Z|[+-][0-2][0-9]:[0-6][05])?";
        assert_takes_most(5000, times, |text| {
            if let Some((time, _)) = rfc3339(text.as_bytes(), 0, false) {
                let exact = text.parse::<jiff::Timestamp>().unwrap().as_nanosecond();
                assert!((i128::from(time) * 1_000_000).abs_diff(exact) <= 500_000);
            }
            compare_times(text.as_bytes())
        });
    }

    #[test]
    fn damaged_times_are_declined_or_read_as_by_the_general_parser() {
        let samples = [
            "1772366400",
            "1772366400123",
            "86400.0625",
            "2026-03-01T12:00:00.0015Z",
            "2024-02-29 23:59:59-05:30",
        ];
        try_mutations(&samples, 10_000, 1 << 20, |text| compare_times(text) == ReadBy::Both);
    }

    #[test]
    fn damaged_decimals_are_declined_or_read_as_by_the_standard_library() {
        let samples = ["-74.07157", "0.1234567890123456789", "999999999999999", "-0"];
        try_mutations(&samples, 10_000, 1 << 20, |text| {
            let Some((number, end)) = decimal(text, 0) else { return false };
            let expected: f64 = str::from_utf8(&text[..end]).unwrap().parse().unwrap();
            assert_eq!(number.to_bits(), expected.to_bits());
            assert!(!text.get(end).is_some_and(u8::is_ascii_digit));
            true
        });
    }

    proptest! {
        #![proptest_config(seeded(5000))]

        #[test]
        fn decimals_round_as_the_standard_library_does(text in r"-?[0-9]{1,22}(\.[0-9]{1,22})?") {
            let (number, end) = decimal(text.as_bytes(), 0).unwrap();
            prop_assert_eq!(end, text.len());
            prop_assert_eq!(number.to_bits(), text.parse::<f64>().unwrap().to_bits());
        }

        #[test]
        fn the_first_stop_is_found(text in prop::collection::vec(any::<u8>(), 0..40)) {
            let expected = text.iter().position(|&byte| byte < 0x20 || byte == b',');
            prop_assert_eq!(find_stop(&text, 0, [b',']), expected.unwrap_or(text.len()));
        }
    }

    #[test]
    fn every_day_agrees_with_the_calendar() {
        let epoch = jiff::civil::date(1970, 1, 1);
        for year in 1901..2100 {
            for (month, day) in (0..14).flat_map(|month| (0..33).map(move |day| (month, day))) {
                let expected = jiff::civil::Date::new(year as i16, month as i8, day as i8)
                    .map(|date| date.duration_since(epoch).as_secs() / 86_400);
                assert_eq!(days_since_epoch(year, month, day), expected.ok());
            }
        }
    }
}
