//! The distance bounds that let the filter rule pairs out: Lemmas 1 and 2 (section 5.2), and
//! Lemma 3 (section 6.2).

use super::simplify::Vertex;
use crate::engine::cluster::PaddedDistance;
use crate::geometry::{Bounds, Segment, closest_approach_squared};

/// When two tracks are within e of each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nearness {
    Never,
    Maybe,
    /// At every tick at which both are present.
    Always,
}

/// Lemma 1, for CuTS and CuTS+: two objects are not within e while their segments l and l′ have
/// D_LL(l, l′) > e + δ(l) + δ(l′). Over all segments that share time, this is the test ω > e.
pub(super) fn lemma_1_segment_distance(
    ours: &[Vertex],
    theirs: &[Vertex],
    e: PaddedDistance,
    tests: &mut u64,
) -> Nearness {
    let may_meet = concurrent(ours, theirs).any(|(a, b, ..)| {
        *tests += 1;
        let bound = e.outer + a[0].tolerance + b[0].tolerance;
        !Segment(a[0].point, a[1].point).is_beyond(Segment(b[0].point, b[1].point), bound)
    });
    if may_meet { Nearness::Maybe } else { Nearness::Never }
}

/// Lemma 2: two tracks are never within e if their boxes have D_min > e. The paper adds tolerances,
/// which boxes around the real tracks do not need. Boxes that fit within e prove the opposite.
#[inline]
pub(super) fn lemma_2_box_distance(ours: &Bounds, theirs: &Bounds, e: PaddedDistance) -> Nearness {
    // The sign is kept, since the padding may exceed a tiny e.
    if ours.span_squared(theirs) <= e.inner * e.inner.abs() {
        Nearness::Always
    } else if ours.gap_squared(theirs) <= e.outer * e.outer {
        Nearness::Maybe
    } else {
        Nearness::Never
    }
}

/// Lemma 3, for CuTS*: as Lemma 1, with the distance D* at the closest point of approach in place
/// of D_LL. It needs segments from DP*, along which the objects move uniformly.
#[inline]
pub(super) fn lemma_3_closest_approach(
    ours: &[Vertex],
    theirs: &[Vertex],
    e: PaddedDistance,
    tests: &mut u64,
) -> Nearness {
    let (mut may_meet, mut always) = (false, true);
    for (a, b, from, to) in concurrent(ours, theirs) {
        *tests += 1;
        let offset = |time| a[0].at(time) - b[0].at(time);
        let (first, last) = (offset(from), offset(to));
        let tolerance = a[0].tolerance + b[0].tolerance;
        may_meet =
            may_meet || closest_approach_squared(first, last) <= (e.outer + tolerance).powi(2);
        // The distance is convex in time, so it is greatest at an end.
        let farthest = first.length_squared().max(last.length_squared());
        always &= (tolerance < e.inner) & (farthest <= (e.inner - tolerance).powi(2));
        if may_meet && !always {
            return Nearness::Maybe;
        }
    }
    if may_meet { Nearness::Always } else { Nearness::Never }
}

/// Walks the pairs of segments that share time, each with the interval that they share.
#[inline]
fn concurrent<'a>(
    mut ours: &'a [Vertex],
    mut theirs: &'a [Vertex],
) -> impl Iterator<Item = (&'a [Vertex; 2], &'a [Vertex; 2], f64, f64)> {
    std::iter::from_fn(move || {
        loop {
            let (a, b) = (ours.first_chunk::<2>()?, theirs.first_chunk::<2>()?);
            let (from, to) = (a[0].time.max(b[0].time), a[1].time.min(b[1].time));
            if a[1].time < b[1].time || (a[1].time == b[1].time && ours.len() > 2) {
                ours = &ours[1..];
            } else {
                theirs = &theirs[1..];
            }
            if from <= to {
                return Some((a, b, from, to));
            }
        }
    })
}
