//! The clusters of successive ticks.

use super::groups::Groups;
use crate::engine::ticks::Tick;
use std::ops::Range;

/// The clusters of a stretch of ticks, stored only where they change.
#[derive(Debug, Default)]
pub(crate) struct ClusterTimeline {
    /// The clusters of every change so far, and after them those of the tick being written.
    pub clusters: Groups,
    changes: Vec<(Tick, Range<usize>)>,
}

impl ClusterTimeline {
    /// The clusters pushed since the last call hold from `tick` on.
    pub fn close_tick(&mut self, tick: Tick) {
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

    /// Each tick whose clusters differ from those before, with its clusters.
    pub fn changes(&self) -> impl Iterator<Item = (Tick, impl Iterator<Item = &[u32]>)> {
        self.changes.iter().map(|(tick, groups)| (*tick, self.clusters.range(groups.clone())))
    }
}
