//! Connects the positions of a tick that is too hard for cells: crowds that are just out of each
//! other's reach, or an m of hundreds. A k-d tree counts or rules out a whole box at a time.
//!
//! Rounding never reverses an order. So the gap and the span of two boxes, as computed, bound every
//! distance between them, as computed, and no padding is needed.

use super::dbscan::Pair;
use crate::engine::query::Query;
use crate::geometry::{Bounds, Point};
use std::ops::Range;

const LEAF_POINTS: usize = 16;
const ROOT: usize = 1;

/// The cluster of some cores, named by the point at which the search for it began.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Cluster {
    None,
    One(u32),
    Several,
}

impl Cluster {
    fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Item {
    point: Point,
    index: u32,
    is_core: bool,
    /// Only a core gets one, when the search reaches it.
    cluster: Cluster,
}

/// The children of node n are 2n and 2n + 1.
#[derive(Clone, Debug)]
struct Node {
    items: Range<usize>,
    bounds: Bounds,
    unreached_cores: usize,
    cluster: Cluster,
}

impl Node {
    const EMPTY: Self =
        Self { items: 0..0, bounds: Bounds::EMPTY, unreached_cores: 0, cluster: Cluster::None };

    fn is_leaf(&self) -> bool {
        self.items.len() <= LEAF_POINTS
    }
}

#[derive(Debug, Default)]
pub(crate) struct KdTree {
    items: Vec<Item>,
    nodes: Vec<Node>,
    /// For each node on the way down, the nodes that may be partly within e of it.
    doubtful: Vec<usize>,
    frontier: Vec<Point>,
    pub cores: Vec<u32>,
}

impl KdTree {
    /// Finds `self.cores`, and pairs each point with one core of each cluster that it is in.
    pub fn connect(&mut self, points: &[Point], query: &Query, pairs: &mut Vec<Pair>) {
        let item = |(index, &point)| Item { point, index, is_core: false, cluster: Cluster::None };
        self.items.clear();
        self.items.extend((0..).zip(points).map(item));
        self.nodes.clear();
        self.nodes.resize(2 * points.len().div_ceil(LEAF_POINTS).next_power_of_two(), Node::EMPTY);
        self.build(ROOT, 0..points.len());
        self.doubtful.clear();
        self.doubtful.push(ROOT);
        self.find_cores(ROOT, 0, 0, query);

        self.cores.clear();
        pairs.clear();
        for at in 0..points.len() {
            let Item { point, index, is_core, cluster } = self.items[at];
            if is_core && cluster == Cluster::None {
                self.frontier.push(point);
                while let Some(core) = self.frontier.pop() {
                    self.reach(ROOT, core, Cluster::One(index), query);
                }
            }
            if let Cluster::One(first) = self.items[at].cluster {
                self.cores.push(index);
                pairs.push([first, index]);
            }
        }
        for border in self.items.iter().filter(|item| !item.is_core) {
            self.attach(ROOT, border, pairs.len(), pairs, query);
        }
    }

    fn build(&mut self, node: usize, range: Range<usize>) {
        let (items, mut bounds) = (&mut self.items[range.clone()], Bounds::EMPTY);
        items.iter().for_each(|item| bounds.include(item.point));
        self.nodes[node] = Node { items: range.clone(), bounds, ..Node::EMPTY };
        if !self.nodes[node].is_leaf() {
            let (extent, half) = ((bounds.high - bounds.low).0, items.len() / 2);
            let axis = (1..3).fold(0, |widest, axis| match extent[axis] > extent[widest] {
                true => axis,
                false => widest,
            });
            items.select_nth_unstable_by(half, |a, b| a.point.0[axis].total_cmp(&b.point.0[axis]));
            self.build(2 * node, range.start..range.start + half);
            self.build(2 * node + 1, range.start + half..range.end);
        }
    }

    /// Each point of `node` has `certain` neighbours, and maybe more in `doubtful[from..]`.
    fn find_cores(&mut self, node: usize, from: usize, mut certain: usize, query: &Query) {
        let (limit, m) = (query.distance * query.distance, query.min_objects as usize);
        let (ours, own_from, mut possible) = (self.nodes[node].clone(), self.doubtful.len(), 0);
        for at in from..own_from {
            let other = self.doubtful[at];
            let is_leaf = self.nodes[other].is_leaf();
            for part in if is_leaf { other..other + 1 } else { 2 * other..2 * other + 2 } {
                let Node { items, bounds, .. } = &self.nodes[part];
                if ours.bounds.span_squared(bounds) <= limit {
                    certain += items.len();
                } else if ours.bounds.gap_squared(bounds) <= limit {
                    possible += items.len();
                    self.doubtful.push(part);
                }
            }
        }
        if certain + possible < m {
            // No point here is a core.
        } else if !ours.is_leaf() {
            if certain >= m {
                self.doubtful.truncate(own_from);
            }
            for child in [2 * node, 2 * node + 1] {
                self.find_cores(child, own_from, certain, query);
                self.nodes[node].unreached_cores += self.nodes[child].unreached_cores;
            }
        } else {
            for at in ours.items {
                let is_core = self.has_neighbours(
                    self.items[at].point,
                    m.saturating_sub(certain),
                    &self.doubtful[own_from..],
                    query,
                );
                self.items[at].is_core = is_core;
                self.nodes[node].unreached_cores += usize::from(is_core);
            }
        }
        self.doubtful.truncate(own_from);
    }

    fn has_neighbours(&self, point: Point, needed: usize, among: &[usize], query: &Query) -> bool {
        let (limit, ours, mut found) = (query.distance * query.distance, Bounds::at(point), 0);
        for Node { items, bounds, .. } in among.iter().map(|&node| &self.nodes[node]) {
            if found >= needed {
                break;
            } else if ours.span_squared(bounds) <= limit {
                found += items.len();
            } else if ours.gap_squared(bounds) <= limit {
                let others = self.items[items.clone()].iter();
                found += others.filter(|other| query.are_near(point, other.point)).count();
            }
        }
        found >= needed
    }

    fn is_beyond_reach(&self, node: usize, point: Point, query: &Query) -> bool {
        Bounds::at(point).gap_squared(&self.nodes[node].bounds) > query.distance * query.distance
    }

    /// Adds the unreached cores within e of `core` to its cluster, and returns how many they are.
    fn reach(&mut self, node: usize, core: Point, cluster: Cluster, query: &Query) -> usize {
        if self.nodes[node].unreached_cores == 0 || self.is_beyond_reach(node, core, query) {
            return 0;
        }
        let mut reached = 0;
        if self.nodes[node].is_leaf() {
            for item in &mut self.items[self.nodes[node].items.clone()] {
                if item.is_core && item.cluster == Cluster::None && query.are_near(core, item.point)
                {
                    item.cluster = cluster;
                    self.frontier.push(item.point);
                    reached += 1;
                }
            }
        } else {
            reached += self.reach(2 * node, core, cluster, query);
            reached += self.reach(2 * node + 1, core, cluster, query);
        }
        if reached > 0 {
            let node = &mut self.nodes[node];
            node.unreached_cores -= reached;
            node.cluster = node.cluster.join(cluster);
        }
        reached
    }

    /// Pairs `border` with each cluster that has a core within e. Its pairs so far begin at `own`.
    fn attach(&self, node: usize, border: &Item, own: usize, pairs: &mut Vec<Pair>, query: &Query) {
        let is_new = |cluster, pairs: &[Pair]| match cluster {
            Cluster::None => false,
            Cluster::One(first) => !pairs[own..].contains(&[first, border.index]),
            Cluster::Several => true,
        };
        if !is_new(self.nodes[node].cluster, pairs)
            || self.is_beyond_reach(node, border.point, query)
        {
            return;
        }
        if !self.nodes[node].is_leaf() {
            self.attach(2 * node, border, own, pairs, query);
            return self.attach(2 * node + 1, border, own, pairs, query);
        }
        for item in &self.items[self.nodes[node].items.clone()] {
            if let Cluster::One(first) = item.cluster
                && query.are_near(border.point, item.point)
                && is_new(item.cluster, pairs)
            {
                pairs.push([first, border.index]);
            }
        }
    }
}
