//! Finds the pairs of neighbours among the positions of one tick: the paper's e-neighbourhoods.

use super::dbscan::Pair;
use crate::engine::query::Query;
use crate::geometry::{Coordinates, Point};
use crate::support::prefetch::prefetch;

/// Up to this many points, trying every pair beats any index.
const FEW_POINTS: usize = 16;
/// Beyond this many distances for each point, the search for dense ticks is quicker.
const MOST_DISTANCES_PER_POINT: usize = 24;
/// Slots for each point. So many make chance collisions rare, while the table fits in the cache.
const SLOTS_PER_POINT: usize = 32;
/// A table of more slots than this leaves the cache, and gets only the fewest for each point.
const SLOTS_IN_CACHE: usize = 1 << 16;
const FEWEST_SLOTS_PER_POINT: usize = 4;
/// With fewer slots, cells that touch could share one, and a pair would be listed twice.
const FEWEST_SLOTS: usize = 64;
/// Rows of cells lie this share of the table apart, which spreads lines and patches evenly over it.
const GOLDEN_SECTION: f64 = 0.381_966;
/// A cell's width as a multiple of e. The margin is several times the rounding in [`Cells::of`].
const CELL_WIDTH: f64 = 1.004;
/// How many points ahead their slots are asked for.
const PREFETCH_DISTANCE: usize = 16;

/// Square cells a little wider than e over the projected points, hashed into a table.
#[derive(Clone, Copy)]
pub(crate) struct Cells {
    coordinates: Coordinates,
    per_length: f64,
    mask: usize,
    row_step: usize,
}

impl Cells {
    /// `slots` is rounded up to a power of two.
    pub fn new(coordinates: Coordinates, distance: f64, slots: usize) -> Self {
        let slots = slots.next_power_of_two().max(FEWEST_SLOTS);
        let row_step = (slots as f64 * GOLDEN_SECTION) as usize | 1;
        let width = distance * CELL_WIDTH + coordinates.projection_error();
        Self { coordinates, per_length: 1.0 / width, mask: slots - 1, row_step }
    }

    pub fn slots(&self) -> usize {
        self.mask + 1
    }

    /// The column and row of `point`. Those of two neighbours differ by at most one.
    #[inline]
    pub fn of(&self, point: &Point) -> [usize; 2] {
        const FARTHEST: f64 = (1u64 << 40) as f64;
        self.coordinates.project(point).map(|along| {
            let cell = (along * self.per_length).clamp(-FARTHEST, FARTHEST);
            // In this range of floats the low bits count whole numbers, so no conversion is needed.
            (cell + (3u64 << 51) as f64).to_bits() as usize
        })
    }

    #[inline]
    pub fn slot(&self, column: usize, row: usize) -> usize {
        column.wrapping_add(row.wrapping_mul(self.row_step)) & self.mask
    }
}

#[derive(Debug, Default)]
pub(crate) struct Grid {
    /// For each slot, one more than the last point put in it. All zero between calls.
    heads: Vec<u32>,
    /// For each point, the head that it replaced.
    links: Vec<u32>,
    /// For each point, its own slot, and the lower left of the four that hold its neighbours.
    slots: Vec<[u32; 2]>,
    /// A point and a link to an earlier one, to be measured.
    trials: Vec<Pair>,
}

impl Grid {
    /// Lists every pair within e once, and returns how many distances that took. At a dense tick,
    /// where pairs far outnumber points, it gives up and returns `None`.
    pub fn pairs(
        &mut self,
        points: &[Point],
        coordinates: Coordinates,
        query: &Query,
        pairs: &mut Vec<Pair>,
    ) -> Option<usize> {
        let most = MOST_DISTANCES_PER_POINT * points.len();
        self.pairs_while(points, coordinates, query, pairs, |distances, _| distances <= most)
    }

    /// The same for as long as it `may_go_on`. That is told how many distances the next round will
    /// have made, and may drop some of the pairs so far.
    #[inline]
    pub fn pairs_while(
        &mut self,
        points: &[Point],
        coordinates: Coordinates,
        query: &Query,
        pairs: &mut Vec<Pair>,
        may_go_on: impl FnMut(usize, &mut Vec<Pair>) -> bool,
    ) -> Option<usize> {
        pairs.clear();
        if points.len() <= FEW_POINTS {
            return Some(all_pairs(points, query, pairs));
        }
        let slots = (points.len() * SLOTS_PER_POINT)
            .min((points.len() * FEWEST_SLOTS_PER_POINT).max(SLOTS_IN_CACHE));
        let count = self.insert(points, &Cells::new(coordinates, query.distance, slots));
        self.measure(points, count, query, pairs, may_go_on)
    }

    /// Chains the points by slot, and returns the number of trials: for each point, the chains of
    /// earlier points around it. Here and in `measure`, items are always written and only sometimes
    /// counted, since a branch on them could not be predicted.
    fn insert(&mut self, points: &[Point], cells: &Cells) -> usize {
        grow(&mut self.heads, cells.slots());
        grow(&mut self.links, points.len());
        grow(&mut self.trials, 4 * points.len());
        self.slots.clear();
        self.slots.extend(points.iter().map(|point| {
            // A slot holds a block of 2 × 2 cells, so four slots hold all neighbours.
            let [column, row] = cells.of(point);
            [
                cells.slot(column / 2, row / 2) as u32,
                cells.slot((column - 1) / 2, (row - 1) / 2) as u32,
            ]
        }));
        let (heads, trials, mut count) = (&mut self.heads[..=cells.mask], &mut self.trials[..], 0);
        for (index, (&[own, corner], link)) in self.slots.iter().zip(&mut self.links).enumerate() {
            if let Some(&[_, later]) = self.slots.get(index + PREFETCH_DISTANCE) {
                prefetch(&heads[later as usize & cells.mask..], 1);
                prefetch(&heads[cells.slot(later as usize, 1)..], 1);
            }
            for (right, up) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
                let head = heads[cells.slot(corner as usize + right, up)];
                trials[count] = [index as u32, head];
                count += usize::from(head != 0);
            }
            *link = std::mem::replace(&mut heads[own as usize & cells.mask], index as u32 + 1);
        }
        // Wiping a small table whole is quicker than finding the slots that were used.
        if heads.len() <= 8 * points.len() {
            heads.fill(0);
        } else {
            self.slots.iter().for_each(|&[own, _]| heads[own as usize] = 0);
        }
        count
    }

    /// Takes every chain one step at a time, until all have ended.
    fn measure(
        &mut self,
        points: &[Point],
        mut count: usize,
        query: &Query,
        pairs: &mut Vec<Pair>,
        mut may_go_on: impl FnMut(usize, &mut Vec<Pair>) -> bool,
    ) -> Option<usize> {
        let mut distances = 0;
        while count > 0 {
            distances += count;
            if !may_go_on(distances, pairs) {
                return None;
            }
            let (trials, mut found, mut going_on) = (&mut self.trials[..count], pairs.len(), 0);
            pairs.resize(found + count, [0; 2]);
            for at in 0..count {
                let (index, other) = (trials[at][0], trials[at][1] - 1);
                pairs[found] = [other, index];
                found +=
                    usize::from(query.are_near(points[index as usize], points[other as usize]));
                let link = self.links[other as usize];
                trials[going_on] = [index, link];
                going_on += usize::from(link != 0);
            }
            pairs.truncate(found);
            count = going_on;
        }
        Some(distances)
    }
}

fn grow<T: Clone + Default>(buffer: &mut Vec<T>, least: usize) {
    if buffer.len() < least {
        buffer.resize(least, T::default());
    }
}

fn all_pairs(points: &[Point], query: &Query, pairs: &mut Vec<Pair>) -> usize {
    for (index, point) in (0..).zip(points) {
        for (other, earlier) in (0..index).zip(points) {
            if query.are_near(*point, *earlier) {
                pairs.push([other, index]);
            }
        }
    }
    // Each of these costs about a quarter of one in the grid, since no index is walked.
    points.len() * points.len() / 8
}
