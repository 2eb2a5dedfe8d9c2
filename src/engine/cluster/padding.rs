//! Keeps rounding from ruling out a pair that is exactly e apart.

use crate::geometry::Bounds;

/// Bounds are padded by this share of the coordinates and of e. That is thousands of times any
/// rounding error, so a pair at exactly e is never pruned; on Earth it is about 10 µm.
const PADDING: f64 = 1e-12;

/// e with the padding against rounding added, and with it taken off.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PaddedDistance {
    pub outer: f64,
    pub inner: f64,
}

impl PaddedDistance {
    /// For tracks that lie within `area`.
    pub fn new(distance: f64, area: &Bounds) -> Self {
        let padding = (area.magnitude() + distance) * PADDING;
        Self { outer: distance + padding, inner: distance - padding }
    }
}
