//! What the detector takes.

use std::ops::RangeInclusive;

/// The years 1 to 9999, which is what RFC 3339 can write.
pub(crate) const TIMES: RangeInclusive<i64> = -62_135_596_800_000..=253_402_207_200_000;

/// Where one object was at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report<'a> {
    pub(crate) id: &'a str,
    pub(crate) time: i64,
    pub(crate) position: [f64; 2],
}

impl<'a> Report<'a> {
    /// `time` is milliseconds since the Unix epoch; `position` is `[lon, lat]` or `[x, y]`.
    pub fn new(id: &'a str, time: i64, position: [f64; 2]) -> Self {
        Self { id, time, position }
    }
}

/// A report whose object is given by its place in a list of ids.
#[derive(Clone, Copy)]
pub struct NumberedReport {
    pub object: u32,
    pub time: i64,
    pub position: [f64; 2],
}
