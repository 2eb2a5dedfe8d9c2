//! What the detector tells about its work.

use super::options::Load;
use super::tracks::ReportCounts;
use super::work::Work;
use std::time::Duration;

/// What the detector has done since it was made or restored, and what it holds now.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    /// Reports accepted, duplicates and parked ones among them.
    pub reports: u64,
    /// Reports dropped because their object had a lesser one at the same time.
    pub duplicates: u64,
    pub parked: u64,
    /// Reports left out because of where they are. None of them counts as parked.
    pub outside: u64,
    /// Runs that a silence of more than `max_gap` ended.
    pub gaps: u64,
    /// Objects present, summed over the decided ticks.
    pub positions: u64,
    /// The positions among those that were clustered tick by tick.
    pub refined_positions: u64,
    pub partitions: u64,
    /// Partitions that went straight to refinement, as under CMC all do.
    pub unfiltered_partitions: u64,
    /// The vertices of the tracks that came near enough to another to be simplified.
    pub vertices: u64,
    /// The vertices that simplification left.
    pub kept_vertices: u64,
    /// Clusters that were seen, of simplified tracks or at a tick.
    pub clusters: u64,
    /// Those among them of all objects at a tick.
    pub tick_clusters: u64,
    /// Filter candidates that lived k ticks, and the groups of suspects of each hop.
    pub candidates: u64,
    /// The cost of refinement as section 7.3 has it: objects squared, times ticks, over the refined clusters.
    pub refinement_units: f64,

    /// Ordering reports, placing them in space, and the parked rule.
    pub track_time: Duration,
    pub simplify_time: Duration,
    pub filter_time: Duration,
    pub refine_time: Duration,

    /// The objects that have reports in memory, and those reports, with all that was read ahead.
    pub live_objects: usize,
    pub buffered_reports: usize,
    pub load: Load,
    pub open_candidates: usize,
    /// Members, summed over the open candidates, as the limit counts them.
    pub candidate_members: usize,
    /// Pairs that are being followed for encounters.
    pub open_pairs: usize,
    pub open_convoys: usize,
    pub delta: f64,
    pub lambda: u32,
    /// The time of the last decided tick.
    pub decided: Option<i64>,
}

impl Stats {
    pub(super) fn add_work(&mut self, work: &Work) {
        self.refined_positions += work.refined_positions;
        self.candidates += work.suspect_groups;
        self.partitions += work.partitions;
        self.unfiltered_partitions += work.unfiltered_partitions;
        self.vertices += work.vertices;
        self.kept_vertices += work.kept_vertices;
        self.clusters += work.track_clusters + work.tick_clusters;
        self.tick_clusters += work.tick_clusters;
        self.refinement_units += work.refinement_units;
        self.simplify_time += work.simplify_time;
        self.filter_time += work.filter_time;
        self.refine_time += work.refine_time;
    }

    pub(super) fn add_counts(&mut self, counts: &ReportCounts) {
        self.duplicates += counts.duplicates;
        self.parked += counts.parked;
        self.outside += counts.outside;
        self.gaps += counts.gaps;
    }
}
