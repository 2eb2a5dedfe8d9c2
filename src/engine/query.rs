use super::Error;
use crate::geometry::Point;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// A century: keeps every sum of times and durations far inside an `i64`.
const LONGEST_MS: i64 = 100 * 366 * 86_400_000;

/// What counts as a convoy. The answer depends on this and on the reports, and on nothing else.
///
/// Durations are rounded to the nearest millisecond. [`Detector::new`](super::Detector::new)
/// refuses values that make no sense.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub(crate) min_objects: u32,
    pub(crate) min_ticks: u32,
    pub(crate) distance: f64,
    pub(crate) tick_ms: i64,
    pub(crate) max_gap_ms: i64,
    pub(crate) parked: Option<Parked>,
}

/// An object is left out once it has stayed within `radius` of one place for `after_ms`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parked {
    pub after_ms: i64,
    pub radius: f64,
}

impl Query {
    /// At least `min_objects` (m) objects, connected within `distance` (e), for `min_ticks` (k)
    /// ticks. Ticks are 10 s apart, `max_gap` is 5 min, and the parked rule is off.
    pub fn new(min_objects: u32, min_ticks: u32, distance: f64) -> Self {
        Self {
            min_objects,
            min_ticks,
            distance,
            tick_ms: 10_000,
            max_gap_ms: 300_000,
            parked: None,
        }
    }

    /// Positions are compared at the multiples of `tick` since the Unix epoch.
    #[must_use]
    pub fn with_tick(self, tick: Duration) -> Self {
        Self { tick_ms: milliseconds(tick), ..self }
    }

    /// An object is absent, not interpolated, between two reports more than `max_gap` apart.
    #[must_use]
    pub fn with_max_gap(self, max_gap: Duration) -> Self {
        Self { max_gap_ms: milliseconds(max_gap), ..self }
    }

    /// Leaves an object out once it has stayed within `radius` of one place for `after`.
    #[must_use]
    pub fn with_parked(self, after: Duration, radius: f64) -> Self {
        Self { parked: Some(Parked { after_ms: milliseconds(after), radius }), ..self }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let require = |holds: bool, setting, rule| match holds {
            true => Ok(()),
            false => Err(Error::Setting { setting, rule }),
        };
        let is_duration = |ms| (1..=LONGEST_MS).contains(&ms);
        let is_length = |length| (0.0..=1e15).contains(&length);
        const DURATION: &str = "must be from 1 ms to 100 years";
        require(self.min_objects >= 2, "min-objects", "must be 2 or more")?;
        require(self.min_ticks >= 1, "min-ticks", "must be 1 or more")?;
        let is_distance = self.distance >= 1e-12 && is_length(self.distance);
        require(is_distance, "distance", "must be above 0 (from 1e-12 to 1e15)")?;
        require(is_duration(self.tick_ms), "tick", DURATION)?;
        let is_gap = (0..=LONGEST_MS).contains(&self.max_gap_ms);
        require(is_gap, "max-gap", "must be from 0 to 100 years")?;
        let lifetime = self.tick_ms.saturating_mul(self.min_ticks.into());
        require(is_duration(lifetime), "min-ticks", "times the tick must be under 100 years")?;
        self.parked.map_or(Ok(()), |parked| {
            require(is_duration(parked.after_ms), "parked-after", DURATION)?;
            require(is_length(parked.radius), "parked-radius", "must be from 0 to 1e15")
        })
    }

    /// The name of a setting in which two queries differ.
    pub(crate) fn first_difference(&self, other: &Self) -> Option<&'static str> {
        let parked_after = |query: &Self| query.parked.map(|parked| parked.after_ms);
        [
            ("min-objects", self.min_objects == other.min_objects),
            ("tick", self.tick_ms == other.tick_ms),
            ("min-ticks", self.min_ticks == other.min_ticks),
            ("distance", self.distance == other.distance),
            ("max-gap", self.max_gap_ms == other.max_gap_ms),
            ("parked-after", parked_after(self) == parked_after(other)),
            ("parked-radius", self.parked == other.parked),
        ]
        .into_iter()
        .find_map(|(setting, same)| (!same).then_some(setting))
    }

    /// Whether two points are neighbours. Every algorithm decides by this one expression.
    #[inline]
    pub(crate) fn are_near(&self, a: Point, b: Point) -> bool {
        a.distance_squared(b) <= self.distance * self.distance
    }

    /// The number of the last tick at or before `time`.
    #[inline]
    pub(crate) fn tick_at_or_before(&self, time: i64) -> i64 {
        time.div_euclid(self.tick_ms)
    }

    /// The number of the first tick at or after `time`.
    #[inline]
    pub(crate) fn tick_at_or_after(&self, time: i64) -> i64 {
        (time - 1).div_euclid(self.tick_ms) + 1
    }
}

fn milliseconds(duration: Duration) -> i64 {
    i64::try_from((duration.as_micros() + 500) / 1000).unwrap_or(i64::MAX)
}
