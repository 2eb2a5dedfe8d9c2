//! Values that a person would have typed.

use crate::engine::query;
use crate::geometry::Coordinates;

const SECOND: i64 = 1000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

pub(super) fn round_durations() -> impl DoubleEndedIterator<Item = i64> {
    let steps: [(i64, &[i64]); 5] = [
        (1, &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
        (SECOND, &[1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 45]),
        (MINUTE, &[1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 45]),
        (HOUR, &[1, 2, 3, 4, 6, 8, 12, 18]),
        (DAY, &[1, 2, 3, 5, 7, 14, 30, 60, 120, 365]),
    ];
    steps.into_iter().flat_map(|(unit, counts)| counts.iter().map(move |count| count * unit))
}

pub(super) fn duration_down(ms: f64) -> i64 {
    round_durations().rfind(|&round| round as f64 <= ms).unwrap_or(1)
}

pub(super) fn duration_up(ms: f64) -> i64 {
    round_durations().find(|&round| round as f64 >= ms).unwrap_or(365 * DAY)
}

pub(super) fn duration(ms: f64) -> i64 {
    let (down, up) = (duration_down(ms), duration_up(ms));
    if ms * ms < down as f64 * up as f64 { down } else { up }
}

/// The `k` that `--min-duration` stands for. One that is too large is refused with its query.
pub(super) fn ticks_in(duration_ms: i64, tick_ms: i64) -> u32 {
    query::ticks_in(duration_ms, tick_ms).unwrap_or(u32::MAX)
}

/// Two significant digits, within what a query allows.
pub(super) fn length(length: f64) -> f64 {
    let length = length.clamp(1e-9, 1e14);
    format!("{length:.1e}").parse().unwrap_or(length)
}

/// A speed in lengths a second. For degrees, it is round in km/h.
pub(super) fn speed(speed: f64, coordinates: Coordinates) -> f64 {
    match coordinates {
        Coordinates::LonLat => length(speed * 3.6) / 3.6,
        Coordinates::Planar => length(speed),
    }
}

/// Such a speed, as `--max-speed` takes it.
pub(crate) fn show_speed(speed: f64, coordinates: Coordinates) -> String {
    match coordinates {
        Coordinates::LonLat => format!("{}km/h", length(speed * 3.6)),
        Coordinates::Planar => speed.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_become_round() {
        assert_eq!(
            [duration_down(35_500.0), duration_up(366_000.0), duration(590_000.0)],
            [30 * SECOND, 8 * MINUTE, 10 * MINUTE]
        );
        assert_eq!([duration_down(0.2), duration_up(1e18)], [1, 365 * DAY]);
        assert_eq!([0.8649, 382.5, 0.0].map(length), [0.86, 380.0, 1e-9]);
    }
}
