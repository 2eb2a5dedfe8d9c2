//! Algorithm 3 for one partition.
//!
//! The paper clusters each candidate's members alone. This clusters the whole filter cluster, since
//! any object in it may be the link between two members. Only the pairs that the filter linked can
//! be neighbours, so no index is needed, and those that it proved to stay within e are not measured.

use super::bitset_dbscan::{BitsetDbscan, TickSet, first_ticks};
use super::distances::{fill_row, ticks_within};
use crate::engine::cluster::ClusterTimeline;
use crate::engine::cuts::filter::{FilterClusters, Link};
use crate::engine::query::{HeightAndClass, Query};
use crate::engine::ticks::Ticks;
use crate::engine::tracks::{Presence, TrackCursor, Trajectories};
use crate::engine::work::Work;

/// Caps the table of positions at 24 MB, by giving many nodes fewer ticks to a block.
const MOST_TABLE_POSITIONS: usize = 1 << 20;
/// With fewer ticks to a block, reading each track again costs more than the memory is worth.
const FEWEST_BLOCK_TICKS: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Refiner {
    is_member: Vec<bool>,
    /// For each node of the partition, its number among those refined.
    renumbered: Vec<u32>,
    nodes: Vec<Presence>,
    links: Vec<Link>,
    /// Each node's object, if that is one of the task's members.
    member_of: Vec<Option<u32>>,
    needs_positions: Vec<bool>,
    present: Vec<TickSet>,
    /// A row of positions for each node.
    table: Vec<f64>,
    /// Under conditions, a row of heights and classes for each node.
    extras: Vec<HeightAndClass<u32>>,
    dbscan: BitsetDbscan,
}

/// What to refine.
pub(crate) struct RefineTask<'a> {
    pub filtered: &'a FilterClusters,
    pub range: Ticks,
    /// The members of the long-lived candidates. Other objects may connect them, but are left out
    /// of the result.
    pub members: &'a [u32],
}

impl Refiner {
    /// Writes the true clusters of the task's members to `timeline`.
    pub fn refine(
        &mut self,
        task: RefineTask,
        trajectories @ Trajectories { query, objects, .. }: Trajectories,
        timeline: &mut ClusterTimeline,
        work: &mut Work,
    ) {
        let range = task.range;
        self.select(task, objects.slot_count(), query, work);
        if self.links.is_empty() {
            return timeline.close_tick(range.first);
        }
        let mut cursor = TrackCursor::new(objects, &self.nodes, range, query.tick_ms);
        let block_ticks = (MOST_TABLE_POSITIONS / self.nodes.len())
            .clamp(FEWEST_BLOCK_TICKS, TickSet::BITS as usize);
        for block in range.chunks(block_ticks) {
            self.tabulate(&mut cursor, block, query.tick_ms, work);
            self.measure(block.len() as usize, query, work);
            if query.has_conditions() {
                self.apply_conditions(block, trajectories);
            }
            work.refined_pairs +=
                self.dbscan.cluster(block, &self.member_of, query.min_objects, timeline);
        }
    }

    /// Keeps the nodes and links of each filter cluster that has m of the task's members.
    fn select(&mut self, task: RefineTask, objects: usize, query: &Query, work: &mut Work) {
        const LEFT_OUT: u32 = u32::MAX;
        let RefineTask { filtered, range, members } = task;
        self.nodes.clear();
        self.links.clear();
        self.member_of.clear();
        if members.is_empty() {
            return;
        }
        self.is_member.resize(objects, false);
        members.iter().for_each(|&object| self.is_member[object as usize] = true);
        self.renumbered.clear();
        self.renumbered.resize(filtered.nodes.len(), LEFT_OUT);
        for cluster in filtered.clusters.iter() {
            let mut members = cluster
                .iter()
                .filter(|&&node| self.is_member[filtered.nodes[node as usize].object as usize]);
            if members.nth(query.min_objects as usize - 1).is_some() {
                cluster.iter().for_each(|&node| self.renumbered[node as usize] = 0);
                // The refinement unit of section 7.3: objects squared, times ticks.
                work.refinement_units += (cluster.len() as f64).powi(2) * range.len() as f64;
            }
        }
        for (number, node) in self.renumbered.iter_mut().zip(&filtered.nodes) {
            match node.ticks.within(range).filter(|_| *number != LEFT_OUT) {
                Some(ticks) => {
                    *number = self.nodes.len() as u32;
                    self.nodes.push(*node);
                    self.member_of
                        .push(self.is_member[node.object as usize].then_some(node.object));
                    work.refined_positions += ticks.len();
                }
                None => *number = LEFT_OUT,
            }
        }
        members.iter().for_each(|&object| self.is_member[object as usize] = false);

        self.needs_positions.clear();
        self.needs_positions.resize(self.nodes.len(), false);
        for link in &filtered.links {
            let nodes = link.nodes.map(|node| self.renumbered[node as usize]);
            if !nodes.contains(&LEFT_OUT) {
                nodes.iter().for_each(|&node| self.needs_positions[node as usize] |= !link.certain);
                self.links.push(Link { nodes, ..*link });
            }
        }
    }

    fn tabulate(&mut self, cursor: &mut TrackCursor, block: Ticks, tick_ms: i64, work: &mut Work) {
        let block_ticks = block.len() as usize;
        if self.table.len() < self.nodes.len() * 3 * block_ticks {
            self.table.resize(self.nodes.len() * 3 * block_ticks, 0.0);
        }
        self.present.clear();
        self.present.resize(self.nodes.len(), 0);
        cursor.cut(block, |node, trajectory| {
            let offset = (trajectory.ticks.first - block.first) as usize;
            self.present[node] = first_ticks(trajectory.ticks.len()) << offset;
            if self.needs_positions[node] {
                fill_row(
                    &trajectory,
                    tick_ms,
                    &mut self.table[node * 3 * block_ticks..][..3 * block_ticks],
                    offset,
                );
                work.table_positions += trajectory.ticks.len();
            }
        });
    }

    /// Takes from each link the ticks at which it fails a condition.
    fn apply_conditions(&mut self, block: Ticks, trajectories: Trajectories) {
        let (query, length) = (trajectories.query, block.len() as usize);
        // A node is one run, whose class stays the same.
        let step = if query.max_height_difference.is_some() { 1 } else { length };
        self.extras.clear();
        for Presence { object, ticks } in &self.nodes {
            let own = block.iter().step_by(step).map(|tick| tick.clamp(ticks.first, ticks.last));
            self.extras.extend(own.map(|tick| trajectories.height_and_class(*object, tick)));
        }
        let row = |node: u32| &self.extras[node as usize * (length / step)..][..length / step];
        self.dbscan.near.retain_mut(|&mut ([a, b], ref mut ticks)| {
            let both = row(a).iter().zip(row(b)).zip(0..);
            let allowed = both.filter(|&((&ours, &theirs), _)| query.allows(ours, theirs));
            *ticks &= allowed.fold(0, |all, (_, offset)| all | first_ticks(step as u64) << offset);
            *ticks != 0
        });
    }

    /// Finds the ticks at which each link is within e.
    fn measure(&mut self, block_ticks: usize, query: &Query, work: &mut Work) {
        let row = |node: u32| &self.table[node as usize * 3 * block_ticks..][..3 * block_ticks];
        self.dbscan.near.clear();
        for &Link { nodes: [a, b], certain } in &self.links {
            let mut ticks = self.present[a as usize] & self.present[b as usize];
            if ticks != 0 && !certain {
                ticks &= ticks_within(row(a), row(b), query.distance * query.distance);
                work.link_ticks += block_ticks as u64;
            }
            if ticks != 0 {
                self.dbscan.near.push(([a, b], ticks));
                work.near_link_ticks += u64::from(ticks.count_ones());
            }
        }
        work.refined_links += self.links.len() as u64;
        work.all_link_ticks += (self.links.len() * block_ticks) as u64;
    }
}
