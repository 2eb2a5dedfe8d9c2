//! Counts of the steps that the algorithms take.

use std::time::Duration;

/// Declares a struct whose fields `+=` adds up.
macro_rules! summable {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$field_doc:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        pub(crate) struct $name { $($(#[$field_doc])* pub $field: $kind,)* }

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
        track_clusters: u64,
        tick_clusters: u64,
        refinement_units: f64,

        // The filter.
        probed_positions: u64,
        /// Tracks that were given a box.
        boxes: u64,
        /// Range searches, the boxes that the index tried in them, and the pairs that it gave.
        searches: u64,
        box_tests: u64,
        box_pairs: u64,
        /// Pairs of tracks that Lemma 2 could not rule out.
        compared: u64,
        /// Tracks that were simplified, and their vertices before and after.
        simplified: u64,
        vertices: u64,
        kept_vertices: u64,
        /// Pairs of segments that Lemma 1 or 3 was tried on.
        segment_tests: u64,
        /// Pairs of tracks that no lemma could rule out.
        links: u64,

        // Refinement.
        refined_positions: u64,
        /// Positions that had to be interpolated.
        table_positions: u64,
        /// Links, counted once for each block of ticks.
        refined_links: u64,
        /// Distances measured along links.
        link_ticks: u64,
        /// Ticks of all refined links, and those of them at which the pair was within e.
        all_link_ticks: u64,
        near_link_ticks: u64,
        /// Pairs and cores handed to DBSCAN.
        refined_pairs: u64,

        // Hops, which also count searches and interpolated positions above.
        suspect_groups: u64,
        /// Groups that were split at a tick, their members, and the distances between those.
        tested_groups: u64,
        tested_members: u64,
        member_distances: u64,
        indexed_boxes: u64,

        // Snapshot clustering, for CMC and for the probes.
        grid_positions: u64,
        grid_distances: u64,
        grid_pairs: u64,
        dense_positions: u64,

        simplify_time: Duration,
        filter_time: Duration,
        refine_time: Duration,
    }
}
