//! Splits a group by the true clusters of one tick.
//!
//! Mostly the members hold together by themselves. If some are left over, *strangers*, which are
//! objects outside the group, may still link them. So DBSCAN spreads from each such member, until it
//! runs out or meets the cluster that the rest are known to be in.

use super::members::{MemberSearch, is_core_among};
use super::positions::{Hop, HopPositions};
use crate::engine::cluster::{Dbscan, Groups, Pair, Snapshot, members};
use crate::engine::cost;
use crate::engine::ticks::Tick;
use crate::engine::work::Work;

/// The node that stands for the whole known cluster.
const KNOWN: u32 = 0;
/// Caps the memory of one hop's positions at about 50 MB.
const MOST_POSITIONS: usize = 1 << 21;

#[derive(Debug, Default)]
pub(super) struct Splitter {
    pub positions: HopPositions,
    /// The cost of the work at which the hop is given up.
    budget: f64,
    /// The members that are present.
    group: Snapshot,
    search: MemberSearch,
    /// Those of them that are known to be in one cluster, in order.
    known: Vec<u32>,
    /// The object of each node, and the node of each object or else zero.
    objects: Vec<u32>,
    nodes: Vec<u32>,
    cores: Vec<u32>,
    pairs: Vec<Pair>,
    neighbours: Vec<u32>,
    further: Vec<u32>,
    dbscan: Dbscan,
    part: Vec<u32>,
}

impl Splitter {
    /// Adds to `parts` the members of `group` in each true cluster at `tick`, where they are m or
    /// more. Returns `None` if that is beyond the budget.
    pub fn split(
        &mut self,
        hop: &Hop,
        group: &[u32],
        tick: Tick,
        parts: &mut Groups,
        work: &mut Work,
    ) -> Option<()> {
        let m = hop.trajectories.query.min_objects as usize;
        self.gather(hop, group, tick);
        work.tested_groups += 1;
        work.tested_members += group.len() as u64;
        work.refinement_units += (group.len() as f64).powi(2);
        if self.group.objects.len() < m {
            return Some(());
        }
        self.search.largest_cluster(&self.group, hop.trajectories, tick, &mut self.known, work);
        if self.known.len() == self.group.objects.len() {
            parts.push_slice(&self.known);
            return Some(());
        }
        let spread = self.spread(hop, tick, work);
        self.objects[1..].iter().for_each(|&object| self.nodes[object as usize] = 0);
        spread?;
        let Self { group, known, objects, cores, pairs, dbscan, part, .. } = self;
        for cluster in dbscan.clusters_of_cores(objects.len(), cores, pairs, m as u32) {
            part.clear();
            for node in members(cluster) {
                let object = objects[node as usize];
                if node == KNOWN {
                    part.extend_from_slice(known);
                } else if group.objects.binary_search(&object).is_ok() {
                    part.push(object);
                }
            }
            part.sort();
            parts.push(part.iter().copied(), m);
        }
        Some(())
    }

    /// Begins a hop in which `groups` will be split. Returns `None` if they are too many.
    pub fn begin(&mut self, hop: &Hop, groups: [&Groups; 2], budget: f64) -> Option<()> {
        self.budget = budget;
        self.positions.begin(hop);
        for members in groups.map(Groups::all_members) {
            (members.len() * hop.ticks.len() as usize <= MOST_POSITIONS).then_some(())?;
            self.positions.read(hop, members);
        }
        Some(())
    }

    pub fn is_within_budget(&self, work: &Work) -> bool {
        cost::hop(work, self.positions.len()) <= self.budget
            && self.positions.len() <= MOST_POSITIONS
    }

    /// Whether `object` is a core at `tick` by the members of `group` alone.
    pub fn is_core_in(&mut self, hop: &Hop, group: &[u32], tick: Tick, object: u32) -> bool {
        let query = hop.trajectories.query;
        let Some(point) = self.positions.get(hop, object, tick) else { return false };
        let is_neighbour = |&&other: &&u32| {
            self.positions.get(hop, other, tick).is_some_and(|it| query.are_near(point, it))
                && hop.trajectories.allows([object, other], tick)
        };
        group.iter().filter(is_neighbour).nth(query.min_objects as usize - 1).is_some()
    }

    #[inline]
    fn gather(&mut self, hop: &Hop, group: &[u32], tick: Tick) {
        self.group.clear();
        for &object in group {
            if let Some(point) = self.positions.get(hop, object, tick) {
                self.group.push(object, point);
            }
        }
    }

    /// Finds the cores and pairs that tell which clusters the left-over members are in.
    fn spread(&mut self, hop: &Hop, tick: Tick, work: &mut Work) -> Option<()> {
        self.nodes.resize(hop.trajectories.objects.slot_count(), 0);
        self.objects.clear();
        self.objects.push(u32::MAX);
        self.cores.clear();
        self.cores.push(KNOWN);
        self.pairs.clear();
        for at in 0..self.group.objects.len() {
            if !self.is_known(self.group.objects[at]) {
                self.node(self.group.objects[at]);
            }
        }
        let (left_over, mut next) = (self.objects.len(), 1);
        while let Some(&object) = self.objects.get(next) {
            let node = next as u32;
            next += 1;
            if self.is_known(object) {
                continue;
            }
            self.is_within_budget(work).then_some(())?;
            let mut neighbours = std::mem::take(&mut self.neighbours);
            self.positions.neighbours(hop, object, tick, &mut neighbours, work);
            let is_core = neighbours.len() >= hop.trajectories.query.min_objects as usize;
            self.cores.extend(is_core.then_some(node));
            // A stranger that is no core links nobody.
            if is_core || (node as usize) < left_over {
                let is_joined =
                    neighbours.iter().any(|&other| self.is_known_core(hop, other, tick, work));
                self.pairs.extend(is_joined.then_some([KNOWN, node]));
                // A core is in just one cluster, so there is no more to learn about a joined one.
                for &other in neighbours.iter().filter(|_| !(is_core && is_joined)) {
                    let other = self.node(other);
                    self.pairs.push([node, other]);
                }
            }
            self.neighbours = neighbours;
        }
        Some(())
    }

    fn is_known(&self, object: u32) -> bool {
        self.known.binary_search(&object).is_ok()
    }

    fn is_known_core(&mut self, hop: &Hop, object: u32, tick: Tick, work: &mut Work) -> bool {
        let query = hop.trajectories.query;
        let Some(point) = self.positions.get(hop, object, tick).filter(|_| self.is_known(object))
        else {
            return false;
        };
        self.search.is_alike && is_core_among(&self.group.points, point, query) || {
            self.positions.neighbours(hop, object, tick, &mut self.further, work);
            self.further.len() >= query.min_objects as usize
        }
    }

    fn node(&mut self, object: u32) -> u32 {
        let node = &mut self.nodes[object as usize];
        if *node == 0 {
            *node = self.objects.len() as u32;
            self.objects.push(object);
        }
        *node
    }
}
