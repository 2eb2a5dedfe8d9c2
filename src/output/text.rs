//! Figures and ids as people read them.

use super::json::Time;
use crate::geometry::Coordinates;
pub(crate) use crate::support::phrases::{count, counted};
pub(crate) use crate::support::printable::printable;
pub(crate) use crate::support::units::{rough, rough_duration as duration};

/// The note under a table that has such a mark.
pub(crate) const INTERPOLATED: &str =
    "~ rests mostly on interpolation: a member has at most two reports in that time";

pub(crate) fn marked_duration(ms: i64, is_interpolated: bool) -> String {
    format!("{}{}", if is_interpolated { "~" } else { "" }, duration(ms))
}

pub(crate) fn length(length: f64, coordinates: Coordinates) -> String {
    match (coordinates, length) {
        (Coordinates::Planar, _) => rough(length),
        (_, 999.5..) => format!("{} km", rough(length / 1000.0)),
        (_, 10.0..) => format!("{length:.0} m"),
        _ => format!("{} m", rough((length * 10.0).round() / 10.0)),
    }
}

/// `speed` is in lengths a second.
pub(crate) fn speed(speed: f64, coordinates: Coordinates) -> String {
    match coordinates {
        Coordinates::LonLat => format!("{} km/h", rough(speed * 3.6)),
        Coordinates::Planar => format!("{}/s", rough(speed)),
    }
}

/// `2026-03-01 12:00:00`, in UTC.
pub(crate) fn moment(time: i64) -> String {
    Time(time).to_string().trim_end_matches('Z').replace('T', " ")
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
