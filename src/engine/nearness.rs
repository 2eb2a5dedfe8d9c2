//! Whether two simplified tracks may come within a distance: Lemmas 1 and 3 of the paper.

use super::simplify::Vertex;
use crate::geometry::{Segment, closest_approach_squared};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Nearness {
    Never,
    Maybe,
    /// At every tick at which both are present.
    Always,
}

/// e with the padding against rounding added, and with it taken off.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reach {
    pub outer: f64,
    pub inner: f64,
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

/// Lemma 1: by the distance between segments, wherever on them the objects are.
pub(super) fn in_space(
    ours: &[Vertex],
    theirs: &[Vertex],
    reach: Reach,
    tests: &mut u64,
) -> Nearness {
    let may_meet = concurrent(ours, theirs).any(|(a, b, ..)| {
        *tests += 1;
        let reach = reach.outer + a[0].tolerance + b[0].tolerance;
        !Segment(a[0].point, a[1].point).is_beyond(Segment(b[0].point, b[1].point), reach)
    });
    if may_meet { Nearness::Maybe } else { Nearness::Never }
}

/// Lemma 3: by the closest approach of objects that move uniformly along their segments.
#[inline]
pub(super) fn in_time(
    ours: &[Vertex],
    theirs: &[Vertex],
    reach: Reach,
    tests: &mut u64,
) -> Nearness {
    let (mut may_meet, mut always) = (false, true);
    for (a, b, from, to) in concurrent(ours, theirs) {
        *tests += 1;
        let offset = |time| a[0].at(time) - b[0].at(time);
        let (first, last) = (offset(from), offset(to));
        let tolerance = a[0].tolerance + b[0].tolerance;
        may_meet =
            may_meet || closest_approach_squared(first, last) <= (reach.outer + tolerance).powi(2);
        // The distance is convex in time, so it is greatest at an end.
        let farthest = first.length_squared().max(last.length_squared());
        always &= (tolerance < reach.inner) & (farthest <= (reach.inner - tolerance).powi(2));
        if may_meet && !always {
            return Nearness::Maybe;
        }
    }
    if may_meet { Nearness::Always } else { Nearness::Never }
}
