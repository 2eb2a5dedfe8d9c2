//! A spatial index that finds the pairs of boxes within a distance of each other.
//!
//! The plane is cut into strips about as high as a few boxes. Within a strip, boxes are sorted by
//! their left edge and swept.

use super::cluster::Pair;
use crate::geometry::Bounds;

const INDEX_BITS: u32 = 26;
const PLACE_BITS: u32 = 24;
const STRIP_BITS: u32 = 64 - INDEX_BITS - PLACE_BITS;

/// A box over two axes in whole steps, rounded outwards and grown by the reach.
#[derive(Clone, Copy, Debug)]
struct Rectangle {
    left: u32,
    right: u32,
    bottom: u32,
    top: u32,
}

#[derive(Debug, Default)]
pub(super) struct BoxPairs {
    rectangles: Vec<Rectangle>,
    /// Strip, left edge and index, from the high bits down.
    entries: Vec<u64>,
    strip: Vec<(Rectangle, u32)>,
}

impl BoxPairs {
    /// Lists, once each, at least all pairs within `reach`, and returns how many it tried. It gives
    /// up with `None` when that would be more than `budget`.
    pub fn find(
        &mut self,
        boxes: &[Bounds],
        reach: f64,
        budget: usize,
        pairs: &mut Vec<Pair>,
    ) -> Option<usize> {
        pairs.clear();
        if boxes.len() >= 1 << INDEX_BITS {
            return None;
        }
        let strip_shift = self.round_outwards(boxes, reach);
        self.entries.clear();
        for (index, rectangle) in (0..).zip(&self.rectangles) {
            for strip in rectangle.bottom >> strip_shift..=rectangle.top >> strip_shift {
                let place = u64::from(strip) << PLACE_BITS | u64::from(rectangle.left);
                self.entries.push(place << INDEX_BITS | index);
            }
        }
        self.entries.sort_unstable();

        let strip_of = |entry: u64| (entry >> (PLACE_BITS + INDEX_BITS)) as u32;
        let mut tried = 0;
        for entries in self.entries.chunk_by(|&a, &b| strip_of(a) == strip_of(b)) {
            let floor = strip_of(entries[0]) << strip_shift;
            self.strip.clear();
            self.strip.extend(entries.iter().map(|&entry| {
                let index = entry as u32 & ((1 << INDEX_BITS) - 1);
                (self.rectangles[index as usize], index)
            }));
            for (at, &(ours, index)) in self.strip.iter().enumerate() {
                let overlapping =
                    self.strip[at + 1..].iter().take_while(|(theirs, _)| theirs.left <= ours.right);
                for &(theirs, other) in overlapping {
                    tried += 1;
                    // A pair may share several strips. It belongs to the one where its overlap starts.
                    let bottom = ours.bottom.max(theirs.bottom);
                    if (bottom <= ours.top.min(theirs.top)) & (bottom >= floor) {
                        pairs.push([index, other]);
                    }
                }
                if tried > budget {
                    return None;
                }
            }
        }
        Some(tried)
    }

    /// Fills `self.rectangles`, and returns the height of a strip as a power of two.
    fn round_outwards(&mut self, boxes: &[Bounds], reach: f64) -> u32 {
        let mut area = Bounds::EMPTY;
        for bounds in boxes {
            area = Bounds { low: area.low.min(bounds.low), high: area.high.max(bounds.high) };
        }
        let [x, y] = area.widest_axes();
        let extent = area.high - area.low;
        let per_length = f64::from((1 << PLACE_BITS) - 4) / (extent.0[x].max(extent.0[y]) + reach);
        let step = |offset: f64| (offset * per_length) as u32;
        let mut heights = 0;
        self.rectangles.clear();
        self.rectangles.extend(boxes.iter().map(|bounds| {
            let (low, high) = (bounds.low - area.low, bounds.high - area.low);
            let rectangle = Rectangle {
                left: step(low.0[x]),
                right: step(high.0[x] + reach) + 1,
                bottom: step(low.0[y]),
                top: step(high.0[y] + reach) + 1,
            };
            heights += u64::from(rectangle.top - rectangle.bottom);
            rectangle
        }));
        // A strip is high enough that most boxes lie in just one.
        let mean_height = heights / boxes.len().max(1) as u64;
        let height = 4 * mean_height;
        height.max(1).ilog2().clamp(PLACE_BITS - STRIP_BITS, PLACE_BITS)
    }
}
