//! Follows the suspects' groups through the ticks between two probes.
//!
//! A convoy at one of those ticks has been together since the probe before, or stays together until
//! the probe after. So the groups of the first are walked forward and those of the second backward.
//! At each tick a group is split by the true clusters, and only parts of m or more go on.

use super::positions::Hop;
use super::split::Splitter;
use crate::engine::cluster::Groups;
use crate::engine::ticks::Tick;
use crate::engine::work::Work;

#[derive(Debug, Default)]
pub(crate) struct Walker {
    splitter: Splitter,
    /// The result, for each tick of the hop.
    by_tick: Vec<Groups>,
    backward: Groups,
    spare: Groups,
    /// For each object, one more than the number of a forward group that has it at this tick.
    forward_group: Vec<u32>,
    /// A forward group, and an object that the backward walk adds to it.
    additions: Vec<(u32, u32)>,
    apart: Vec<usize>,
    joined: Vec<u32>,
}

impl Walker {
    /// The groups that may be convoys at each tick, given those at the probes on either side.
    /// Returns `None` if they would cost more than `budget` to find.
    pub fn walk(
        &mut self,
        hop: &Hop,
        [before, after]: [&Groups; 2],
        budget: f64,
        work: &mut Work,
    ) -> Option<&[Groups]> {
        let (length, own) = (hop.ticks.len() as usize, &mut Work::default());
        self.by_tick.resize_with(length, Groups::default);
        let walked = (self.splitter.begin(hop, [before, after], budget))
            .and_then(|()| self.forward(hop, before, own))
            .and_then(|()| self.backward(hop, after, own));
        own.table_positions += self.splitter.positions.len() as u64;
        own.refined_positions += walked.map_or(0, |()| self.splitter.positions.len() as u64);
        *work += own;
        walked.map(|()| &self.by_tick[..])
    }

    fn forward(&mut self, hop: &Hop, before: &Groups, work: &mut Work) -> Option<()> {
        let mut groups = before;
        for (tick, parts) in hop.ticks.iter().zip(&mut self.by_tick) {
            parts.clear();
            for group in groups.iter() {
                self.splitter.split(hop, group, tick, parts, work)?;
            }
            self.splitter.is_within_budget(work).then_some(())?;
            groups = parts;
        }
        Some(())
    }

    fn backward(&mut self, hop: &Hop, after: &Groups, work: &mut Work) -> Option<()> {
        self.forward_group.resize(hop.trajectories.objects.slot_count(), 0);
        self.backward.clone_from(after);
        for (offset, tick) in
            (0..self.by_tick.len()).map(|at| (at, hop.ticks.first + at as i64)).rev()
        {
            if self.backward.len() == 0 {
                break;
            }
            let forward = std::mem::take(&mut self.by_tick[offset]);
            for (number, group) in (1..).zip(forward.iter()) {
                group.iter().for_each(|&object| self.forward_group[object as usize] = number);
            }
            let stepped = self.step_back(hop, tick, work).map(|()| self.match_groups(hop, tick));
            forward.iter().flatten().for_each(|&object| self.forward_group[object as usize] = 0);
            stepped?;
            self.by_tick[offset] = self.join(forward);
        }
        Some(())
    }

    /// A group within a forward one is dropped, since that has it at all earlier ticks too.
    fn step_back(&mut self, hop: &Hop, tick: Tick, work: &mut Work) -> Option<()> {
        self.spare.clear();
        for group in self.backward.iter() {
            let number = |object: u32| self.forward_group[object as usize];
            let first = number(group[0]);
            if first == 0 || group.iter().any(|&object| number(object) != first) {
                self.splitter.split(hop, group, tick, &mut self.spare, work)?;
            }
        }
        std::mem::swap(&mut self.backward, &mut self.spare);
        self.splitter.is_within_budget(work).then_some(())
    }

    /// Two groups that share a core are in one cluster. As one group they make half the candidates.
    fn match_groups(&mut self, hop: &Hop, tick: Tick) {
        /// Nearly every member of a crowd is a core.
        const MOST_TRIES: usize = 4;
        self.additions.clear();
        self.apart.clear();
        for (index, group) in self.backward.iter().enumerate() {
            let number = |object: u32| self.forward_group[object as usize];
            let mut shared = group.iter().filter(|&&object| number(object) != 0).take(MOST_TRIES);
            match shared.find(|&&object| self.splitter.is_core_in(hop, group, tick, object)) {
                Some(&core) => {
                    let new = group.iter().filter(|&&object| number(object) != number(core));
                    self.additions.extend(new.map(|&object| (number(core), object)));
                }
                None => self.apart.push(index),
            }
        }
        self.additions.sort_unstable();
    }

    fn join(&mut self, forward: Groups) -> Groups {
        let (mut all, mut additions) = (std::mem::take(&mut self.spare), &self.additions[..]);
        all.clear();
        for (number, group) in (1..).zip(forward.iter()) {
            let own;
            (own, additions) = additions.split_at(additions.partition_point(|it| it.0 == number));
            self.joined.clear();
            self.joined.extend(group.iter().chain(own.iter().map(|(_, object)| object)));
            self.joined.sort();
            all.push(self.joined.iter().copied(), 0);
        }
        self.apart.iter().for_each(|&index| all.push_slice(self.backward.get(index)));
        self.spare = forward;
        all
    }
}
