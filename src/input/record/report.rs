//! What a usable record says: where one object was at one time.

use super::time::ParsedTime;
use crate::engine::{HeightAndClass, Report};
use crate::geometry::Coordinates;

/// A report as a message gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ParsedReport<'a> {
    pub(crate) id: &'a str,
    /// Milliseconds since the Unix epoch.
    pub(crate) time: i64,
    pub(crate) position: [f64; 2],
    pub(crate) coordinates: Coordinates,
    pub(crate) extra: HeightAndClass<&'a str>,
}

impl<'a> ParsedReport<'a> {
    #[inline]
    pub(crate) fn of(
        Report { id, time, position, extra }: Report<'a>,
        coordinates: Coordinates,
    ) -> Self {
        Self { id, time, position, coordinates, extra }
    }

    #[inline]
    pub(crate) fn report(&self) -> Report<'a> {
        Report { id: self.id, time: self.time, position: self.position, extra: self.extra }
    }
}

/// A report as a format's reader gives it. Its id may be in any encoding, and its date may still
/// be ambiguous.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RawReport<'a> {
    pub(crate) id: &'a [u8],
    pub(crate) time: ParsedTime,
    pub(crate) position: [f64; 2],
    pub(crate) extra: HeightAndClass<&'a [u8]>,
}
