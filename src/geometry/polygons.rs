//! Whether a position is in any of many polygons. As in GeoJSON, edges are straight in the
//! coordinates themselves, and an edge belongs to its polygon.

use super::edge_index::EdgeIndex;
use geo::{BoundingRect, Coord, CoordsIter, Intersects, LineString, Polygon};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, Envelope, RTree, RTreeObject};
use std::sync::OnceLock;

/// From this many vertices on, an index of its edges is quicker than a walk along them.
const INDEXED_FROM: usize = 64;

/// The side of the grid of cells that boxes touch. At a bit a cell, it fits in the processor's cache.
const CELLS: usize = 1024;

/// The side of a block, in cells.
const BLOCK: usize = 8;
const MOST_IN_A_BLOCK: usize = 16;

pub(crate) type Ring = Vec<[f64; 2]>;

/// A shape's bounds, with its place in the list of shapes.
type ShapeBox = GeomWithData<Rectangle<[f64; 2]>, usize>;

enum Shape {
    Plain(Polygon),
    Indexed(EdgeIndex),
}

pub(crate) struct Polygons {
    shapes: Vec<Shape>,
    boxes: RTree<ShapeBox>,
    touched: TouchedCells,
    /// What the tree has answered for each block, since reports keep coming to the same places.
    blocks: Vec<OnceLock<Option<Box<[ShapeBox]>>>>,
}

impl Polygons {
    /// Each polygon is its outer ring and then its holes, which may run either way round.
    pub fn new<'a>(polygons: impl Iterator<Item = &'a Vec<Ring>>) -> Self {
        let (mut shapes, mut boxes) = (Vec::new(), Vec::new());
        for rings in polygons {
            let mut rings = rings.iter().cloned().map(LineString::from);
            let Some(outer) = rings.next() else { continue };
            let polygon = Polygon::new(outer, rings.collect());
            let Some(bounds) = polygon.bounding_rect() else { continue };
            let bounds = Rectangle::from_corners(bounds.min().into(), bounds.max().into());
            boxes.push(GeomWithData::new(bounds, shapes.len()));
            shapes.push(match polygon.coords_count() {
                ..INDEXED_FROM => Shape::Plain(polygon),
                _ => Shape::Indexed(EdgeIndex::new(&polygon)),
            });
        }
        let boxes = RTree::bulk_load(boxes);
        let all = boxes.root().envelope();
        let mut touched = TouchedCells::new(all.lower(), all.upper());
        boxes.iter().for_each(|bounds| touched.add(bounds.geom().lower(), bounds.geom().upper()));
        Self { shapes, boxes, touched, blocks: vec![OnceLock::new(); (CELLS / BLOCK).pow(2)] }
    }

    #[inline]
    pub fn contains(&self, position: [f64; 2]) -> bool {
        let cell = self.touched.cell(position);
        self.touched.has(cell) && self.search(position, cell)
    }

    fn search(&self, position: [f64; 2], cell: [usize; 2]) -> bool {
        let point = Coord::from(position);
        let holds = |bounds: &ShapeBox| match &self.shapes[bounds.data] {
            Shape::Plain(polygon) => polygon.intersects(&point),
            Shape::Indexed(edges) => edges.contains(point),
        };
        match self.boxes_near(cell) {
            Some(near) => {
                near.iter().any(|it| it.envelope().contains_point(&position) && holds(it))
            }
            None => self.boxes.locate_all_at_point(position).any(holds),
        }
    }

    /// The boxes that touch the block of this cell, unless they are many.
    fn boxes_near(&self, cell: [usize; 2]) -> Option<&[ShapeBox]> {
        let block = cell.map(|at| at / BLOCK);
        let find = || {
            // A cell more on each side allows for rounding.
            let [lower, upper] = [-1.0, BLOCK as f64 + 1.0]
                .map(|more| self.touched.position(block.map(|at| (at * BLOCK) as f64 + more)));
            let near = self.boxes.locate_in_envelope_intersecting(AABB::from_corners(lower, upper));
            let near: Box<[_]> = near.take(MOST_IN_A_BLOCK + 1).copied().collect();
            (near.len() <= MOST_IN_A_BLOCK).then_some(near)
        };
        self.blocks[block[1] * (CELLS / BLOCK) + block[0]].get_or_init(find).as_deref()
    }
}

/// Most reports are near no polygon. This says so from one bit, which spares the search of the tree.
struct TouchedCells {
    corner: [f64; 2],
    cells_per_unit: [f64; 2],
    rows: Vec<[u64; CELLS / 64]>,
}

impl TouchedCells {
    fn new(lower: [f64; 2], upper: [f64; 2]) -> Self {
        // One cell on each side stands for all that is outside.
        let width = |axis: usize| (upper[axis] - lower[axis]).max(f64::MIN_POSITIVE.sqrt());
        let cells_per_unit = [0, 1].map(|axis| (CELLS - 3) as f64 / width(axis));
        Self { corner: lower, cells_per_unit, rows: vec![[0; CELLS / 64]; CELLS] }
    }

    #[inline]
    fn cell(&self, position: [f64; 2]) -> [usize; 2] {
        let cells = |axis: usize| (position[axis] - self.corner[axis]) * self.cells_per_unit[axis];
        [0, 1].map(|axis| ((cells(axis) + 1.0) as usize).min(CELLS - 1))
    }

    fn add(&mut self, lower: [f64; 2], upper: [f64; 2]) {
        let ([left, bottom], [right, top]) = (self.cell(lower), self.cell(upper));
        let mut marks = [0; CELLS / 64];
        (left..=right).for_each(|x| marks[x / 64] |= 1 << (x % 64));
        for row in &mut self.rows[bottom..=top] {
            (left / 64..=right / 64).for_each(|word| row[word] |= marks[word]);
        }
    }

    /// Where a cell begins.
    fn position(&self, cell: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.corner[axis] + (cell[axis] - 1.0) / self.cells_per_unit[axis])
    }

    #[inline]
    fn has(&self, [x, y]: [usize; 2]) -> bool {
        self.rows[y][x / 64] >> (x % 64) & 1 == 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    /// A ray from the point crosses the polygon's rings an odd number of times.
    fn by_definition(rings: &[Ring], [x, y]: [f64; 2]) -> bool {
        let crosses = |edge: &&[[f64; 2]]| {
            let ([ax, ay], [bx, by]) = (edge[0], edge[1]);
            (ay > y) != (by > y) && x < ax + (y - ay) * (bx - ax) / (by - ay)
        };
        rings.iter().flat_map(|ring| ring.windows(2)).filter(crosses).count() % 2 == 1
    }

    fn star(random: &mut ChaCha8Rng, centre: [f64; 2], radius: f64) -> Ring {
        let corners = if random.random_bool(0.5) { 8 } else { 100 };
        let turn = if random.random_bool(0.5) { 1.0 } else { -1.0 } * std::f64::consts::TAU;
        let mut corner = |at: u32| {
            let (sin, cos) = (turn * f64::from(at) / f64::from(corners)).sin_cos();
            let reach = radius * random.random_range(0.5..1.0);
            [centre[0] + reach * cos, centre[1] + reach * sin]
        };
        let mut ring: Ring = (0..corners).map(&mut corner).collect();
        ring.push(ring[0]);
        ring
    }

    #[test]
    fn overlapping_polygons_with_holes_hold_what_a_count_of_crossings_says() {
        let mut inside = 0;
        for seed in crate::testing::seeds(100) {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            let polygon = |_| {
                let centre = [(); 2].map(|()| random.random_range(-10.0..10.0));
                let radius = random.random_range(0.1..8.0);
                vec![star(random, centre, radius), star(random, centre, 0.4 * radius)]
            };
            let polygons: Vec<_> = (0..=seed % 20 * (seed % 7)).map(polygon).collect();
            let indexed = Polygons::new(polygons.iter());
            for _ in 0..500 {
                let point = [(); 2].map(|()| random.random_range(-20.0..20.0));
                let expected = polygons.iter().any(|rings| by_definition(rings, point));
                assert_eq!(indexed.contains(point), expected, "seed {seed}, {point:?}");
                inside += usize::from(expected);
            }
            assert!(polygons.iter().flatten().flatten().all(|&vertex| indexed.contains(vertex)));
        }
        assert!(inside > 2000);
    }
}
