//! What the decisions in every partition go by. Times and durations are in milliseconds.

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
    /// How far ahead of its partition's time a report may be. Reports that are merely out of order
    /// can be ahead by the lateness, so that is added.
    pub(in crate::daemon) fn max_lead(&self) -> i64 {
        self.lateness + self.max_ahead
    }

    /// How far apart the latest reports of two objects with good clocks may be.
    pub(in crate::daemon) fn clock_tolerance(&self) -> i64 {
        self.max_lead().max(self.max_gap)
    }
}

/// The state that all partitions of a detection have in common.
pub(in crate::daemon) struct CommonState {
    pub rules: AdmissionRules,
    /// `i64::MIN` until it first moves.
    pub watermark: i64,
    /// The first report decides between longitudes and latitudes, and x and y.
    pub coordinates: Option<Coordinates>,
}
