//! How fast and how far objects go.

use super::distribution::Distribution;
use super::sample::{Sample, SampledTrack};
use crate::geometry::Point;
use rayon::prelude::*;

/// Slower than this share of the cruising speed counts as standing still.
pub(super) const STANDING: f64 = 0.1;
/// The share of the steps that are believed. A few wild fixes would otherwise hold most of the distance.
const CREDIBLE_STEPS: f64 = 0.99;
/// The share of a track's fixes on each side that its range leaves out, for the same reason.
const OUTLYING_FIXES: f64 = 0.02;

/// Speeds are lengths a millisecond.
pub(super) struct Motion {
    /// Half of all distance is covered faster. Time at rest does not sway it, so it needs no
    /// threshold between moving and standing.
    pub cruising_speed: f64,
    /// Weighed by time, without the time spent standing.
    pub moving_speeds: Distribution,
    pub share_standing: f64,
    /// The width of the area that a typical moving object covers.
    pub range: f64,
}

impl Motion {
    /// `None` if nothing moves.
    pub fn measure(sample: &Sample, max_gap_ms: i64) -> Option<Self> {
        let bridged = || sample.steps().filter(|&(ms, _)| ms <= max_gap_ms as f64);
        let speeds = || bridged().map(|(ms, distance)| (distance / ms, ms, distance));
        let credible =
            Distribution::of(speeds().map(|(speed, ..)| speed).filter(|&speed| speed > 0.0))?
                .at(CREDIBLE_STEPS);
        let by_distance = speeds().filter(|&(speed, ..)| speed <= credible);
        let cruising_speed =
            Distribution::weighted(by_distance.map(|(speed, _, distance)| (speed, distance)))?
                .median();

        let is_moving = |speed: f64| speed >= STANDING * cruising_speed;
        let moving =
            || speeds().filter(|&(speed, ..)| is_moving(speed)).map(|(speed, ms, _)| (speed, ms));
        let all_ms: f64 = bridged().map(|(ms, _)| ms).sum();
        let ranges = sample.tracks.par_iter().map(range_of).map(|range| (range, range));
        Some(Self {
            cruising_speed,
            moving_speeds: Distribution::weighted(moving())?,
            share_standing: (1.0 - moving().map(|(_, ms)| ms).sum::<f64>() / all_ms).max(0.0),
            range: Distribution::weighted(ranges.collect::<Vec<_>>())?.median(),
        })
    }
}

/// The diagonal of a track's box, without its outlying fixes.
fn range_of(track: &SampledTrack) -> f64 {
    let sides = [0, 1, 2].map(|axis| {
        let spread = Distribution::of(track.iter().map(|(_, point)| point.0[axis]));
        spread.map_or(0.0, |spread| spread.at(1.0 - OUTLYING_FIXES) - spread.at(OUTLYING_FIXES))
    });
    Point(sides).length_squared().sqrt()
}
