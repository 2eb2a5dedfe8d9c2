//! Flat lists of groups, so that a tick's clusters cost no allocation.

use std::ops::Range;

/// A list of groups, each a list of numbers.
#[derive(Clone, Debug, Default)]
pub(super) struct Groups {
    members: Vec<u32>,
    ends: Vec<usize>,
}

impl Groups {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    #[inline]
    pub fn get(&self, group: usize) -> &[u32] {
        &self.members[self.start(group)..self.ends[group]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        self.range(0..self.len())
    }

    /// Adds a group of `members`, which are in order, unless there are fewer than `least`
    /// distinct ones.
    #[inline]
    pub fn push(&mut self, members: impl IntoIterator<Item = u32>, least: usize) {
        let start = self.members.len();
        let mut previous = None;
        let distinct =
            members.into_iter().filter(|&member| previous.replace(member) != Some(member));
        self.members.extend(distinct);
        if self.members.len() - start >= least {
            self.ends.push(self.members.len());
        } else {
            self.members.truncate(start);
        }
    }

    pub fn push_slice(&mut self, members: &[u32]) {
        self.members.extend_from_slice(members);
        self.ends.push(self.members.len());
    }

    fn range(&self, groups: Range<usize>) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        groups.map(|group| self.get(group))
    }

    #[inline]
    fn start(&self, group: usize) -> usize {
        group.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    fn truncate(&mut self, groups: usize) {
        self.members.truncate(self.start(groups));
        self.ends.truncate(groups);
    }
}

/// The clusters of a stretch of ticks, stored only where they change.
#[derive(Debug, Default)]
pub(super) struct Timeline {
    /// The clusters of every change so far, and after them those of the tick being written.
    pub clusters: Groups,
    changes: Vec<(i64, Range<usize>)>,
}

impl Timeline {
    /// The clusters pushed since the last call hold from `tick` on.
    pub fn close_tick(&mut self, tick: i64) {
        let previous = self.changes.last().map(|(_, groups)| groups.clone());
        let new = previous.as_ref().map_or(0, |groups| groups.end)..self.clusters.len();
        let repeats = previous.is_some_and(|previous| {
            previous.len() == new.len()
                && self.clusters.range(previous).eq(self.clusters.range(new.clone()))
        });
        if repeats {
            self.clusters.truncate(new.start);
        } else {
            self.changes.push((tick, new));
        }
    }

    pub fn changes(&self) -> impl Iterator<Item = (i64, impl Iterator<Item = &[u32]>)> {
        self.changes.iter().map(|(tick, groups)| (*tick, self.clusters.range(groups.clone())))
    }
}
