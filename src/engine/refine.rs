//! Finds the true clusters, tick by tick, inside the filter clusters that hold a long-lived candidate.
//!
//! Only the pairs that the filter linked can be neighbours, so no index is needed, and those that it
//! proved to stay within e are not measured at all.

use super::Query;
use super::changes::{Changes, TickSet, first_ticks};
use super::filter::{FilterClusters, Link};
use super::groups::Timeline;
use super::objects::Objects;
use super::piece::{Cutter, Piece, Presence, Ticks};
use super::stats::Work;

#[derive(Debug, Default)]
pub(super) struct Refiner {
    is_seed: Vec<bool>,
    /// For each node of the partition, its number among those refined.
    renumbered: Vec<u32>,
    nodes: Vec<Presence>,
    links: Vec<Link>,
    /// Each node's object, if that is a seed.
    seed_of: Vec<Option<u32>>,
    needs_positions: Vec<bool>,
    present: Vec<TickSet>,
    /// For each node, the x of each tick of the block, then each y, then each z.
    table: Vec<f64>,
    changes: Changes,
}

/// What to refine.
pub(super) struct Assignment<'a> {
    pub found: &'a FilterClusters,
    pub range: Ticks,
    /// The objects that may be in a convoy. Others count as links, and are left out of the result.
    pub seeds: &'a [u32],
}

impl Refiner {
    pub fn refine(
        &mut self,
        assignment: Assignment,
        objects: &Objects,
        query: &Query,
        timeline: &mut Timeline,
        work: &mut Work,
    ) {
        let range = assignment.range;
        self.select(assignment, objects.span(), query, work);
        if self.links.is_empty() {
            return timeline.close_tick(range.first);
        }
        let mut cutter = Cutter::new(objects, &self.nodes, range, query.tick_ms);
        let depth = ((1 << 20) / self.nodes.len()).clamp(8, TickSet::BITS as usize);
        for block in range.chunks(depth) {
            self.tabulate(&mut cutter, block, query.tick_ms, work);
            self.measure(block.len() as usize, query, work);
            work.refined_pairs +=
                self.changes.cluster(block, &self.seed_of, query.min_objects, timeline);
        }
    }

    /// Keeps the whole of each cluster that has m seeds, since any member may be the link.
    fn select(&mut self, assignment: Assignment, objects: usize, query: &Query, work: &mut Work) {
        const LEFT_OUT: u32 = u32::MAX;
        let Assignment { found, range, seeds } = assignment;
        self.nodes.clear();
        self.links.clear();
        self.seed_of.clear();
        if seeds.is_empty() {
            return;
        }
        self.is_seed.resize(objects, false);
        seeds.iter().for_each(|&object| self.is_seed[object as usize] = true);
        self.renumbered.clear();
        self.renumbered.resize(found.nodes.len(), LEFT_OUT);
        for cluster in found.clusters.iter() {
            let mut seeds = cluster
                .iter()
                .filter(|&&node| self.is_seed[found.nodes[node as usize].object as usize]);
            if seeds.nth(query.min_objects as usize - 1).is_some() {
                cluster.iter().for_each(|&node| self.renumbered[node as usize] = 0);
                work.refinement_units += (cluster.len() as f64).powi(2) * range.len() as f64;
            }
        }
        for (number, node) in self.renumbered.iter_mut().zip(&found.nodes) {
            match node.ticks.within(range).filter(|_| *number != LEFT_OUT) {
                Some(ticks) => {
                    *number = self.nodes.len() as u32;
                    self.nodes.push(*node);
                    self.seed_of.push(self.is_seed[node.object as usize].then_some(node.object));
                    work.refined_positions += ticks.len();
                }
                None => *number = LEFT_OUT,
            }
        }
        seeds.iter().for_each(|&object| self.is_seed[object as usize] = false);

        self.needs_positions.clear();
        self.needs_positions.resize(self.nodes.len(), false);
        for link in &found.links {
            let nodes = link.nodes.map(|node| self.renumbered[node as usize]);
            if !nodes.contains(&LEFT_OUT) {
                nodes.iter().for_each(|&node| self.needs_positions[node as usize] |= !link.certain);
                self.links.push(Link { nodes, ..*link });
            }
        }
    }

    fn tabulate(&mut self, cutter: &mut Cutter, block: Ticks, tick_ms: i64, work: &mut Work) {
        let depth = block.len() as usize;
        if self.table.len() < self.nodes.len() * 3 * depth {
            self.table.resize(self.nodes.len() * 3 * depth, 0.0);
        }
        self.present.clear();
        self.present.resize(self.nodes.len(), 0);
        cutter.cut(block, |node, piece| {
            let offset = (piece.ticks.first - block.first) as usize;
            self.present[node] = first_ticks(piece.ticks.len()) << offset;
            if self.needs_positions[node] {
                fill_row(&piece, tick_ms, &mut self.table[node * 3 * depth..][..3 * depth], offset);
                work.table_positions += piece.ticks.len();
            }
        });
    }

    /// Finds the ticks at which each link is within e.
    fn measure(&mut self, depth: usize, query: &Query, work: &mut Work) {
        let row = |node: u32| &self.table[node as usize * 3 * depth..][..3 * depth];
        self.changes.near.clear();
        for &Link { nodes: [a, b], certain } in &self.links {
            let mut ticks = self.present[a as usize] & self.present[b as usize];
            if ticks != 0 && !certain {
                ticks &= ticks_within_quickly(row(a), row(b), query.distance * query.distance);
                work.link_ticks += depth as u64;
            }
            if ticks != 0 {
                self.changes.near.push(([a, b], ticks));
                work.near_link_ticks += u64::from(ticks.count_ones());
            }
        }
        work.refined_links += self.links.len() as u64;
        work.all_link_ticks += (self.links.len() * depth) as u64;
    }
}

#[inline]
fn fill_row(piece: &Piece, tick_ms: i64, row: &mut [f64], offset: usize) {
    let (xs, rest) = row.split_at_mut(row.len() / 3);
    let (ys, zs) = rest.split_at_mut(xs.len());
    let mut cells = xs[offset..].iter_mut().zip(&mut ys[offset..]).zip(&mut zs[offset..]);
    piece.for_each_position(tick_ms, |point| {
        if let Some(((x, y), z)) = cells.next() {
            [*x, *y, *z] = point.0;
        }
    });
}

/// [`ticks_within`] on the widest vectors that this processor has. The results are the same.
fn ticks_within_quickly(ours: &[f64], theirs: &[f64], limit: f64) -> TickSet {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(ours: &[f64], theirs: &[f64], limit: f64) -> TickSet {
            ticks_within(ours, theirs, limit)
        }
        // SAFETY: the processor has AVX2.
        return unsafe { with_avx2(ours, theirs, limit) };
    }
    ticks_within(ours, theirs, limit)
}

/// The arithmetic of [`Query::are_near`], for a whole block at once.
#[inline(always)]
fn ticks_within(ours: &[f64], theirs: &[f64], limit: f64) -> TickSet {
    let depth = ours.len() / 3;
    let offsets = |axis: usize| {
        let (ours, theirs) = (&ours[axis * depth..][..depth], &theirs[axis * depth..][..depth]);
        ours.iter().zip(theirs).map(|(a, b)| a - b)
    };
    let ticks = (0..TickSet::BITS as u64).zip(offsets(0).zip(offsets(1)).zip(offsets(2)));
    ticks.fold(0, |near, (tick, ((x, y), z))| {
        near | u64::from(x * x + y * y + z * z <= limit) << tick
    })
}
