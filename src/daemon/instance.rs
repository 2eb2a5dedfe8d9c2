//! What all the detections of this process share.

use std::sync::Arc;

use super::group::Membership;
use super::kafka::{Cluster, EndOffsetWatcher};
use super::metrics::Metrics;
use super::reload::Reloader;
use super::settings::Settings;
use super::standing_log::StandingLog;
use crate::live::LivePage;

pub(super) struct Instance {
    /// As they were at the start. `reloader` has them with the files as they are now.
    pub settings: Settings,
    pub reloader: Reloader,
    pub cluster: Arc<Cluster>,
    pub end_offsets: EndOffsetWatcher,
    /// How many partitions each input topic had when this process started.
    pub partitions_at_start: Vec<usize>,
    pub membership: Membership,
    pub metrics: Arc<Metrics>,
    pub standing_log: StandingLog,
    pub live: LivePage,
    /// The one thread that makes the looks of all detections, if there is a journey topic to tell
    /// early and a live feed to look at.
    pub look_thread: Option<rayon::ThreadPool>,
}
