//! Douglas-Peucker in the paper's three forms: DP (section 5.1), DP+ (section 6.1) and DP*
//! (section 6.2). Each segment keeps its actual tolerance (Definition 4).

use crate::engine::options::Algorithm;
use crate::engine::tracks::{Fix, SubTrajectory};
use crate::geometry::{Point, Segment};

/// A corner of a simplified track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Vertex {
    /// Milliseconds since the epoch, which a float holds exactly.
    pub time: f64,
    pub point: Point,
    /// Along the segment that starts here.
    velocity: Point,
    /// That segment's actual tolerance δ(l′): how far the real track strays from it.
    pub tolerance: f64,
}

impl Vertex {
    #[inline]
    fn new(from: &Fix, to: &Fix, tolerance: f64) -> Self {
        // A segment of no time has no length.
        let velocity = (to.point - from.point) * (1.0 / (to.time - from.time).max(1) as f64);
        Self { time: from.time as f64, point: from.point, velocity, tolerance }
    }

    /// Where uniform motion along the segment is at `time`: l′(t) in section 6.2.
    #[inline]
    pub fn at(&self, time: f64) -> Point {
        self.point + self.velocity * (time - self.time)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Simplifier {
    original: Vec<Fix>,
    /// The ends of the stretches still to do, the nearest last.
    pending: Vec<usize>,
}

impl Simplifier {
    /// Appends at least two vertices for `trajectory`, cut to its first and last tick.
    #[inline]
    pub fn simplify(
        &mut self,
        trajectory: &SubTrajectory,
        tick_ms: i64,
        algorithm: Algorithm,
        delta: f64,
        kept: &mut Vec<Vertex>,
    ) {
        let [first, last] = trajectory.ends(tick_ms);
        if trajectory.inner().is_empty() {
            return kept.extend([Vertex::new(&first, &last, 0.0), Vertex::new(&last, &last, 0.0)]);
        }
        self.original.clear();
        self.original.push(first);
        self.original.extend_from_slice(trajectory.inner());
        self.original.push(last);
        self.divide(algorithm, delta, kept, |_| {});
    }

    /// Simplifies `trajectory` by DP, and reports the deviation at which each division is made.
    /// Returns how many vertices are kept. Section 7.4 estimates δ and λ from these.
    pub fn divisions(
        &mut self,
        trajectory: &SubTrajectory,
        delta: f64,
        divided: impl FnMut(f64),
    ) -> usize {
        self.original.clear();
        self.original.extend_from_slice(trajectory.fixes);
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
                Algorithm::Cuts => farthest(stretch, perpendicular_distance(stretch)),
                Algorithm::CutsPlus => most_central_beyond(stretch, limit),
                _ => farthest(stretch, synchronized_distance(stretch)),
            };
            if deviation > limit {
                divided(deviation.sqrt());
                self.pending.push(from + at);
            } else {
                kept.push(Vertex::new(&self.original[from], &self.original[to], deviation.sqrt()));
                from = to;
                self.pending.pop();
            }
        }
        kept.push(Vertex::new(&self.original[from], &self.original[from], 0.0));
    }
}

/// DP's measure D_PL, squared: the distance from the segment between the ends.
#[inline]
fn perpendicular_distance(stretch: &[Fix]) -> impl Fn(&Fix) -> f64 {
    let line = Segment(stretch[0].point, stretch[stretch.len() - 1].point);
    move |vertex| line.distance_squared_to(vertex.point)
}

/// DP*'s measure: the squared distance from where uniform motion between the ends is at that time.
#[inline]
fn synchronized_distance(stretch: &[Fix]) -> impl Fn(&Fix) -> f64 {
    let segment = Vertex::new(&stretch[0], &stretch[stretch.len() - 1], 0.0);
    move |vertex| segment.at(vertex.time as f64).distance_squared(vertex.point)
}

/// The inner vertex that deviates most, and by how much.
#[inline]
fn farthest(stretch: &[Fix], deviation: impl Fn(&Fix) -> f64) -> (usize, f64) {
    let inner = (1..).zip(&stretch[1..stretch.len() - 1]);
    inner.fold((0, 0.0), |worst, (at, vertex)| {
        let deviation = deviation(vertex);
        if deviation > worst.1 { (at, deviation) } else { worst }
    })
}

/// DP+'s choice: of the vertices beyond `limit`, the one nearest the middle. With none beyond it,
/// the greatest deviation.
fn most_central_beyond(stretch: &[Fix], limit: f64) -> (usize, f64) {
    let (deviation, inner) = (perpendicular_distance(stretch), stretch.len() - 2);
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
