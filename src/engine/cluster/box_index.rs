//! A spatial index over the boxes of one partition's tracks. It is cheap to build, since often only
//! a few boxes are looked up.
//!
//! Each box is listed under the grid cell of its lower corner. Cells are as large as nearly all
//! boxes; the few larger ones are kept aside and tried by every search.

use crate::geometry::{Bounds, Coordinates};

/// Places are whole steps below 2³⁰, so that differences of two fit in an `i32`.
const PLACE_BITS: u32 = 30;
/// The steps across the area of a [`Scale`], which leaves room for eight times as much on each side.
const STEPS_ACROSS: f64 = (1 << (PLACE_BITS - 4)) as f64;
/// With fewer slots, three rows of cells in succession could share one.
const FEWEST_SLOTS: usize = 32;

/// Turns boxes into rectangles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    coordinates: Coordinates,
    origin: [f64; 2],
    per_length: f64,
    reach: f64,
}

impl Scale {
    /// For searches to the distance `reach`. Boxes far outside `area` are moved to the edge, where
    /// they are still found.
    pub fn new(coordinates: Coordinates, area: &Bounds, reach: f64) -> Self {
        let ([low, high], reach) =
            (coordinates.project_box(area), reach + coordinates.projection_error());
        let per_length = STEPS_ACROSS / ((high[0] - low[0]).max(high[1] - low[1]) + reach);
        Self { coordinates, origin: low, per_length, reach }
    }

    #[inline(always)]
    pub fn rectangle(&self, bounds: &Bounds) -> Rectangle {
        const MIDDLE: f64 = (1 << (PLACE_BITS - 1)) as f64;
        // The offset is taken first: added to a large coordinate, a small reach would be rounded.
        let steps = |at: [f64; 2], margin: f64| {
            [0, 1].map(|axis| {
                let steps = (at[axis] - self.origin[axis] + margin) * self.per_length;
                // In this range of floats the low bits count whole numbers, which spares a conversion.
                (steps.clamp(-MIDDLE, MIDDLE - 4.0) + (MIDDLE + (1u64 << 52) as f64)).to_bits()
                    as i32
            })
        };
        let [low, high] = self.coordinates.project_box(bounds);
        Rectangle { low: steps(low, 0.0), high: steps(high, self.reach).map(|at| at + 1) }
    }
}

/// A projected box in whole steps, grown by the search distance and by a step for rounding.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rectangle {
    low: [i32; 2],
    high: [i32; 2],
}

impl Rectangle {
    /// The power of two that its longer side is under.
    fn size_class(&self) -> u32 {
        ((self.high[0] - self.low[0]) | (self.high[1] - self.low[1]) | 1).ilog2() + 1
    }

    /// As it is stored: a search then compares four numbers the same way.
    fn upper_limits(&self) -> [i32; 4] {
        [self.high[0], self.high[1], -self.low[0], -self.low[1]]
    }

    fn lower_limits(&self) -> [i32; 4] {
        [self.low[0], self.low[1], -self.high[0], -self.high[1]]
    }
}

#[derive(Debug, Default)]
pub(crate) struct BoxIndex {
    /// For each box, its slot while sorting, and then its place in `by_slot`.
    places: Vec<u32>,
    cell_class: u32,
    /// The number of slots less one. The slot after those holds the large boxes.
    mask: usize,
    starts: Vec<u32>,
    by_slot: Vec<([i32; 4], u32)>,
}

impl BoxIndex {
    pub fn build(&mut self, rectangles: &[Rectangle]) {
        let mut in_class = [0; PLACE_BITS as usize + 1];
        rectangles.iter().for_each(|rectangle| in_class[rectangle.size_class() as usize] += 1);
        // Every search tries the boxes that are kept aside, so there may be only a few.
        let mut room_aside = rectangles.len().isqrt();
        self.cell_class = PLACE_BITS;
        while self.cell_class > 1 && in_class[self.cell_class as usize] <= room_aside {
            room_aside -= in_class[self.cell_class as usize];
            self.cell_class -= 1;
        }
        self.mask = rectangles.len().next_power_of_two().max(FEWEST_SLOTS) - 1;
        self.sort_by_slot(rectangles);
    }

    fn sort_by_slot(&mut self, rectangles: &[Rectangle]) {
        self.starts.clear();
        self.starts.resize(self.mask + 3, 0);
        self.places.clear();
        for rectangle in rectangles {
            let is_large = rectangle.size_class() > self.cell_class;
            let slot = if is_large {
                self.mask + 1
            } else {
                self.slot(rectangle.low.map(|at| at >> self.cell_class))
            };
            self.places.push(slot as u32);
            self.starts[slot] += 1;
        }
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.by_slot.resize(rectangles.len(), Default::default());
        for (index, (rectangle, place)) in (0..).zip(rectangles.iter().zip(&mut self.places)) {
            let start = &mut self.starts[*place as usize];
            *start -= 1;
            *place = *start;
            self.by_slot[*place as usize] = (rectangle.upper_limits(), index);
        }
    }

    /// Cells of a row have successive slots, and three rows in succession never share one.
    #[inline]
    fn slot(&self, [column, row]: [i32; 2]) -> usize {
        let row_step = ((self.mask + 1) / 8 * 3) | 1;
        (column as usize).wrapping_add((row as usize).wrapping_mul(row_step)) & self.mask
    }

    /// Keeps the box `index` from being found again.
    #[inline]
    pub fn take_out(&mut self, index: u32) {
        self.by_slot[self.places[index as usize] as usize].0[0] = -1;
    }

    /// Writes to `found` at least the boxes within reach of `ours`. Returns how many it found, and
    /// how many it tried. `found` is as long as the list of boxes.
    #[inline]
    pub fn search(&self, ours: Rectangle, found: &mut [u32]) -> (usize, usize) {
        let (limits, mut total, mut tried) = (ours.lower_limits(), 0, 0);
        let mut scan = |slots: std::ops::Range<usize>| {
            let by_slot =
                &self.by_slot[self.starts[slots.start] as usize..self.starts[slots.end] as usize];
            tried += by_slot.len();
            // Writing each and counting only hits leaves no branch to mispredict.
            total = by_slot.iter().fold(total, |count, (theirs, other)| {
                found[count] = *other;
                let signs = (0..4).fold(0, |signs, side| signs | (theirs[side] - limits[side]));
                count + usize::from(signs >= 0)
            });
        };
        let slots = self.mask + 1;
        if ours.size_class() > self.cell_class {
            scan(0..slots);
        } else {
            let [left, bottom] = ours.low.map(|at| (at >> self.cell_class) - 1);
            let [right, top] = ours.high.map(|at| at >> self.cell_class);
            for row in bottom..=top {
                let first = self.slot([left, row]);
                let end = first + (right - left + 1) as usize;
                scan(first..end.min(slots));
                if end > slots {
                    scan(0..end - slots);
                }
            }
        }
        scan(slots..slots + 1);
        (total, tried)
    }
}
