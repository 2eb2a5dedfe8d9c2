//! The settings of the journey topic.

use crate::engine::Query;
use crate::journeys::links::LinkRule;
use crate::journeys::selection::Selection;

/// However seldom updates are wanted, a journey's distance is measured this often.
const LONGEST_PROGRESS_INTERVAL_MS: i64 = 60_000;

#[derive(Clone, Debug)]
pub(crate) struct AlertRules {
    pub query: Query,
    pub gap_ms: i64,
    /// The least event time from one message of a journey to an update.
    pub update_ms: i64,
    /// A journey is held back until it has come far enough, and has had the members that are wanted.
    pub selection: Selection,
}

impl AlertRules {
    pub fn link(&self) -> LinkRule {
        LinkRule::new(&self.query, self.gap_ms)
    }

    /// How often the tracker needs to hear from the engine where the open convoys are.
    pub fn progress_interval_ms(&self) -> i64 {
        self.update_ms.min(LONGEST_PROGRESS_INTERVAL_MS)
    }
}
