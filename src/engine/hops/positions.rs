//! Where objects are at the ticks between two probes, and who is near them.

use crate::engine::cluster::BoxIndex;
use crate::engine::probes::HopBoxes;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::{Presence, SubTrajectory, Trajectories};
use crate::engine::work::Work;
use crate::geometry::{Bounds, Point};
use crate::support::prefetch::prefetch;

/// It is near nothing, not even itself.
const ABSENT: Point = Point([f64::NAN; 3]);
/// Enough tracks to keep the memory busy, and few enough that they stay in the cache.
const TRACKS_AT_ONCE: usize = 16;
const PREFETCH_LINES: usize = 6;

/// The ticks strictly between two probes, with the tracks.
#[derive(Clone, Copy)]
pub(crate) struct Hop<'a> {
    pub ticks: Ticks,
    /// Tracks may have lost the fixes before this tick, so objects count as absent there.
    pub kept_from: Tick,
    pub trajectories: Trajectories<'a>,
    pub boxes: &'a HopBoxes,
}

/// Tracks are read, and boxes are indexed, only when they are first asked for.
#[derive(Debug, Default)]
pub(super) struct HopPositions {
    /// For each object, the end of its row in `points`, or zero.
    row_ends: Vec<u32>,
    objects: Vec<u32>,
    points: Vec<Point>,
    index: BoxIndex,
    is_indexed: bool,
    found: Vec<u32>,
}

impl HopPositions {
    pub fn begin(&mut self, hop: &Hop) {
        self.objects.drain(..).for_each(|object| self.row_ends[object as usize] = 0);
        self.row_ends.resize(hop.trajectories.objects.slot_count(), 0);
        self.points.clear();
        self.is_indexed = false;
    }

    /// The positions that have been worked out.
    pub fn len(&self) -> usize {
        self.points.len()
    }

    #[inline]
    pub fn get(&mut self, hop: &Hop, object: u32, tick: Tick) -> Option<Point> {
        if self.row_ends[object as usize] == 0 {
            self.add_row(hop, object);
        }
        let end = self.row_ends[object as usize] as usize;
        Some(self.points[end - 1 - (hop.ticks.last - tick) as usize]).filter(|it| !it.0[0].is_nan())
    }

    /// Reads the tracks of `objects`. Each is mostly a wait for memory, and here the waits overlap.
    pub fn read(&mut self, hop: &Hop, objects: &[u32]) {
        let Trajectories { query, objects: tracks, .. } = hop.trajectories;
        for objects in objects.chunks(TRACKS_AT_ONCE) {
            let unread = || objects.iter().filter(|&&object| self.row_ends[object as usize] == 0);
            unread().for_each(|&object| prefetch(std::slice::from_ref(tracks.track(object)), 2));
            for track in unread().map(|&object| tracks.track(object)) {
                let start = track.guess_start(hop.ticks.first.time(query.tick_ms));
                prefetch(&track.fixes[start..], PREFETCH_LINES);
            }
            for &object in objects {
                if self.row_ends[object as usize] == 0 {
                    self.add_row(hop, object);
                }
            }
        }
    }

    fn add_row(&mut self, hop: &Hop, object: u32) {
        let (Trajectories { query, objects, .. }, start) = (hop.trajectories, self.points.len());
        self.points.resize(start + hop.ticks.len() as usize, ABSENT);
        let kept = Ticks { first: hop.ticks.first.max(hop.kept_from), ..hop.ticks };
        for presence in Presence::of(object, objects.track(object), kept, query) {
            let mut at = start + (presence.ticks.first - hop.ticks.first) as usize;
            let trajectory = SubTrajectory::of(objects, presence, query.tick_ms);
            trajectory.for_each_position(query.tick_ms, |point| {
                self.points[at] = point;
                at += 1;
            });
        }
        self.objects.push(object);
        self.row_ends[object as usize] = self.points.len() as u32;
    }

    /// Lists the neighbours of `object` at `tick`, itself included.
    pub fn neighbours(
        &mut self,
        hop: &Hop,
        object: u32,
        tick: Tick,
        neighbours: &mut Vec<u32>,
        work: &mut Work,
    ) {
        let HopBoxes { scale, objects, rectangles } = hop.boxes;
        if !std::mem::replace(&mut self.is_indexed, true) {
            self.index.build(rectangles);
            self.found.resize(rectangles.len() + 1, 0);
            work.indexed_boxes += rectangles.len() as u64;
        }
        neighbours.clear();
        let Some(point) = self.get(hop, object, tick) else { return };
        let (found, tried) =
            self.index.search(scale.rectangle(&Bounds::at(point)), &mut self.found);
        neighbours.extend(self.found[..found].iter().map(|&index| objects[index as usize]));
        self.read(hop, neighbours);
        let is_near = |theirs| hop.trajectories.query.are_near(point, theirs);
        let is_allowed = |other| hop.trajectories.allows([object, other], tick);
        neighbours.retain(|&it| self.get(hop, it, tick).is_some_and(is_near) && is_allowed(it));
        // An object with two presences has two boxes.
        neighbours.sort_unstable();
        neighbours.dedup();
        work.searches += 1;
        work.box_tests += tried as u64;
        work.box_pairs += found as u64;
    }
}
