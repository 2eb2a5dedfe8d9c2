//! The settings of the journey topic.

use crate::engine::Query;
use crate::journeys::links::LinkRule;
use crate::journeys::selection::Selection;

/// However seldom updates are wanted, a journey's distance is measured this often.
const LONGEST_PROGRESS_INTERVAL_MS: i64 = 60_000;

const SILENT_INTERVALS: i64 = 3;
const LEAST_SILENCE_MS: i64 = 30_000;

#[derive(Clone, Debug)]
pub(crate) struct AlertRules {
    pub query: Query,
    pub gap_ms: i64,
    /// The least event time from one message of a journey to an update.
    pub update_ms: i64,
    /// How long a member must be away from the others to have left. It takes two ticks in any case.
    pub left_after_ms: i64,
    /// `None` goes by each member's usual interval.
    pub silent_after_ms: Option<i64>,
    /// A journey is held back until it has come far enough, and has had the members that are wanted.
    pub selection: Selection,
}

impl AlertRules {
    pub fn link(&self) -> LinkRule {
        LinkRule::new(&self.query, self.gap_ms)
    }

    /// At how many successive ticks a break must be seen.
    pub fn ticks_to_leave(&self) -> u64 {
        (self.query.ticks_to_cover(self.left_after_ms) + 1).max(2) as u64
    }

    /// How long a member that usually reports every `interval_ms` may go unheard.
    pub fn longest_silence_ms(&self, interval_ms: i64) -> i64 {
        let by_interval = (SILENT_INTERVALS * interval_ms).max(LEAST_SILENCE_MS);
        self.silent_after_ms.unwrap_or(by_interval.min(self.query.max_gap_ms))
    }

    /// How often the tracker needs to hear from the engine where the open convoys are.
    pub fn progress_interval_ms(&self) -> i64 {
        self.update_ms.min(LONGEST_PROGRESS_INTERVAL_MS)
    }
}
