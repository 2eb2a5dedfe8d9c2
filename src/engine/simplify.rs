//! Douglas-Peucker in its three forms, keeping each segment's actual tolerance.

use super::Algorithm;
use super::piece::Piece;
use super::track::Fix;
use crate::geometry::{Point, Segment};

/// A corner of a simplified track.
#[derive(Clone, Copy, Debug)]
pub(super) struct Vertex {
    /// Milliseconds since the epoch, which a float holds exactly.
    pub time: f64,
    pub point: Point,
    /// How far the real track strays from the segment that starts here.
    pub tolerance: f64,
}

impl Vertex {
    #[inline]
    fn at(fix: &Fix) -> Self {
        Self { time: fix.time as f64, point: fix.point, tolerance: 0.0 }
    }
}

#[derive(Debug, Default)]
pub(super) struct Simplifier {
    original: Vec<Vertex>,
    /// The ends of the stretches still to do, the nearest last.
    pending: Vec<usize>,
}

impl Simplifier {
    /// Appends at least two vertices for `piece`, cut to its first and last tick.
    #[inline]
    pub fn simplify(
        &mut self,
        piece: &Piece,
        tick_ms: i64,
        algorithm: Algorithm,
        delta: f64,
        kept: &mut Vec<Vertex>,
    ) {
        let [first, last] = piece.ends(tick_ms).each_ref().map(Vertex::at);
        if piece.inner().is_empty() {
            return kept.extend([first, last]);
        }
        self.original.clear();
        self.original.push(first);
        self.original.extend(piece.inner().iter().map(Vertex::at));
        self.original.push(last);
        self.divide(algorithm, delta, kept, |_| {});
    }

    /// Simplifies `piece` by DP, and reports the deviation at which each division is made.
    pub fn divisions(&mut self, piece: &Piece, delta: f64, divided: impl FnMut(f64)) -> usize {
        self.original.clear();
        self.original.extend(piece.fixes.iter().map(Vertex::at));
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
