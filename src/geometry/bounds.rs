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
    pub fn at(point: Point) -> Self {
        Self { low: point, high: point }
    }

    /// The box of a path. Kept in plain numbers, its sides stay in registers.
    #[inline(always)]
    pub fn around<'a>([from, to]: [Point; 2], between: impl Iterator<Item = &'a Point>) -> Self {
        let (Point([mut x, mut y, mut z]), Point([mut far_x, mut far_y, mut far_z])) =
            (from.min(to), from.max(to));
        let (least, most) = (|a, b| if a < b { a } else { b }, |a, b| if a > b { a } else { b });
        for &Point([a, b, c]) in between {
            (x, y, z) = (least(x, a), least(y, b), least(z, c));
            (far_x, far_y, far_z) = (most(far_x, a), most(far_y, b), most(far_z, c));
        }
        Self { low: Point([x, y, z]), high: Point([far_x, far_y, far_z]) }
    }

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
}
