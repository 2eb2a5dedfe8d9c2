//! What the decisions in every partition go by. Times and durations are in milliseconds.

use crate::daemon::event_time::{FeedTime, Tolerances};
use crate::geometry::Coordinates;

/// The settings of admission. They may change between runs, so the journal records them, and a
/// restore reads the old input by the old rules.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct AdmissionRules {
    pub lateness: i64,
    pub max_ahead: i64,
    pub max_gap: i64,
    pub max_speed: Option<f64>,
}

impl AdmissionRules {
    pub(in crate::daemon) fn tolerances(&self) -> Tolerances {
        let Self { lateness, max_ahead, max_gap, max_speed: _ } = *self;
        Tolerances { lateness, max_ahead, max_gap }
    }
}

/// The state that all partitions of a detection have in common.
pub(in crate::daemon) struct CommonState {
    pub rules: AdmissionRules,
    /// `i64::MIN` until it first moves.
    pub watermark: i64,
    /// The first report decides between longitudes and latitudes, and x and y.
    pub coordinates: Option<Coordinates>,
    pub trusts_timestamps: bool,
    /// State format 1 did not record which times had been used. They may be any before this.
    pub unrecorded_before: i64,
}

impl CommonState {
    pub fn feed_time(&self) -> FeedTime {
        let Self { rules, watermark, trusts_timestamps, .. } = *self;
        FeedTime { tolerances: rules.tolerances(), watermark, trusts_timestamps }
    }
}
