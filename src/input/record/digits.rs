//! Reads plain numbers and times sixteen bytes at a time, with few branches on their lengths.
//!
//! Each function takes all of its text, or gives `None` for anything unusual, which is then left to
//! the parser that knows every spelling.

use std::ops::Range;

use wide::{i16x8, u8x16, u16x8};

/// The mark before a number's fraction. The other mark groups thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    /// For numbers that are too small to have thousands.
    Either,
}

impl DecimalMark {
    #[inline(always)]
    fn written(self) -> [u8; 2] {
        match self {
            Self::Point => *b"..",
            Self::Comma => *b",,",
            Self::Either => *b".,",
        }
    }
}

const POWERS_OF_TEN: [u64; 9] =
    [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// Sixteen bytes from some place in this keep all bytes from a place on, or all up to it.
static MASKS: [[u8; 16]; 3] = [[0; 16], [0xff; 16], [0; 16]];

#[inline(always)]
fn sixteen(text: &[u8], at: usize) -> Option<u8x16> {
    text.get(at..at + 16)?.first_chunk().copied().map(u8x16::from_array)
}

/// The values of the first and the last eight bytes, if those that `mask` keeps are digits. The others
/// count as zeros.
#[inline(always)]
fn halves(bytes: u8x16, mask: u8x16) -> Option<[i32; 2]> {
    let values = (bytes - u8x16::splat(b'0')) & mask;
    (values.min(u8x16::splat(9)).simd_eq(values).to_bitmask() == 0xffff).then_some(())?;
    // Each step joins neighbours: digits into pairs, pairs into fours, fours into eights.
    let values = u16x8::from_ne_bytes(values.to_array());
    let pairs = (values * u16x8::splat(10 << 8 | 1)) >> 8_u32;
    let fours = pairs.cast_signed().dot(i16x8::from_array([100, 1, 100, 1, 100, 1, 100, 1]));
    let fours = i16x8::from_i32x8_saturate(wide::bytemuck::cast([fours; 2]));
    let [first, last, ..] =
        fours.dot(i16x8::from_array([10_000, 1, 10_000, 1, 0, 0, 0, 0])).to_array();
    Some([first, last])
}

/// From 8 to 16 digits.
#[inline(always)]
pub(super) fn long_whole_number(text: &[u8]) -> Option<u64> {
    let (words, more) = ([*text.first_chunk::<8>()?, *text.last_chunk()?], text.len() - 8);
    let bytes = wide::bytemuck::cast(words);
    // The two words overlap, so the second counts only from where the first has ended.
    let own = u64::MAX.unbounded_shl(64_u32.checked_sub(8 * more.min(9) as u32)?);
    let [first, last] = halves(bytes, wide::bytemuck::cast([u64::MAX, own]))?;
    Some(first as u64 * POWERS_OF_TEN[more] + last as u64)
}

/// A number such as `-74.07157`, correctly rounded.
#[inline]
pub(super) fn decimal(text: &[u8], mark: DecimalMark) -> Option<f64> {
    match text {
        [b'-', unsigned @ ..] => unsigned_decimal(unsigned, mark).map(|size| -size),
        _ => unsigned_decimal(text, mark),
    }
}

/// The same for one that lies well within a longer text, and has up to seven digits before its mark
/// and eight after it.
#[inline(always)]
pub(crate) fn decimal_within(
    text: &[u8],
    Range { start, end }: Range<usize>,
    mark: DecimalMark,
) -> Option<f64> {
    let bytes = sixteen(text, start)?;
    let is_negative = text[start] == b'-';
    let [point, comma] = mark.written().map(|byte| bytes.simd_eq(u8x16::splat(byte)));
    let at = end.min(start + (point | comma).to_bitmask().trailing_zeros() as usize);
    let (whole, rest) = ((at - start).wrapping_sub(is_negative.into()), end - at);
    ((1..=7).contains(&whole) && rest <= 9 && rest != 1).then_some(())?;
    // The mark comes to lie in the eighth byte.
    const WITHOUT_MARK: u128 = !(0xff << 56);
    let masks = MASKS.as_flattened();
    let mask = sixteen(masks, 9 + whole)?
        & sixteen(masks, 25 - rest)?
        & u8x16::from_array(WITHOUT_MARK.to_le_bytes());
    let [tenfold, fraction] = halves(sixteen(text, at.checked_sub(7)?)?, mask)?.map(f64::from);
    // All before the division is exact, so that rounds correctly.
    let size = (tenfold * 1e7 + fraction) / 1e8;
    Some(f64::from_bits(size.to_bits() | u64::from(is_negative) << 63))
}

fn unsigned_decimal(text: &[u8], mark: DecimalMark) -> Option<f64> {
    let whole = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let number = match text[whole..] {
        _ if whole == 0 => return None,
        [] => fast_float2::parse(text),
        [b'.', b'0'..=b'9', ..] if mark != DecimalMark::Comma => fast_float2::parse(text),
        [written, b'0'..=b'9', ..] if mark.written().contains(&written) => {
            let mut with_point = [0; 32];
            with_point.get_mut(..text.len())?.copy_from_slice(text);
            with_point[whole] = b'.';
            fast_float2::parse(&with_point[..text.len()])
        }
        _ => return None,
    };
    number.ok().filter(|number: &f64| number.is_finite())
}

/// An RFC 3339 time to the millisecond. One without an offset is taken only if `bare_is_utc`.
#[inline(always)]
pub(super) fn rfc3339(text: &[u8], bare_is_utc: bool) -> Option<i64> {
    let (head, mut rest) = text.split_first_chunk::<19>()?;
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
    if let [b'.', fraction @ ..] = rest {
        let places = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let power = POWERS_OF_TEN.get(9_usize.checked_sub(places)?)?;
        let nanos =
            fraction[..places].iter().fold(0, |sum, digit| 10 * sum + u64::from(digit - b'0'))
                * power;
        rest = &fraction[places..];
        // Rounds to the nearest millisecond, and a tie to the even one.
        time += ((nanos + 499_999 + (nanos / 1_000_000 % 2)) / 1_000_000) as i64;
    }
    let (sign, hours, minutes) = match *rest {
        [] => return bare_is_utc.then_some(time),
        [b'Z'] => return Some(time),
        // As Go and BigQuery write it.
        [b' ', ..] => return matches!(rest, b" UTC" | b" +0000 UTC").then_some(time),
        [sign @ (b'+' | b'-'), h1, h2] => (sign, two_digits([h1, h2])?, 0),
        [sign @ (b'+' | b'-'), h1, h2, b':', m1, m2] | [sign @ (b'+' | b'-'), h1, h2, m1, m2] => {
            (sign, two_digits([h1, h2])?, two_digits([m1, m2])?)
        }
        _ => return None,
    };
    let offset = i64::from(hours * 60 + minutes) * 60_000;
    (hours < 24 && minutes < 60).then_some(if sign == b'+' { time - offset } else { time + offset })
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
    use crate::input::record::cell::parse_number;
    use crate::testing::{seeded, try_mutations};

    #[test]
    fn damaged_numbers_are_declined_or_read_as_by_the_general_parser() {
        let samples = ["-74.07157", "0,1234567890123456789", "999999999999999", "-0", "12345,6"];
        try_mutations(&samples, 20_000, 1 << 20, |text| {
            let whole = long_whole_number(text);
            assert!(whole.is_none() || whole == str::from_utf8(text).unwrap().parse().ok());
            let is_read =
                [DecimalMark::Point, DecimalMark::Comma, DecimalMark::Either].map(|mark| {
                    for around in [b",2,4,6,8,0.2.4.6,", b"12345678901234567"] {
                        let within = decimal_within(
                            &[around, text, around].concat(),
                            17..17 + text.len(),
                            mark,
                        );
                        assert!(
                            within.is_none()
                                || within.map(f64::to_bits)
                                    == decimal(text, mark).map(f64::to_bits)
                        );
                    }
                    let Some(number) = decimal(text, mark) else { return false };
                    assert_eq!(Some(number.to_bits()), parse_number(text, mark).map(f64::to_bits));
                    true
                });
            is_read.contains(&true)
        });
    }

    proptest! {
        #![proptest_config(seeded(5000))]

        #[test]
        fn decimals_round_as_the_standard_library_does(text in r"-?[0-9]{1,10}(\.[0-9]{1,20})?") {
            let expected = Some(text.parse::<f64>().unwrap().to_bits());
            for (text, mark) in [(text.replace('.', ","), DecimalMark::Comma), (text, DecimalMark::Point)] {
                prop_assert_eq!(decimal(text.as_bytes(), mark).map(f64::to_bits), expected);
            }
        }

        #[test]
        fn whole_numbers_of_every_length_are_read(text in "[0-9]{8,16}") {
            prop_assert_eq!(long_whole_number(text.as_bytes()), text.parse().ok());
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
