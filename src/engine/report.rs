//! What the detector takes.

use super::query::HeightAndClass;
use std::ops::RangeInclusive;

/// The years 1 to 9999, which is what RFC 3339 can write.
pub(crate) const TIMES: RangeInclusive<i64> = -62_135_596_800_000..=253_402_207_200_000;

/// Where one object was at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report<'a> {
    pub(crate) id: &'a str,
    pub(crate) time: i64,
    pub(crate) position: [f64; 2],
    pub(crate) extra: HeightAndClass<&'a str>,
}

impl<'a> Report<'a> {
    /// `time` is milliseconds since the Unix epoch; `position` is `[lon, lat]` or `[x, y]`.
    pub fn new(id: &'a str, time: i64, position: [f64; 2]) -> Self {
        Self { id, time, position, extra: HeightAndClass::none() }
    }

    /// For a query that [limits the difference in height](crate::Query::with_max_height_difference).
    #[must_use]
    pub fn with_height(self, height: f64) -> Self {
        Self { extra: HeightAndClass { height, ..self.extra }, ..self }
    }

    /// For a query that wants [the same class](crate::Query::with_same_class), such as a route.
    #[must_use]
    pub fn with_class(self, class: &'a str) -> Self {
        Self { extra: HeightAndClass { class, ..self.extra }, ..self }
    }
}

/// A report whose object is given by its place in a list of ids.
#[derive(Clone, Copy)]
pub struct NumberedReport {
    pub object: u32,
    pub time: i64,
    pub position: [f64; 2],
}
