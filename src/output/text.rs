//! Figures and ids as people read them.

use super::json::Time;
use crate::engine::Query;
use crate::geometry::Coordinates;
pub(crate) use crate::printable::printable;
use crate::units::show_duration;

/// `14,517`.
pub(crate) fn count(number: impl TryInto<u64>) -> String {
    let mut digits = number.try_into().unwrap_or(u64::MAX).to_string();
    for at in (1..digits.len().saturating_sub(2)).rev().step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

/// `1 convoy`, `14,517 convoys`.
pub(crate) fn counted(number: impl TryInto<u64>, noun: &str) -> String {
    let number = count(number);
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// Three significant digits, or all that stand before the point.
pub(crate) fn rough(value: f64) -> String {
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

pub(crate) fn length(length: f64, coordinates: Coordinates) -> String {
    match (coordinates, length) {
        (Coordinates::Planar, _) => rough(length),
        (_, 999.5..) => format!("{} km", rough(length / 1000.0)),
        (_, 10.0..) => format!("{length:.0} m"),
        _ => format!("{} m", rough((length * 10.0).round() / 10.0)),
    }
}

pub(crate) fn duration(ms: i64) -> String {
    let seconds = ms as f64 / 1000.0;
    let tenths = |value: f64| rough((value * 10.0).round() / 10.0);
    match seconds {
        ..90.0 => format!("{} s", rough(seconds)),
        ..5400.0 => format!("{} min", tenths(seconds / 60.0)),
        ..172_800.0 => format!("{} h", tenths(seconds / 3600.0)),
        _ => format!("{} days", tenths(seconds / 86_400.0)),
    }
}

/// `2026-03-01 12:00:00`, in UTC.
pub(crate) fn moment(time: i64) -> String {
    Time(time).to_string().trim_end_matches('Z').replace('T', " ")
}

/// The query's settings, each with the flag that sets it, for the pages.
pub(crate) fn settings(query: &Query, coordinates: Coordinates) -> Vec<(&'static str, String)> {
    let together = duration(i64::from(query.min_ticks - 1) * query.tick_ms);
    let parked = query.parked.map_or("off".into(), |rule| {
        format!("{} within {}", show_duration(rule.after_ms), coordinates.show_length(rule.radius))
    });
    vec![
        ("Fewest objects (-m)", query.min_objects.to_string()),
        ("Distance (-e)", coordinates.show_length(query.distance)),
        ("Fewest ticks (-k)", format!("{} ({together})", query.min_ticks)),
        ("Tick", show_duration(query.tick_ms)),
        ("Longest gap bridged", show_duration(query.max_gap_ms)),
        ("Parked after", parked),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_short() {
        assert_eq!(
            [0, 999, 1000, 14_517, 1_234_567].map(count),
            ["0", "999", "1,000", "14,517", "1,234,567"]
        );
        assert_eq!(
            [0.0, 0.012345, 1.0, 18.26, 100.0, 1234.5678].map(rough),
            ["0", "0.0123", "1", "18.3", "100", "1235"]
        );
        assert_eq!(
            [1e-9, 80.4, 999.7].map(|metres| length(metres, Coordinates::LonLat)),
            ["0 m", "80 m", "1 km"]
        );
        assert_eq!([400, 1_170_000, 7_200_000].map(duration), ["0.4 s", "19.5 min", "2 h"]);
    }

    #[test]
    fn an_id_cannot_steer_the_terminal() {
        assert_eq!(printable("é\x1b[2J\n\u{202e}"), r"é\u{1b}[2J\n\u{202e}");
    }
}
