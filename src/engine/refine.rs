//! Finds the true clusters, tick by tick, inside the filter clusters that hold a long-lived candidate.
//!
//! Only the pairs that the filter linked can be neighbours, so no index is needed. Each link gets
//! a bit for each tick, and clustering is repeated only where a bit changes.

use super::Query;
use super::cluster::{Clusterer, Pair, members};
use super::filter::{FilterClusters, Link};
use super::groups::Timeline;
use super::objects::Objects;
use super::piece::{Cutter, Piece, Presence, Ticks};
use super::stats::Work;

/// One bit for each tick of a block, the first tick lowest.
type TickSet = u64;

#[derive(Debug, Default)]
pub(super) struct Refiner {
    is_seed: Vec<bool>,
    /// For each node of the partition, its number among those refined.
    renumbered: Vec<u32>,
    nodes: Vec<Presence>,
    links: Vec<Link>,
    node_is_seed: Vec<bool>,
    needs_positions: Vec<bool>,
    present: Vec<TickSet>,
    /// For each node, the x of each tick of the block, then each y, then each z.
    table: Vec<f64>,
    near: Vec<(Pair, TickSet)>,
    /// For each node, the ticks with at least 1, 2, ... neighbours.
    crowding: Vec<TickSet>,
    pairs: Vec<Pair>,
    clusterer: Clusterer,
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
            self.drop_links_without_a_core(query.min_objects);
            self.cluster_changes(block, query, timeline, work);
        }
    }

    /// Keeps the whole of each cluster that has m seeds, since any member may be the link.
    fn select(&mut self, assignment: Assignment, objects: usize, query: &Query, work: &mut Work) {
        const LEFT_OUT: u32 = u32::MAX;
        let Assignment { found, range, seeds } = assignment;
        self.nodes.clear();
        self.links.clear();
        self.node_is_seed.clear();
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
                    self.node_is_seed.push(self.is_seed[node.object as usize]);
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
        work.refined_pieces += self.nodes.len() as u64;
    }

    fn tabulate(&mut self, cutter: &mut Cutter, block: Ticks, tick_ms: i64, work: &mut Work) {
        let depth = block.len() as usize;
        if self.table.len() < self.nodes.len() * 3 * depth {
            self.table.resize(self.nodes.len() * 3 * depth, 0.0);
        }
        self.present.clear();
        self.present.resize(self.nodes.len(), 0);
        for (node, piece) in cutter.cut(block) {
            let offset = (piece.ticks.first - block.first) as usize;
            self.present[node] =
                TickSet::MAX >> (TickSet::BITS - piece.ticks.len() as u32) << offset;
            if self.needs_positions[node] {
                fill_row(&piece, tick_ms, &mut self.table[node * 3 * depth..][..3 * depth], offset);
                work.table_positions += piece.ticks.len();
            }
        }
    }

    /// Finds the ticks at which each link is within e.
    fn measure(&mut self, depth: usize, query: &Query, work: &mut Work) {
        let row = |node: u32| &self.table[node as usize * 3 * depth..][..3 * depth];
        self.near.clear();
        for &Link { nodes: [a, b], certain } in &self.links {
            let mut ticks = self.present[a as usize] & self.present[b as usize];
            if ticks != 0 && !certain {
                ticks &= ticks_within(row(a), row(b), query.distance * query.distance);
                work.link_ticks += depth as u64;
            }
            if ticks != 0 {
                self.near.push(([a, b], ticks));
            }
        }
        work.refined_links += self.links.len() as u64;
    }

    /// A pair is in no cluster while neither is a core. Most chance meetings end here.
    fn drop_links_without_a_core(&mut self, m: u32) {
        // Counting to less than m - 1 only keeps more.
        let levels = (m as usize - 1).min(4);
        self.crowding.clear();
        self.crowding.resize(self.nodes.len() * levels, 0);
        for &(pair, ticks) in &self.near {
            for node in pair {
                let mut carry = ticks;
                for level in &mut self.crowding[node as usize * levels..][..levels] {
                    (*level, carry) = (*level | carry, *level & carry);
                }
            }
        }
        let core = |node: u32| self.crowding[node as usize * levels + levels - 1];
        self.near.retain_mut(|([a, b], ticks)| {
            *ticks &= core(*a) | core(*b);
            *ticks != 0
        });
    }

    fn cluster_changes(
        &mut self,
        block: Ticks,
        query: &Query,
        timeline: &mut Timeline,
        work: &mut Work,
    ) {
        let flips = self.near.iter().fold(1, |flips, (_, ticks)| flips | (ticks ^ (ticks << 1)));
        let mut changes = flips & TickSet::MAX >> (TickSet::BITS - block.len() as u32);
        self.pairs.resize(self.near.len() + 1, [0; 2]);
        while changes != 0 {
            let offset = changes.trailing_zeros();
            changes &= changes - 1;
            let mut count = 0;
            for &(pair, ticks) in &self.near {
                self.pairs[count] = pair;
                count += (ticks >> offset & 1) as usize;
            }
            for cluster in
                self.clusterer.clusters(self.nodes.len(), &self.pairs[..count], query.min_objects)
            {
                let seeds = members(cluster).filter(|&node| self.node_is_seed[node as usize]);
                let objects = seeds.map(|node| self.nodes[node as usize].object);
                timeline.clusters.push(objects, query.min_objects as usize);
            }
            timeline.close_tick(block.first + i64::from(offset));
            work.refined_pairs += count as u64;
        }
    }
}

#[inline]
fn fill_row(piece: &Piece, tick_ms: i64, row: &mut [f64], mut offset: usize) {
    let depth = row.len() / 3;
    piece.for_each_position(tick_ms, |point| {
        (row[offset], row[depth + offset], row[2 * depth + offset]) = point.0.into();
        offset += 1;
    });
}

/// The arithmetic of [`Query::are_near`], for a whole block at once.
#[inline]
fn ticks_within(ours: &[f64], theirs: &[f64], limit: f64) -> TickSet {
    let depth = ours.len() / 3;
    let offsets = |axis: usize| {
        let (ours, theirs) = (&ours[axis * depth..][..depth], &theirs[axis * depth..][..depth]);
        ours.iter().zip(theirs).map(|(a, b)| a - b)
    };
    // Bytes first, since that loop vectorises; a multiplication then gathers eight into bits.
    let mut near = [0u8; TickSet::BITS as usize];
    for (near, ((x, y), z)) in near.iter_mut().zip(offsets(0).zip(offsets(1)).zip(offsets(2))) {
        *near = u8::from(x * x + y * y + z * z <= limit);
    }
    let eights = near.as_chunks::<8>().0.iter().take(depth.div_ceil(8)).enumerate();
    eights.fold(0, |ticks, (index, bytes)| {
        ticks
            | (u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * index)
    })
}
