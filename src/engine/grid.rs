//! Finds the pairs of neighbours among the positions of one tick.

use super::Query;
use super::cluster::Pair;
use crate::geometry::Point;

/// Up to this many points, trying every pair beats any index.
const FEW_POINTS: usize = 16;

/// Square cells a little wider than e over two of the three axes, hashed into a table.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    axes: [usize; 2],
    per_length: f64,
    mask: usize,
    row_step: usize,
}

impl Cells {
    /// `slots` is rounded up to a power of two.
    pub fn new(axes: [usize; 2], distance: f64, slots: usize) -> Self {
        let slots = slots.next_power_of_two().max(64);
        // Rows a golden section apart spread lines and patches evenly over the table.
        let row_step = (slots as f64 * 0.381_966) as usize | 1;
        // The margin is several times the rounding in `of`.
        Self { axes, per_length: 1.0 / (distance * 1.004), mask: slots - 1, row_step }
    }

    pub fn slots(&self) -> usize {
        self.mask + 1
    }

    /// The column and row of `point`. Those of two neighbours differ by at most one.
    #[inline]
    pub fn of(&self, point: &Point) -> [usize; 2] {
        const FARTHEST: f64 = (1u64 << 40) as f64;
        self.axes.map(|axis| {
            let cell = (point.0[axis] * self.per_length).clamp(-FARTHEST, FARTHEST);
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
pub(super) struct Grid {
    /// For each slot, one more than the last point put in it. All zero between calls.
    heads: Vec<u32>,
    /// For each point, the head that it replaced, and its slot.
    links: Vec<(u32, u32)>,
}

impl Grid {
    /// Lists every pair within e once, and returns how many distances that took. In a crowd,
    /// where pairs far outnumber points, it gives up and returns `None`.
    pub fn pairs(
        &mut self,
        points: &[Point],
        axes: [usize; 2],
        query: &Query,
        pairs: &mut Vec<Pair>,
    ) -> Option<usize> {
        pairs.clear();
        if points.len() <= FEW_POINTS {
            return Some(all_pairs(points, query, pairs));
        }
        let cells = Cells::new(
            axes,
            query.distance,
            points.len() * if points.len() < 4096 { 32 } else { 4 },
        );
        if self.heads.len() < cells.slots() {
            self.heads.resize(cells.slots(), 0);
        }
        let (budget, mut distances) = (24 * points.len(), 0);
        for (index, point) in (0..).zip(points) {
            // Points are filed in blocks of 2 × 2 cells, so that four slots hold all neighbours.
            let [column, row] = cells.of(point);
            let (left, below) = (column.wrapping_sub(1) / 2, row.wrapping_sub(1) / 2);
            let around = [(0, 0), (1, 0), (0, 1), (1, 1)]
                .map(|(right, up)| self.heads[cells.slot(left + right, below + up)]);
            if around != [0; 4] {
                for mut link in around {
                    while let Some(other) = link.checked_sub(1) {
                        distances += 1;
                        if query.are_near(*point, points[other as usize]) {
                            pairs.push([other, index]);
                        }
                        link = self.links[other as usize].0;
                    }
                }
                if distances > budget {
                    break;
                }
            }
            let slot = cells.slot(column / 2, row / 2);
            self.links.push((std::mem::replace(&mut self.heads[slot], index + 1), slot as u32));
        }
        self.links.drain(..).for_each(|(_, slot)| self.heads[slot as usize] = 0);
        (distances <= budget).then_some(distances)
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
    // These are cheap: no index is walked.
    points.len() * points.len() / 8
}
