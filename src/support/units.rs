//! Durations and lengths as people write them.

use std::time::Duration;

const SECONDS: [(&str, f64); 6] =
    [("ms", 0.001), ("s", 1.0), ("sec", 1.0), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)];
const METRES: [(&str, f64); 9] = [
    ("m", 1.0),
    ("km", 1000.0),
    ("cm", 0.01),
    ("mm", 0.001),
    ("nmi", 1852.0),
    ("mi", 1609.344),
    ("yd", 0.9144),
    ("ft", 0.3048),
    ("in", 0.0254),
];

/// Splits `2.5 km` into its number, which is finite and not negative, and its unit.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let number = text.trim_end_matches(char::is_alphabetic);
    let value: f64 = number.trim_end().parse().ok()?;
    (value.is_finite() && value >= 0.0).then_some((value, &text[number.len()..]))
}

fn factor(units: &[(&str, f64)], unit: &str) -> Option<f64> {
    units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)).map(|&(_, factor)| factor)
}

/// Reads `0.4s`, `5min` or `2h`, to the nearest millisecond. A bare number is seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = quantity(text).and_then(|(value, unit)| match unit {
        "" => Some(value),
        _ => Some(value * factor(&SECONDS, unit)?),
    });
    match seconds {
        Some(seconds) if seconds <= 1e10 => {
            Ok(Duration::from_millis((seconds * 1e3).round() as u64))
        }
        Some(_) => Err("that is more than 300 years".into()),
        None => Err("write a duration such as 500ms, 0.4s, 30s, 5min, 2h or 1d".into()),
    }
}

/// Rounds to the nearest millisecond.
pub(crate) fn milliseconds(duration: Duration) -> i64 {
    i64::try_from((duration.as_micros() + 500) / 1000).unwrap_or(i64::MAX)
}

/// Writes milliseconds so that [`duration`] reads them back, in the largest unit that is whole.
pub(crate) fn show_duration(ms: i64) -> String {
    match ms {
        1.. if ms % 3_600_000 == 0 => format!("{}h", ms / 3_600_000),
        1.. if ms % 60_000 == 0 => format!("{}min", ms / 60_000),
        _ => format!("{}s", ms as f64 / 1000.0),
    }
}

pub(crate) fn metres_in(unit: &str) -> Option<f64> {
    factor(&METRES, unit)
}

/// A length as it was given: in metres if it had a unit, and otherwise in the data's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Length {
    pub value: f64,
    pub has_unit: bool,
}

impl std::str::FromStr for Length {
    type Err = String;

    /// Reads `80`, `80m`, `0.5km`, `2nmi` or `100ft`.
    fn from_str(text: &str) -> Result<Length, String> {
        let length = quantity(text).and_then(|(value, unit)| match unit {
            "" => Some(Length { value, has_unit: false }),
            _ => Some(Length { value: value * metres_in(unit)?, has_unit: true }),
        });
        length.ok_or_else(|| "write a length such as 80, 80m, 0.5km, 2nmi or 100ft".into())
    }
}

/// Three significant digits, or all that stand before the point.
pub(crate) fn rough(value: f64) -> String {
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

/// A duration for people to read, such as `19.5 min`.
pub(crate) fn rough_duration(ms: i64) -> String {
    let seconds = ms as f64 / 1000.0;
    let tenths = |value: f64| rough((value * 10.0).round() / 10.0);
    match seconds {
        ..90.0 => format!("{} s", rough(seconds)),
        ..5400.0 => format!("{} min", tenths(seconds / 60.0)),
        ..172_800.0 => format!("{} h", tenths(seconds / 3600.0)),
        _ => format!("{} days", tenths(seconds / 86_400.0)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_take_units_and_come_back() {
        for (text, ms) in [("0.4s", 400), ("30s", 30_000), ("5min", 300_000), ("2h", 7_200_000)] {
            assert_eq!(duration(text), Ok(Duration::from_millis(ms)));
            assert_eq!(show_duration(ms as i64), text);
        }
        assert_eq!(duration(" 15 "), Ok(Duration::from_secs(15)));
        assert_eq!(duration("250 MS"), Ok(Duration::from_millis(250)));
    }

    #[test]
    fn lengths_become_metres() {
        for (text, metres) in [("80", 80.0), ("0.5km", 500.0), ("2nmi", 3704.0), ("100ft", 30.48)] {
            assert_eq!(text.parse(), Ok(Length { value: metres, has_unit: text != "80" }));
        }
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "s", "-1", "nan", "inf", "1e999", "1,5", "5 weeks"] {
            assert!(duration(text).is_err() && text.parse::<Length>().is_err(), "{text}");
        }
        assert!(duration("5m").is_err(), "m is metres, and could be minutes");
    }
}
