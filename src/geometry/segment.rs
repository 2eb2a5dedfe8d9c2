//! Segments, and the distances to them.

use super::point::Point;

/// The straight line between two points, which may coincide.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment(pub Point, pub Point);

impl Segment {
    /// The squared distance from `point` to the nearest point of the segment: D_PL in Definition 1.
    #[inline]
    pub fn distance_squared_to(self, point: Point) -> f64 {
        closest_approach_squared(self.0 - point, self.1 - point)
    }

    /// Whether D_LL of Definition 1, the least distance between the segments, provably exceeds `reach`.
    ///
    /// The nearest points of almost parallel segments are ill-conditioned, so they only suggest a
    /// direction. The proof is the gap between the segments along it, which holds for any direction.
    pub fn is_beyond(self, other: Self, reach: f64) -> bool {
        let (ours, theirs, offset) = (self.1 - self.0, other.1 - other.0, self.0 - other.0);
        let (our_length, their_length) = (ours.length_squared(), theirs.length_squared());
        let (along, on_ours, on_theirs) = (ours.dot(theirs), ours.dot(offset), theirs.dot(offset));
        let skew = our_length * their_length - along * along;
        let guess = share(along * on_theirs - on_ours * their_length, skew);
        let their_share = share(along * guess + on_theirs, their_length);
        let our_share = share(along * their_share - on_ours, our_length);
        let direction = offset + ours * our_share - theirs * their_share;
        let gap =
            direction.dot(offset) + direction.dot(ours).min(0.0) - direction.dot(theirs).max(0.0);
        gap > reach * direction.length_squared().sqrt()
    }
}

/// The least squared distance of two objects in uniform motion, whose offset is `first` at the
/// start of their common interval and `last` at its end. This is D* of section 6.2, whose
/// t_CPA is −(w·v) / |v|² for the offset w and its change v, clamped to the interval.
#[inline]
pub(crate) fn closest_approach_squared(first: Point, last: Point) -> f64 {
    let drift = last - first;
    (first + drift * share(-first.dot(drift), drift.length_squared())).length_squared()
}

/// `part / whole` clamped to 0..=1, and 0 where there is no whole.
#[inline]
fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).clamp(0.0, 1.0) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(x: f64, y: f64) -> Point {
        Point([x, y, 0.0])
    }

    #[test]
    fn closest_approach_is_clamped_to_the_interval() {
        assert_eq!(closest_approach_squared(at(-4.0, 3.0), at(4.0, 3.0)), 9.0);
        assert_eq!(closest_approach_squared(at(4.0, 3.0), at(8.0, 3.0)), 25.0);
        assert_eq!(closest_approach_squared(at(8.0, 3.0), at(4.0, 3.0)), 25.0);
        assert_eq!(closest_approach_squared(at(4.0, 3.0), at(4.0, 3.0)), 25.0);
    }

    #[test]
    fn segments_are_beyond_any_reach_under_their_distance() {
        let base = Segment(at(0.0, 0.0), at(10.0, 0.0));
        for (other, distance) in [
            (Segment(at(2.0, 3.0), at(8.0, 3.0)), 3.0),
            (Segment(at(13.0, 4.0), at(20.0, 9.0)), 5.0),
            (Segment(at(5.0, 2.0), at(5.0, 2.0)), 2.0),
            (Segment(Point([5.0, -1.0, 7.0]), Point([5.0, 1.0, 7.0])), 7.0),
        ] {
            assert!(
                base.is_beyond(other, distance - 1e-9) && other.is_beyond(base, distance - 1e-9)
            );
            assert!(!base.is_beyond(other, distance + 1e-9));
        }
        assert!(!base.is_beyond(Segment(at(5.0, -1.0), at(5.0, 1.0)), 0.0));
    }
}
