//! Flat lists of groups, so that a tick's clusters cost no allocation.

use std::ops::Range;

/// A list of groups, each a list of numbers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Groups {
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

    /// The members of one group after another.
    pub fn all_members(&self) -> &[u32] {
        &self.members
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

    pub fn range(&self, groups: Range<usize>) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        groups.map(|group| self.get(group))
    }

    #[inline]
    fn start(&self, group: usize) -> usize {
        group.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    pub fn truncate(&mut self, groups: usize) {
        self.members.truncate(self.start(groups));
        self.ends.truncate(groups);
    }
}
