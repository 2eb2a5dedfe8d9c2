//! Estimates what some [`Work`] costs, so that `auto` can weigh the filter against CMC.
//!
//! Each constant is the rough nanoseconds of one step, fitted on the workloads of `benches/speed`.
//! Only their ratios matter.

use super::work::Work;

/// A position on the grid that has nobody near it.
pub(crate) const SPARSE_POSITION: f64 = 14.0;
const GRID_DISTANCE: u64 = 7;
const GRID_PAIR: u64 = 12;
/// What a position costs more at a dense tick.
const DENSE_POSITION: u64 = 80;

/// What a position costs more in a probe. CMC reads a track once for many ticks, and a probe for one.
pub(crate) const PROBE: f64 = 20.0;
/// Bringing a track up to date, which a live feed that is decided tick by tick does at every tick.
pub(crate) const TRACK_UPDATE: f64 = 30.0;
/// Making a track's box, and indexing it.
pub(crate) const BOX: f64 = 45.0;
const SEARCH: u64 = 150;
const BOX_TEST: u64 = 3;
const BOX_PAIR: u64 = 6;
const SIMPLIFIED_TRACK: u64 = 50;
const SIMPLIFIED_VERTEX: u64 = 6;
const SEGMENT_TEST: u64 = 25;
const LINK: u64 = 20;
/// All that a pair will cost from its comparison on, and a link from its clustering on.
const UNTESTED_PAIR: usize = 70;
const UNREFINED_LINK: usize = 35;

const TESTED_GROUP: u64 = 30;
const TESTED_MEMBER: u64 = 5;
const MEMBER_DISTANCE: u64 = 2;
const INDEXED_BOX: u64 = 8;

const TABLE_POSITION: u64 = 2;
const LINK_TICK: u64 = 2;
const REFINED_LINK: u64 = 15;
const REFINED_PAIR: u64 = 20;

/// About how many tracks fit in a core's own cache, and in the cache that the cores share.
pub(crate) const TRACKS_IN_CACHE: usize = 1024;
const TRACKS_IN_SHARED_CACHE: usize = 32_768;
const SHARED_CACHE_PENALTY: f64 = 2.5;
const MEMORY_PENALTY: f64 = 4.0;

/// How many times as much it costs to look a track up, when there are so many `tracks`.
pub(crate) fn cache_penalty(tracks: usize) -> f64 {
    match tracks {
        ..=TRACKS_IN_CACHE => 1.0,
        _ if tracks <= TRACKS_IN_SHARED_CACHE => SHARED_CACHE_PENALTY,
        _ => MEMORY_PENALTY,
    }
}

/// Snapshot clustering.
pub(crate) fn grid(work: &Work) -> f64 {
    let neighbours = GRID_DISTANCE * work.grid_distances
        + GRID_PAIR * work.grid_pairs
        + DENSE_POSITION * work.dense_positions;
    SPARSE_POSITION * work.grid_positions as f64 + neighbours as f64
}

/// What pairs that are yet to be compared, and links that are yet to be refined, will cost.
pub(crate) fn unfinished(pairs: usize, links: usize) -> f64 {
    (UNTESTED_PAIR * pairs + UNREFINED_LINK * links) as f64
}

/// Simplifying tracks and trying the lemmas on them.
pub(crate) fn comparisons(work: &Work) -> f64 {
    let simplifying = SIMPLIFIED_TRACK * work.simplified + SIMPLIFIED_VERTEX * work.vertices;
    let boxes = BOX_TEST * work.box_tests + BOX_PAIR * work.box_pairs;
    (simplifying + boxes + SEGMENT_TEST * work.segment_tests) as f64
}

/// Measuring links tick by tick.
pub(crate) fn measuring(work: &Work) -> f64 {
    (TABLE_POSITION * work.table_positions + LINK_TICK * work.link_ticks) as f64
}

/// All that filter and refinement spend on pairs of tracks that are near each other.
pub(crate) fn pairs(work: &Work) -> f64 {
    let links = SEARCH * work.searches
        + LINK * work.links
        + REFINED_LINK * work.refined_links
        + REFINED_PAIR * work.refined_pairs;
    comparisons(work) + measuring(work) + links as f64
}

/// Testing groups of suspects among their members, and indexing the other objects.
fn groups(work: &Work) -> f64 {
    let members = TESTED_MEMBER * work.tested_members + MEMBER_DISTANCE * work.member_distances;
    (TESTED_GROUP * work.tested_groups + members + INDEXED_BOX * work.indexed_boxes) as f64
}

/// A hop that is under way, and has interpolated so many `positions`.
pub(crate) fn hop(work: &Work, positions: usize) -> f64 {
    grid(work) + groups(work) + pairs(work) + (TABLE_POSITION * positions as u64) as f64
}

pub(crate) fn total(work: &Work, cache_penalty: f64) -> f64 {
    grid(work)
        + cache_penalty * (PROBE * work.probed_positions as f64 + BOX * work.boxes as f64)
        + groups(work)
        + pairs(work)
}
