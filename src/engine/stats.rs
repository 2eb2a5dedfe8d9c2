use super::track::Settled;
use std::time::Duration;

/// What the detector has done since it was made or restored, and what it holds now.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stats {
    /// Reports accepted, duplicates and parked ones among them.
    pub reports: u64,
    /// Reports dropped because their object had a lesser one at the same time.
    pub duplicates: u64,
    pub parked: u64,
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
    /// Clusters that were seen, of simplified tracks or at a tick. With none, nobody came close.
    pub clusters: u64,
    /// Filter candidates that lived k ticks.
    pub candidates: u64,
    /// The paper's cost of refinement: objects squared, times ticks, over the refined clusters.
    pub refinement_units: f64,

    /// Ordering reports, placing them in space, and the parked rule.
    pub track_time: Duration,
    pub simplify_time: Duration,
    pub filter_time: Duration,
    pub refine_time: Duration,

    pub live_objects: usize,
    pub buffered_reports: usize,
    pub open_candidates: usize,
    /// Members, summed over the open candidates, as the limit counts them.
    pub candidate_members: usize,
    pub open_convoys: usize,
    pub delta: f64,
    pub lambda: u32,
    /// The time of the last decided tick.
    pub decided: Option<i64>,
}

macro_rules! summable {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$field_doc:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        pub(super) struct $name { $($(#[$field_doc])* pub $field: $kind,)* }

        impl std::ops::AddAssign<&Self> for $name {
            fn add_assign(&mut self, other: &Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

summable! {
    /// The steps that some partitions took. Tuning weighs these counts, never the times, so that it
    /// behaves the same on a busy machine.
    struct Work {
        partitions: u64,
        unfiltered_partitions: u64,
        clusters: u64,
        refinement_units: f64,

        probed_positions: u64,
/// Tracks simplified.
simplified: u64,
/// Pairs of tracks whose boxes were within e.
compared: u64,
boxes: u64,
boxed_fixes: u64,
links: u64,

searches: u64,
box_pairs: u64,
vertices: u64,
        kept_vertices: u64,
        box_tests: u64,
        segment_tests: u64,


        refined_positions: u64,
        table_positions: u64,
        refined_links: u64,
        /// Distances measured along links.
        link_ticks: u64,
        /// Ticks of all refined links, and those of them at which the pair was within e.
all_link_ticks: u64,
near_link_ticks: u64,
/// Pairs and cores handed to clustering.
        refined_pairs: u64,

        grid_positions: u64,
        grid_distances: u64,
        grid_pairs: u64,
        crowd_positions: u64,

        simplify_time: Duration,
        filter_time: Duration,
        refine_time: Duration,
    }
}

impl Stats {
    pub(super) fn add_work(&mut self, work: &Work) {
        self.refined_positions +=
            work.refined_positions + work.grid_positions - work.probed_positions;
        self.partitions += work.partitions;
        self.unfiltered_partitions += work.unfiltered_partitions;
        self.vertices += work.vertices;
        self.kept_vertices += work.kept_vertices;
        self.clusters += work.clusters;
        self.refinement_units += work.refinement_units;
        self.simplify_time += work.simplify_time;
        self.filter_time += work.filter_time;
        self.refine_time += work.refine_time;
    }

    pub(super) fn add_settled(&mut self, settled: &Settled) {
        self.duplicates += settled.duplicates;
        self.parked += settled.parked;
        self.gaps += settled.gaps;
    }
}
