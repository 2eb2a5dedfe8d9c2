//! The spellings of times.

use proptest::prelude::*;

use super::*;
use crate::testing::{ReadBy, assert_takes_most};
use crate::testing::{seeded, try_mutations};

/// 2026-03-01T12:00:00Z.
const NOON: i64 = 1_772_366_400_000;

fn read(text: &str, format: Option<&str>, zone: Option<&str>) -> Result<ParsedTime, TimeError> {
    let parser = TimeParser::new(
        format.map(|format| format.parse().unwrap()),
        zone.map(|zone| TimeZone::posix(zone).unwrap()),
    );
    parser.parse(Cell::text(text.as_bytes()))
}

#[test]
fn common_spellings_give_the_same_instant() {
    for text in [
        "2026-03-01T12:00:00Z",
        "2026-03-01t12:00:00z",
        "2026-03-01 12:00",
        "2026-03-01T12:00:00.000+00:00",
        "2026-03-01 17:30:00+0530",
        "2026-03-01 07:00:00-05",
        "2026-03-01 12:00:00.0000001 +0000 UTC",
        "2026-03-01 12:00:00 UTC",
        "2026-03-01T13:00:00+01:00[Europe/Paris]",
        "2026-03-01 15:00:00 +0300 +03 m=+0.5",
        "2026/3/1 12:00:00",
        "01.03.2026 12:00:00,000",
        "1-Mar-26 12:00 PM",
        "March 1, 2026 12:00:00\u{202f}pm",
        "Sun, 01 Mar 2026 12:00:00 GMT",
        "Sun Mar 01 2026 13:00:00 GMT+0100 (Central European Standard Time)",
        "20260301T120000Z",
        "20260301 120000",
        "20260301120000",
        "202603011200",
        "1772366400",
        "1772366400.0",
        "1772366400,0",
        "1.7723664e9",
        "1772366400000",
        "1772366400000000",
        "1772366400000000000",
    ] {
        assert_eq!(read(text, None, None), Ok(ParsedTime::At(NOON)), "{text}");
    }
}

#[test]
fn times_round_to_the_nearest_millisecond() {
    for (text, after_noon) in [
        ("2026-03-01T12:00:00.0004999Z", 0),
        ("2026-03-01T12:00:00.0005Z", 0),
        ("2026-03-01T12:00:00.0015Z", 2),
        ("2026-03-01T12:00:00.9996Z", 1000),
        ("1772366400.4", 400),
        ("1772366400000600", 1),
    ] {
        assert_eq!(read(text, None, None), Ok(ParsedTime::At(NOON + after_noon)), "{text}");
    }
    assert_eq!(read("-1.25", None, None), Ok(ParsedTime::At(-1250)));
}

#[test]
fn doubtful_times_are_refused() {
    for text in [
        "2026-02-30T12:00:00Z",
        "2026-03-01 12:00:00 CST",
        "2026-03-01 13:00 PM",
        "2026-03-01 01:00:00 +01:00 PM",
        "2026-03-01 17:30:00 +05 30",
        "2026-03-01 12:00:00 +00:00 2026-03-02",
        "2026-03-01 12",
        "12:00:00",
        "31/31/2026 12:00",
        "1e300",
        "NaN",
    ] {
        assert_eq!(read(text, None, None), Err(TimeError::Unreadable), "{text}");
    }
}

#[test]
fn slashed_dates_say_what_they_prove() {
    const DAY: i64 = 86_400_000;
    let either = ParsedTime::Either([Some(NOON), Some(NOON - 57 * DAY)]);
    assert_eq!(read("01/03/2026 12:00", None, None), Ok(either));
    let later = NOON + 12 * DAY;
    assert_eq!(
        read("13/03/2026 12:00", None, None),
        Ok(ParsedTime::Proves(DateOrder::DayFirst, later))
    );
    assert_eq!(
        read("3/13/26 12:00", None, None),
        Ok(ParsedTime::Proves(DateOrder::MonthFirst, later))
    );
    assert_eq!(read("03/03/2026 12:00", None, None), Ok(ParsedTime::At(NOON + 2 * DAY)));
}

#[test]
fn a_given_format_settles_the_reading() {
    for (text, format, expected) in [
        ("01/03/2026 12:00", "day-first", NOON),
        ("03/01/2026 12:00", "month-first", NOON),
        ("2026 060 12h00", "%Y %j %Hh%M", NOON),
        ("260301 1300 +0100", "%y%m%d %H%M %z", NOON),
        ("46082.5", "spreadsheet", NOON),
        ("46082 12:00:01", "spreadsheet", NOON + 1000),
        ("3.1.26 12:00", "month-first", NOON),
        ("20260301", "day-first", NOON - 43_200_000),
        ("20260301", "epoch-s", 20_260_301_000),
        ("1500", "epoch-ms", 1500),
    ] {
        assert_eq!(read(text, Some(format), None), Ok(ParsedTime::At(expected)), "{text}");
    }
}

#[test]
fn joined_fields_give_the_instant_or_nothing() {
    let joined =
        |clock_format| TimeParser { is_joined: true, clock_format, ..TimeParser::new(None, None) };
    let samples = [
        ("2026-03-01 12", None),
        ("2026 3 1 12 0 0.0", None),
        ("20260301 7 0 -05:00", None),
        ("2026-03-01T00:00:00Z 12:00 PM", None),
        ("2026-03-01 70000 -05", Some(ClockFormat::Hhmmss)),
        ("1 Mar 2026 1200", Some(ClockFormat::Hhmm)),
        ("2026-03-01 43200", Some(ClockFormat::Seconds)),
    ];
    for (text, format) in samples {
        assert_eq!(
            joined(format).parse(Cell::text(text.as_bytes())),
            Ok(ParsedTime::At(NOON)),
            "{text}"
        );
    }
    for text in ["2026-03-01 24", "2026-03-01 12 60", "2026-03-01 01:00 12:00", "2026-03-01 830"] {
        assert!(joined(None).parse(Cell::text(text.as_bytes())).is_err(), "{text}");
    }
    let parsers = samples.map(|(_, format)| joined(format));
    try_mutations(&samples.map(|(text, _)| text), 3000, 1 << 20, move |text| {
        let times = parsers.iter().filter_map(|parser| parser.parse(Cell::text(text)).ok()?.any());
        times.inspect(|time| assert!(TIMES.contains(time))).count() > 0
    });
}

#[test]
fn a_zone_applies_only_to_times_without_one() {
    let paris = Some("CET-1CEST,M3.5.0,M10.5.0/3");
    assert_eq!(read("2026-03-01 13:00", None, paris), Ok(ParsedTime::At(NOON)));
    assert_eq!(read("2026-03-01 12:00Z", None, paris), Ok(ParsedTime::At(NOON)));
    assert_eq!(read("1772366400", None, paris), Ok(ParsedTime::At(NOON)));
    assert_eq!(read("2026-10-25 02:30", None, paris), Err(TimeError::ClockChange));
}

/// The time by jiff's parser, rounded by jiff.
fn by_jiff(text: &str) -> Option<ParsedTime> {
    let rounding = jiff::TimestampRound::new()
        .smallest(jiff::Unit::Millisecond)
        .mode(jiff::RoundMode::HalfEven);
    let millis = text.parse::<Timestamp>().ok()?.round(rounding).ok()?.as_millisecond();
    TIMES.contains(&millis).then_some(ParsedTime::At(millis))
}

#[test]
fn a_damaged_time_is_in_range_or_refused_and_never_contradicts_jiff() {
    let samples = [
        "2026-03-01T12:00:00.123456789+05:30",
        "2026-03-01T13:00:00+01:00[Europe/Paris]",
        "20260301T120000Z",
        "Sun, 01 Mar 2026 12:00:00 GMT",
        "March 1, 2026 12:00:00\u{202f}pm",
        "01/03/26 12:00",
        "29.03.2026 02:30:00,5",
        "20260301120000",
        "1772366400.5",
        "46082 12:00:01",
    ];
    let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let formats = ["day-first", "epoch-s", "epoch-ns", "spreadsheet", "%d/%m/%y %H:%M"];
    let others = formats.map(|format| TimeParser::new(format.parse().ok(), Some(zone.clone())));
    try_mutations(&samples, 10_000, 1 << 20, move |text| {
        let found = TimeParser::new(None, None).parse(Cell::text(text)).ok();
        let by_others = others.iter().filter_map(|parser| parser.parse(Cell::text(text)).ok());
        for time in by_others.chain(found) {
            let readings = match time {
                ParsedTime::At(time) | ParsedTime::Proves(_, time) => [Some(time), None],
                ParsedTime::Either(times) => times,
            };
            assert!(readings.iter().flatten().all(|time| TIMES.contains(time)));
        }
        if let (Some(found), Some(expected)) = (found, str::from_utf8(text).ok().and_then(by_jiff))
        {
            assert_eq!(found, expected);
        }
        found.is_some()
    });
}

#[test]
fn a_damaged_time_format_is_refused_or_gives_times_in_range() {
    let samples = ["%d/%m/%Y %H:%M", "%Y %j %I%p %z", "%s%.f", "epoch-ms"];
    try_mutations(&samples, 2000, 1 << 20, |format| {
        let Ok(format) = String::from_utf8_lossy(format).parse() else { return false };
        let parser = TimeParser::new(Some(format), None);
        for text in ["01/03/2026 12:00", "2026 060 12PM +0100", "1772366400.5"] {
            if let Ok(ParsedTime::At(time)) = parser.parse(Cell::text(text.as_bytes())) {
                assert!(TIMES.contains(&time));
            }
        }
        true
    });
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn rfc_3339_is_read_and_refused_as_by_jiff(
        text in r"([0-9]{2}|19|20)[0-9]{2}-(0[0-9]|1[0-3])-([0-2][0-9]|3[0-2])[Tt ]([01][0-9]|2[0-4]):([0-5][0-9]|60):([0-5][0-9]|6[01])(\.[0-9]{1,9}|\.[0-9]{3}5)?([Zz]|[+-]([01][0-9]|2[0-3]):([0-5][0-9]|60))"
    ) {
        prop_assert_eq!(read(&text, None, None).ok(), by_jiff(&text));
    }

    #[test]
    fn no_text_panics(text in r"([0-9]{1,9}|[-/.:, TZ+]|Mar|pm|é){0,14}") {
        if let Ok(ParsedTime::At(time)) = read(&text, None, None) {
            prop_assert!(TIMES.contains(&time));
        }
    }
}

/// Asserts that the quick reading of a time, if there is one, is that of the general parser.
fn compare_usual(cell: Cell<'_>, has_zone: bool) -> ReadBy {
    let parser = TimeParser::new(None, has_zone.then(|| TimeZone::fixed(jiff::tz::offset(2))));
    let (usual, general) = (parser.parse_usual(cell).map(ParsedTime::At), parser.parse(cell).ok());
    assert!(usual.is_none() || usual == general, "{usual:?} is not {general:?}");
    ReadBy::of(usual.is_some(), general.is_some())
}

#[test]
fn most_counts_of_today_are_read_quickly_and_alike() {
    let counts = prop_oneof!["1[0-9]{9}", "[0-9]{13}", "[0-9]{10}", r"[0-9]{1,19}(\.[0-9]{1,9})?"];
    assert_takes_most(3000, counts, |text| {
        compare_usual(text.parse().map_or(Cell::Null, Cell::Integer), false);
        compare_usual(Cell::text(text.as_bytes()), false)
    });
}

#[test]
fn most_typed_times_are_read_quickly_and_alike() {
    assert_takes_most(
        3000,
        (any::<i128>(), 55..127_u32, any::<[bool; 2]>()),
        |(any, shift, [utc, has_zone])| {
            let nanos: i128 = any >> shift;
            let expected =
                (nanos + 499_999 + nanos.div_euclid(1_000_000).rem_euclid(2)).div_euclid(1_000_000);
            assert_eq!(to_millis(nanos), expected);
            compare_usual(Cell::Time { nanos, utc }, has_zone)
        },
    );
}

#[test]
fn most_rfc_3339_times_are_read_quickly_as_the_general_parser_and_jiff_read_them() {
    let times = r"(19|20)[0-9]{2}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\.[0-9]{1,3}5?[0-9]{0,6})?(Z|[+-][0-2][0-9](:?[0-6][05])?|( \+0[01]00)? UTC)?";
    assert_takes_most(5000, (times, any::<bool>()), |(text, has_zone)| {
        if let Some(time) = digits::rfc3339(text.as_bytes(), false) {
            let with_z = text.replace(" +0000", "").replace(" UTC", "Z");
            let exact = with_z.parse::<Timestamp>().unwrap().as_nanosecond();
            assert!((i128::from(time) * 1_000_000).abs_diff(exact) <= 500_000);
        }
        compare_usual(Cell::text(text.as_bytes()), has_zone)
    });
}

#[test]
fn damaged_times_are_declined_or_read_alike() {
    let samples =
        ["1772366400", "1772366400123", "2026-03-01T12:00:00.0015Z", "2024-02-29 23:59:59-05:30"];
    try_mutations(&samples, 10_000, 1 << 20, |text| {
        compare_usual(Cell::text(text), false) == ReadBy::Both
    });
}
