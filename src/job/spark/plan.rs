//! What all stages of one job share.

use super::slicing::Slicing;
use crate::engine::{Options, RunRules};

#[derive(Clone)]
pub(crate) struct Plan {
    pub rules: RunRules,
    pub max_speed: Option<f64>,
    pub options: Options,
    pub slicing: Slicing,
    /// Into how many groups the objects are dealt, if they must be.
    pub object_groups: u64,
}

impl Plan {
    /// Whether a report's fate can depend on more than the reports next to it.
    pub(super) fn goes_by_object(&self) -> bool {
        self.max_speed.is_some() || self.rules.query.parked.is_some() || self.rules.region.is_some()
    }
}
