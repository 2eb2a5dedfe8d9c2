//! Douglas-Peucker in its three forms, keeping each segment's actual tolerance.

use super::Algorithm;
use super::piece::{Piece, interpolate};
use crate::geometry::{Bounds, Point, Segment};

/// A corner of a simplified track.
#[derive(Clone, Copy, Debug)]
pub(super) struct Vertex {
    /// Milliseconds since the epoch, which a float holds exactly.
    pub time: f64,
    pub point: Point,
    /// How far the real track strays from the segment that starts here.
    pub tolerance: f64,
}

#[derive(Debug, Default)]
pub(super) struct Simplifier {
    original: Vec<Vertex>,
    /// The ends of the stretches still to do, the nearest last.
    pending: Vec<usize>,
}

impl Simplifier {
    /// Appends at least two vertices for `piece`, cut to its first and last tick. Returns the box
    /// around the real track, and how many vertices that had.
    #[inline]
    pub fn simplify(
        &mut self,
        piece: &Piece,
        tick_ms: i64,
        algorithm: Algorithm,
        delta: f64,
        kept: &mut Vec<Vertex>,
    ) -> (Bounds, usize) {
        let vertex = |time: i64, point| Vertex { time: time as f64, point, tolerance: 0.0 };
        let (start, end, fixes) =
            (piece.ticks.first * tick_ms, piece.ticks.last * tick_ms, piece.fixes);
        let first = vertex(start, interpolate(fixes, start));
        let last = vertex(end, interpolate(&fixes[fixes.len().saturating_sub(2)..], end));
        let mut bounds = Bounds { low: first.point, high: first.point };
        bounds.include(last.point);
        if fixes.len() <= 2 {
            kept.extend([first, last]);
            return (bounds, 2);
        }
        self.original.clear();
        self.original.push(first);
        self.original.extend(fixes[1..fixes.len() - 1].iter().map(|fix| {
            bounds.include(fix.point);
            vertex(fix.time, fix.point)
        }));
        self.original.push(last);
        self.divide(algorithm, delta, kept, |_| {});
        (bounds, fixes.len())
    }

    /// Simplifies `piece` by DP, and reports the deviation at which each division is made.
    pub fn divisions(&mut self, piece: &Piece, delta: f64, divided: impl FnMut(f64)) -> usize {
        self.original.clear();
        let vertices = piece.fixes.iter();
        self.original.extend(vertices.map(|fix| Vertex {
            time: fix.time as f64,
            point: fix.point,
            tolerance: 0.0,
        }));
        let mut kept = Vec::new();
        self.divide(Algorithm::Cuts, delta, &mut kept, divided);
        kept.len()
    }

    #[inline]
    fn divide(
        &mut self,
        algorithm: Algorithm,
        delta: f64,
        kept: &mut Vec<Vertex>,
        mut divided: impl FnMut(f64),
    ) {
        let (mut from, limit) = (0, delta * delta);
        self.pending.push(self.original.len() - 1);
        while let Some(&to) = self.pending.last() {
            let stretch = &self.original[from..=to];
            let (at, deviation) = match algorithm {
                _ if stretch.len() <= 2 => (0, 0.0),
                Algorithm::Cuts => farthest(stretch, off_the_line(stretch)),
                Algorithm::CutsPlus => most_central_beyond(stretch, limit),
                Algorithm::CutsStar | Algorithm::Cmc => {
                    farthest(stretch, off_the_schedule(stretch))
                }
            };
            if deviation > limit {
                divided(deviation.sqrt());
                self.pending.push(from + at);
            } else {
                kept.push(Vertex { tolerance: deviation.sqrt(), ..stretch[0] });
                from = to;
                self.pending.pop();
            }
        }
        kept.push(self.original[from]);
    }
}

/// DP's measure: the squared distance from the segment between the ends.
#[inline]
fn off_the_line(stretch: &[Vertex]) -> impl Fn(&Vertex) -> f64 {
    let line = Segment(stretch[0].point, stretch[stretch.len() - 1].point);
    move |vertex| line.distance_squared_to(vertex.point)
}

/// DP*'s measure: the squared distance from where uniform motion between the ends is at that time.
#[inline]
fn off_the_schedule(stretch: &[Vertex]) -> impl Fn(&Vertex) -> f64 {
    let (first, last) = (stretch[0], stretch[stretch.len() - 1]);
    let velocity = (last.point - first.point) * (1.0 / (last.time - first.time));
    move |vertex| {
        (first.point + velocity * (vertex.time - first.time)).distance_squared(vertex.point)
    }
}

/// The inner vertex that deviates most, and by how much.
#[inline]
fn farthest(stretch: &[Vertex], deviation: impl Fn(&Vertex) -> f64) -> (usize, f64) {
    let inner = (1..).zip(&stretch[1..stretch.len() - 1]);
    inner.fold((0, 0.0), |worst, (at, vertex)| {
        let deviation = deviation(vertex);
        if deviation > worst.1 { (at, deviation) } else { worst }
    })
}

/// DP+'s choice: of the vertices beyond `limit`, the one nearest the middle. With none beyond it,
/// the greatest deviation.
fn most_central_beyond(stretch: &[Vertex], limit: f64) -> (usize, f64) {
    let (deviation, inner) = (off_the_line(stretch), stretch.len() - 2);
    let middle = inner.div_ceil(2);
    let mut worst = 0.0_f64;
    for step in 0..inner {
        let at = if step % 2 == 0 { middle - step / 2 } else { middle + step.div_ceil(2) };
        worst = worst.max(deviation(&stretch[at]));
        if worst > limit {
            return (at, worst);
        }
    }
    (0, worst)
}
