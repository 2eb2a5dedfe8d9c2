//! Whether a point is in a polygon of many vertices, in time that grows with their logarithm.
//!
//! The heights of the vertices cut the plane into strips, over which lies a segment tree. Each edge
//! is listed at the few nodes whose strips it crosses from bottom to top. Within a node, edges lie
//! side by side, so a binary search finds those that a ray from the point crosses. Every test of a
//! side is exact.

use geo::kernels::RobustKernel;
use geo::orient::Direction;
use geo::{Coord, Kernel, Orient, Orientation, Polygon};

/// An edge that is not level.
#[derive(Clone, Copy)]
struct Edge {
    bottom: Coord,
    top: Coord,
    /// 1 if it runs upward, and else -1.
    winding: i32,
}

impl Edge {
    /// Counter-clockwise if the point is to the left.
    #[inline]
    fn side_of(&self, point: Coord) -> Orientation {
        RobustKernel::orient2d(self.bottom, self.top, point)
    }

    fn x_at(&self, y: f64) -> f64 {
        let share = (y - self.bottom.y) / (self.top.y - self.bottom.y);
        self.bottom.x + share * (self.top.x - self.bottom.x)
    }

    /// Whether it is nowhere to the right of `other`, at the heights that both have.
    fn is_left_of(&self, other: &Self) -> bool {
        let holds_at = |ours: Coord, theirs: Coord, is_ours_within: bool| match is_ours_within {
            true => other.side_of(ours) != Orientation::Clockwise,
            false => self.side_of(theirs) != Orientation::CounterClockwise,
        };
        holds_at(self.bottom, other.bottom, self.bottom.y >= other.bottom.y)
            && holds_at(self.top, other.top, self.top.y <= other.top.y)
    }
}

/// Edges from left to right, each with the sum of the windings from it to the last. A node has one
/// such row, unless the polygon crosses itself there.
type Row = Vec<(u32, i32)>;

pub(super) struct EdgeIndex {
    edges: Vec<Edge>,
    /// Strip n is from the nth of these up to the next, which it leaves out.
    heights: Vec<f64>,
    /// The parent of node n is n / 2, and the strips are the second half.
    nodes: Vec<Vec<Row>>,
    /// At each height, the stretches that vertices and level edges cover, apart and in order.
    level: Vec<Vec<[f64; 2]>>,
}

impl EdgeIndex {
    pub(super) fn new(polygon: &Polygon) -> Self {
        // Windings are counted, so a hole must run against its outer ring.
        let polygon = polygon.orient(Direction::Default);
        let lines =
            || polygon.interiors().iter().chain([polygon.exterior()]).flat_map(|it| it.lines());
        let mut heights: Vec<_> = lines().map(|line| line.start.y).collect();
        heights.sort_unstable_by(f64::total_cmp);
        heights.dedup();
        let (strips, strip_of) = (heights.len(), |y| heights.partition_point(|&it| it < y));
        let (mut edges, mut level) = (Vec::new(), vec![Vec::new(); strips]);
        // Each edge with where it is halfway up the node.
        let mut listed = vec![Vec::new(); 2 * strips];
        for geo::Line { start, end } in lines() {
            let far = if start.y == end.y { end.x } else { start.x };
            level[strip_of(start.y)].push([start.x.min(far), start.x.max(far)]);
            let (bottom, top, winding) =
                if start.y < end.y { (start, end, 1) } else { (end, start, -1) };
            let edge = Edge { bottom, top, winding };
            let (mut from, mut to, mut depth) =
                (strips + strip_of(bottom.y), strips + strip_of(top.y), 0);
            while from < to {
                for node in [(from % 2 == 1).then_some(from), (to % 2 == 1).then_some(to - 1)]
                    .into_iter()
                    .flatten()
                {
                    let [low, high] = [node, node + 1].map(|it| heights[(it << depth) - strips]);
                    listed[node].push((edge.x_at(low.midpoint(high)), edges.len() as u32));
                }
                (from, to, depth) = (from.div_ceil(2), to / 2, depth + 1);
            }
            edges.push(edge);
        }
        level.iter_mut().for_each(merge);
        let nodes = listed.into_iter().map(|own| rows_of(own, &edges)).collect();
        Self { edges, heights, nodes, level }
    }

    /// An edge belongs to the polygon.
    pub(super) fn contains(&self, point: Coord) -> bool {
        let Some(strip) = self.heights.partition_point(|&it| it <= point.y).checked_sub(1) else {
            return false;
        };
        if self.heights[strip] == point.y {
            let level = &self.level[strip];
            if level
                .get(level.partition_point(|it| it[1] < point.x))
                .is_some_and(|it| it[0] <= point.x)
            {
                return true;
            }
        }
        let (mut node, mut winding) = (self.heights.len() + strip, 0);
        while node > 0 {
            for row in &self.nodes[node] {
                let side = |&(edge, _): &(u32, i32)| self.edges[edge as usize].side_of(point);
                match row.get(row.partition_point(|it| side(it) == Orientation::Clockwise)) {
                    Some(first) if side(first) == Orientation::Collinear => return true,
                    Some((_, windings)) => winding += windings,
                    None => {}
                }
            }
            node /= 2;
        }
        winding != 0
    }
}

fn merge(stretches: &mut Vec<[f64; 2]>) {
    stretches.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    stretches.dedup_by(|later, earlier| {
        (later[0] <= earlier[1]).then(|| earlier[1] = earlier[1].max(later[1])).is_some()
    });
}

fn rows_of(mut listed: Vec<(f64, u32)>, edges: &[Edge]) -> Vec<Row> {
    listed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let row = |own: &[(f64, u32)]| {
        let mut right: i32 = own.iter().map(|it| edges[it.1 as usize].winding).sum();
        let entry = |&(_, edge): &(f64, u32)| {
            let from_here = right;
            right -= edges[edge as usize].winding;
            (edge, from_here)
        };
        own.iter().map(entry).collect()
    };
    listed.chunk_by(|a, b| edges[a.1 as usize].is_left_of(&edges[b.1 as usize])).map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use geo::{Intersects, LineString};
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    /// On a coarse grid, rings cross themselves, and many points lie on edges and vertices.
    #[test]
    fn it_agrees_with_a_walk_along_the_edges() {
        let mut outcomes = [0; 2];
        for seed in crate::testing::seeds(300) {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            let (vertices, side) = (random.random_range(3..40), random.random_range(2..30));
            let mut place = |parts: i32| {
                [(); 2].map(|()| {
                    f64::from(random.random_range(-parts * side..=parts * side)) / f64::from(parts)
                })
            };
            let polygon =
                Polygon::new((0..vertices).map(|_| place(1)).collect::<LineString>(), vec![]);
            let index = EdgeIndex::new(&polygon);
            for point in (0..300).map(|_| Coord::from(place(2))) {
                assert_eq!(
                    index.contains(point),
                    polygon.intersects(&point),
                    "seed {seed}, {point:?}"
                );
                outcomes[usize::from(index.contains(point))] += 1;
            }
        }
        assert!(outcomes.iter().all(|&count| count > 10_000), "{outcomes:?}");
    }
}
