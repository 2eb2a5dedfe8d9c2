//! The convoy query of the paper's Definition 3, with the rules that turn reports into positions.

use crate::engine::ticks::Tick;
use crate::geometry::{Coordinates, Point};
use crate::support::units::milliseconds;
use std::time::Duration;

/// What counts as a convoy. The answer depends on this and on the reports, and on nothing else.
///
/// Durations are rounded to the nearest millisecond. [`Detector::new`](crate::Detector::new)
/// refuses values that make no sense.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Query {
    pub(crate) min_objects: u32,
    pub(crate) min_ticks: u32,
    pub(crate) distance: f64,
    pub(crate) tick_ms: i64,
    pub(crate) max_gap_ms: i64,
    pub(crate) parked: Option<Parked>,
    pub(crate) anchor_expiry_ms: Option<i64>,
    pub(crate) same_class: bool,
    pub(crate) max_height_difference: Option<f64>,
    /// If encounters are wanted, the longest time between two pieces that are joined.
    pub(crate) encounter_gap_ms: Option<i64>,
    pub(crate) finds_only_encounters: bool,
}

/// All that says whether two points are near.
#[derive(Clone, Copy)]
pub(crate) struct Space<'a> {
    pub query: &'a Query,
    pub coordinates: Coordinates,
}

/// An object is left out once it has stayed within `radius` of one place for `after_ms`.
#[derive(Clone, Copy, Debug, PartialEq)]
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
            anchor_expiry_ms: None,
            same_class: false,
            max_height_difference: None,
            encounter_gap_ms: None,
            finds_only_encounters: false,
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

    /// Under the parked rule, forgets where an object stood once it has been silent for longer than
    /// `silence`. Without this, the detector keeps that place for every id that it has ever seen.
    #[must_use]
    pub fn with_anchor_expiry(self, silence: Duration) -> Self {
        Self { anchor_expiry_ms: Some(milliseconds(silence)), ..self }
    }

    /// Only objects of one [class](crate::Report::with_class) are neighbours. An object is absent
    /// between two reports whose classes differ.
    #[must_use]
    pub fn with_same_class(self) -> Self {
        Self { same_class: true, ..self }
    }

    /// Only objects whose [heights](crate::Report::with_height) differ by at most this are
    /// neighbours. It is in the unit of the heights, which are no part of the distance.
    ///
    /// ```
    /// use convoy::{Coordinates, Detector, Query, Report};
    ///
    /// let query = Query::new(2, 1, 100.0).with_max_height_difference(500.0);
    /// let mut detector = Detector::new(query, Coordinates::Planar)?;
    /// for (id, feet) in [("lead", 9000.0), ("wing", 9050.0), ("airliner", 36000.0)] {
    ///     detector.push(Report::new(id, 0, [0.0, 0.0]).with_height(feet))?;
    /// }
    /// assert!(detector.finish()?[0].members().eq(["lead", "wing"]));
    /// # Ok::<(), convoy::Error>(())
    /// ```
    #[must_use]
    pub fn with_max_height_difference(self, difference: f64) -> Self {
        Self { max_height_difference: Some(difference), ..self }
    }

    /// Finds encounters in place of convoys.
    pub(crate) fn for_encounters(self, gap_ms: i64) -> Self {
        Self { min_objects: 2, encounter_gap_ms: Some(gap_ms), finds_only_encounters: true, ..self }
    }

    /// The most ticks from the end of one piece of an encounter to the start of the next.
    pub(crate) fn encounter_gap(&self) -> i64 {
        self.encounter_gap_ms.map_or(0, |gap_ms| gap_ms / self.tick_ms)
    }

    /// Whether it needs more of an object's reports than their positions.
    #[inline]
    pub(crate) fn needs_logs(&self) -> bool {
        self.has_conditions() || self.encounter_gap_ms.is_some()
    }

    /// The least time from a convoy's first tick to its last.
    pub(crate) fn min_duration_ms(&self) -> i64 {
        i64::from(self.min_ticks - 1) * self.tick_ms
    }

    /// Whether two points are neighbours. Every algorithm decides by this one expression.
    #[inline]
    pub(crate) fn are_near(&self, a: Point, b: Point) -> bool {
        a.distance_squared(b) <= self.distance * self.distance
    }

    /// The last tick at or before `time`.
    #[inline]
    pub(crate) fn tick_at_or_before(&self, time: i64) -> Tick {
        Tick(time.div_euclid(self.tick_ms))
    }

    /// The first tick at or after `time`.
    #[inline]
    pub(crate) fn tick_at_or_after(&self, time: i64) -> Tick {
        self.tick_at_or_before(time - 1) + 1
    }

    /// The fewest ticks that take `duration_ms` or more.
    pub(crate) fn ticks_to_cover(&self, duration_ms: i64) -> i64 {
        (duration_ms - 1).div_euclid(self.tick_ms) + 1
    }
}

/// The least k for which a convoy lasts `duration_ms`, unless that is too many ticks to count.
pub(crate) fn ticks_in(duration_ms: i64, tick_ms: i64) -> Option<u32> {
    u32::try_from((duration_ms as u64).div_ceil(tick_ms.max(1) as u64) + 1).ok()
}
