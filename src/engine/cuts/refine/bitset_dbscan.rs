//! DBSCAN for up to 64 ticks at once, given the ticks at which each pair is within e.
//!
//! Cores that stay connected throughout are first merged into one node. Few links are then left,
//! and clustering is repeated only at the ticks where one of those changes.

use crate::engine::cluster::{ClusterTimeline, Dbscan, Pair, members, root};
use crate::engine::ticks::Ticks;

/// One bit for each tick of a block, the first tick lowest.
pub(crate) type TickSet = u64;

/// The first `count` ticks, of which there is at least one.
pub(crate) fn first_ticks(count: u64) -> TickSet {
    TickSet::MAX >> (TickSet::BITS - count as u32)
}

#[derive(Debug, Default)]
pub(crate) struct BitsetDbscan {
    /// The input: each pair of nodes once, with the ticks at which it is within e.
    pub near: Vec<(Pair, TickSet)>,
    /// For each node, the ticks at which it is a core.
    core: Vec<TickSet>,
    counters: Vec<TickSet>,
    parent: Vec<u32>,
    /// For each merged node, the ticks at which links join it to a member.
    reached: Vec<TickSet>,
    /// The merged nodes that are ever cores.
    cores: Vec<(u32, TickSet)>,
    /// Pairs of a merged node and a member in it. Those of each node start at its `first_member`.
    members: Vec<(u32, u32)>,
    first_member: Vec<u32>,
    cores_now: Vec<u32>,
    pairs_now: Vec<Pair>,
    objects: Vec<u32>,
    dbscan: Dbscan,
}

impl BitsetDbscan {
    /// Writes the clusters of `block` to `timeline`. `member_of` has for each node its object, if that
    /// is a member of a candidate; no others are written. Returns how many pairs and cores were handed to clustering.
    pub fn cluster(
        &mut self,
        block: Ticks,
        member_of: &[Option<u32>],
        m: u32,
        timeline: &mut ClusterTimeline,
    ) -> u64 {
        let all = first_ticks(block.len());
        self.find_cores(member_of.len(), m);
        self.merge_steady_cores(all);
        self.list_merged_nodes(member_of);
        self.keep_what_members_reach(all);
        let sets = self
            .near
            .iter()
            .map(|&(_, ticks)| ticks)
            .chain(self.cores.iter().map(|&(_, ticks)| ticks));
        let mut changes = sets.fold(1, |flips, ticks| flips | (ticks ^ (ticks << 1))) & all;
        let mut handed = 0;
        while changes != 0 {
            let offset = changes.trailing_zeros();
            changes &= changes - 1;
            let (pairs, cores) = (
                at(offset, &self.near, &mut self.pairs_now),
                at(offset, &self.cores, &mut self.cores_now),
            );
            handed += (pairs.len() + cores.len()) as u64;
            for cluster in self.dbscan.clusters_of_cores(member_of.len(), cores, pairs, m) {
                self.objects.clear();
                for node in members(cluster) {
                    let own = self.first_member[node as usize] as usize
                        ..self.first_member[node as usize + 1] as usize;
                    self.objects.extend(self.members[own].iter().map(|&(_, object)| object));
                }
                self.objects.sort();
                timeline.clusters.push(self.objects.iter().copied(), m as usize);
            }
            timeline.close_tick(block.first + i64::from(offset));
        }
        handed
    }

    /// Counts neighbours for all ticks at once, in binary counters with a word for each digit. They
    /// start so high that the (m − 1)-th neighbour carries out of the top.
    fn find_cores(&mut self, nodes: usize, m: u32) {
        let needed = (m as usize - 1).min(nodes);
        let digits = needed.next_power_of_two().ilog2() as usize;
        let start = (1 << digits) - needed;
        self.counters.clear();
        self.counters.extend(
            (0..nodes)
                .flat_map(|_| (0..digits).map(|digit| TickSet::MAX * (start >> digit & 1) as u64)),
        );
        self.core.clear();
        self.core.resize(nodes, 0);
        for &(pair, ticks) in &self.near {
            for node in pair.map(|node| node as usize) {
                let mut carry = ticks;
                for digit in &mut self.counters[node * digits..][..digits] {
                    (*digit, carry) = (*digit ^ carry, *digit & carry);
                }
                self.core[node] |= carry;
            }
        }
    }

    /// Leaves in `near` one link for each pair of merged nodes, at the ticks when either is a core.
    fn merge_steady_cores(&mut self, all: TickSet) {
        let Self { near, core, parent, .. } = self;
        parent.clear();
        parent.extend(0..core.len() as u32);
        near.retain_mut(|&mut ([a, b], ref mut ticks)| {
            let (ours, theirs) = (core[a as usize], core[b as usize]);
            if *ticks & ours & theirs == all {
                let (a, b) = (root(parent, a), root(parent, b));
                parent[a.max(b) as usize] = a.min(b);
                return false;
            }
            *ticks &= ours | theirs;
            *ticks != 0
        });
        near.retain_mut(|(pair, _)| {
            let [a, b] = pair.map(|node| root(parent, node));
            *pair = [a.min(b), a.max(b)];
            a != b
        });
        near.sort_unstable_by_key(|&([a, b], _)| u64::from(a) << 32 | u64::from(b));
        near.dedup_by(|(pair, ticks), (kept_pair, kept_ticks)| {
            *kept_ticks |= if pair == kept_pair { *ticks } else { 0 };
            pair == kept_pair
        });
    }

    /// Passers-by that meet each other change at every tick, and matter only when a member is joined to them.
    fn keep_what_members_reach(&mut self, all: TickSet) {
        // Along a very long chain, spreading would be slow, and keeping everything is always right.
        const MOST_PASSES: usize = 6;
        let reached = &mut self.reached;
        reached.clear();
        reached
            .extend(self.first_member.windows(2).map(|own| if own[0] < own[1] { all } else { 0 }));
        let mut spread = || {
            let mut gained = 0;
            for &([a, b], ticks) in self.near.iter().chain(self.near.iter().rev()) {
                let (ours, theirs) = (reached[a as usize], reached[b as usize]);
                (reached[a as usize], reached[b as usize]) =
                    (ours | theirs & ticks, theirs | ours & ticks);
                gained |= (ours ^ theirs) & ticks;
            }
            gained
        };
        if (0..MOST_PASSES).any(|_| spread() == 0) {
            let keep = |node: u32, ticks: &mut TickSet| {
                *ticks &= reached[node as usize];
                *ticks != 0
            };
            self.near.retain_mut(|([node, _], ticks)| keep(*node, ticks));
            self.cores.retain_mut(|(node, ticks)| keep(*node, ticks));
        }
    }

    fn list_merged_nodes(&mut self, member_of: &[Option<u32>]) {
        self.cores.clear();
        self.members.clear();
        self.first_member.clear();
        self.first_member.resize(member_of.len() + 1, 0);
        for (node, member) in (0..).zip(member_of) {
            let (merged, core) = (root(&mut self.parent, node), self.core[node as usize]);
            if merged == node && core != 0 {
                self.cores.push((node, core));
            }
            self.members.extend(member.map(|object| (merged, object)));
            self.first_member[merged as usize + 1] += u32::from(member.is_some());
        }
        self.members.sort_by_key(|&(merged, _)| merged);
        for node in 0..member_of.len() {
            self.first_member[node + 1] += self.first_member[node];
        }
    }
}

/// The items that hold at the tick `offset`, gathered in `buffer` without a branch for each.
#[inline]
fn at<'a, T: Copy + Default>(
    offset: u32,
    items: &[(T, TickSet)],
    buffer: &'a mut Vec<T>,
) -> &'a [T] {
    buffer.resize(items.len(), T::default());
    let mut count = 0;
    for &(item, ticks) in items {
        buffer[count] = item;
        count += (ticks >> offset & 1) as usize;
    }
    &buffer[..count]
}
