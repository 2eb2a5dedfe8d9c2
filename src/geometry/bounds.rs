//! Boxes, and the distances between them.

use super::point::Point;

/// An axis-aligned box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub const EMPTY: Self =
        Self { low: Point([f64::INFINITY; 3]), high: Point([f64::NEG_INFINITY; 3]) };

    #[inline]
    pub fn include(&mut self, point: Point) {
        self.low = self.low.min(point);
        self.high = self.high.max(point);
    }

    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The squared distance between the farthest points of two boxes.
    #[inline]
    pub fn span_squared(&self, other: &Self) -> f64 {
        (self.high - other.low).max(other.high - self.low).length_squared()
    }

    /// The squared distance between the nearest points of two boxes: D_min in Definition 1.
    #[inline]
    pub fn gap_squared(&self, other: &Self) -> f64 {
        let apart = (self.low - other.high).max(other.low - self.high);
        apart.max(Point::default()).length_squared()
    }

    /// An upper bound on the size of any coordinate in the box, which rounding errors scale with.
    #[inline]
    pub fn magnitude(&self) -> f64 {
        let [x, y, z] = self.high.max(self.low * -1.0).0;
        x + y + z
    }

    /// The two axes along which the box is longest. Dropping the third lengthens no distance, so
    /// a 2-D index over these is a valid first filter.
    pub fn widest_axes(&self) -> [usize; 2] {
        let [x, y, z] = (self.high - self.low).0;
        if z <= x && z <= y {
            [0, 1]
        } else if y <= x {
            [0, 2]
        } else {
            [1, 2]
        }
    }
}
