//! Connects the positions of a dense tick, such as a full depot, where each has so many neighbours
//! that listing all pairs would take quadratic time.

use super::dbscan::Pair;
use super::grid::Cells;
use crate::engine::query::{Query, Space};
use crate::geometry::{Coordinates, Point};
use std::cell::Cell;

/// Beyond this many distances for each point, the k-d tree is quicker.
const MOST_DISTANCES_PER_POINT: usize = 96;

/// A point and its index.
type Node = (Point, u32);

#[derive(Debug, Default)]
pub(crate) struct DenseSearch {
    /// The points, ordered by slot.
    by_slot: Vec<Node>,
    starts: Vec<u32>,
    /// For each slot, the end of the points that the search has yet to take out.
    unreached_ends: Vec<u32>,
    is_core: Vec<bool>,
    reached: Vec<bool>,
    frontier: Vec<u32>,
    pub cores: Vec<u32>,
}

/// The slots of a point's cell, which comes first, and of the eight around it.
#[inline]
fn slots_around(cells: &Cells, point: &Point) -> [usize; 9] {
    let [column, row] = cells.of(point);
    [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)].map(
        |(right, up)| cells.slot(column.wrapping_add_signed(right), row.wrapping_add_signed(up)),
    )
}

impl DenseSearch {
    /// Finds `self.cores`, a spanning forest of them, and every pair of a core and a border. It gives
    /// up, and returns `None`, where m is large or crowds are just out of each other's reach.
    pub fn connect(
        &mut self,
        points: &[Point],
        coordinates: Coordinates,
        query: &Query,
        pairs: &mut Vec<Pair>,
    ) -> Option<()> {
        let (measured, most) = (Cell::new(0), MOST_DISTANCES_PER_POINT * points.len());
        let are_near = |(a, _): Node, (b, _): Node| {
            measured.set(measured.get() + 1);
            query.are_near(a, b)
        };
        let may_go_on = || (measured.get() <= most).then_some(());
        self.connect_by(points, Space { query, coordinates }, are_near, may_go_on, pairs)
    }

    /// The same where the points within e are neighbours only if `are_near` says so.
    #[inline]
    pub fn connect_by(
        &mut self,
        points: &[Point],
        Space { query, coordinates }: Space,
        are_near: impl Fn(Node, Node) -> bool + Copy,
        may_go_on: impl Fn() -> Option<()>,
        pairs: &mut Vec<Pair>,
    ) -> Option<()> {
        let cells = Cells::new(coordinates, query.distance, points.len());
        pairs.clear();
        self.sort_by_slot(points, &cells);
        self.is_core.clear();
        for node in points.iter().copied().zip(0..) {
            let enough =
                self.neighbours(node, &cells, are_near).nth(query.min_objects as usize - 1);
            self.is_core.push(enough.is_some());
            may_go_on()?;
        }
        self.cores.clear();
        for (index, &point) in (0..).zip(points) {
            if self.is_core[index as usize] {
                self.cores.push(index);
            } else {
                let cores = self
                    .neighbours((point, index), &cells, are_near)
                    .filter(|&other| self.is_core[other as usize]);
                pairs.extend(cores.map(|core| [core, index]));
            }
        }
        self.span_cores(points, &cells, are_near, may_go_on, pairs)
    }

    fn sort_by_slot(&mut self, points: &[Point], cells: &Cells) {
        let slot_of = |point| slots_around(cells, point)[0];
        self.starts.clear();
        self.starts.resize(cells.slots() + 1, 0);
        points.iter().for_each(|point| self.starts[slot_of(point)] += 1);
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.by_slot.resize(points.len(), Default::default());
        for (index, point) in (0..).zip(points) {
            let start = &mut self.starts[slot_of(point)];
            *start -= 1;
            self.by_slot[*start as usize] = (*point, index);
        }
    }

    /// The neighbours of `node`, itself included.
    #[inline]
    fn neighbours(
        &self,
        node: Node,
        cells: &Cells,
        are_near: impl Fn(Node, Node) -> bool,
    ) -> impl Iterator<Item = u32> {
        slots_around(cells, &node.0)
            .into_iter()
            .flat_map(|slot| {
                &self.by_slot[self.starts[slot] as usize..self.starts[slot + 1] as usize]
            })
            .filter(move |&&other| are_near(node, other))
            .map(|&(_, index)| index)
    }

    /// A search that takes each core out of its slot on reaching it, so most slots are soon empty.
    fn span_cores(
        &mut self,
        points: &[Point],
        cells: &Cells,
        are_near: impl Fn(Node, Node) -> bool,
        may_go_on: impl Fn() -> Option<()>,
        pairs: &mut Vec<Pair>,
    ) -> Option<()> {
        self.frontier.clear();
        self.unreached_ends.clear();
        self.unreached_ends.extend_from_slice(&self.starts[1..]);
        self.reached.clear();
        self.reached.extend(self.is_core.iter().map(|is_core| !is_core));
        for &seed in &self.cores {
            if std::mem::replace(&mut self.reached[seed as usize], true) {
                continue;
            }
            self.frontier.push(seed);
            while let Some(core) = self.frontier.pop() {
                may_go_on()?;
                let point = &points[core as usize];
                for slot in slots_around(cells, point) {
                    let (mut at, end) = (self.starts[slot], &mut self.unreached_ends[slot]);
                    while at < *end {
                        let (other, index) = self.by_slot[at as usize];
                        if !self.reached[index as usize] {
                            if !are_near((*point, core), (other, index)) {
                                at += 1;
                                continue;
                            }
                            self.reached[index as usize] = true;
                            self.frontier.push(index);
                            pairs.push([seed, index]);
                        }
                        *end -= 1;
                        self.by_slot[at as usize] = self.by_slot[*end as usize];
                    }
                }
            }
        }
        Some(())
    }
}
