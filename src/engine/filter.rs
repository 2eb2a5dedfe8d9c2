//! TRAJ-DBSCAN: clusters the simplified tracks of one partition. Whatever is together at a tick
//! of the partition lies within one of these clusters.

use super::box_pairs::BoxPairs;
use super::cluster::{Clusterer, Pair, members};
use super::groups::Groups;
use super::piece::{Cutter, Presence, Ticks};
use super::simplify::{Simplifier, Vertex};
use super::stats::Work;
use super::{Algorithm, Options, Query};
use crate::geometry::{Bounds, Point, Segment, closest_approach_squared};

/// Bounds are padded by this share of the coordinates and of e. That is thousands of times any
/// rounding error, so a pair at exactly e is never pruned; on Earth it is about 10 µm.
const PADDING: f64 = 1e-12;
/// Caps the memory of one partition's pairs.
const MOST_PAIRS: usize = 1 << 25;

/// Two nodes that may be within e at some tick.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub nodes: Pair,
    /// They are within e at every tick at which both are present.
    pub certain: bool,
}

/// The clusters of one partition. A node is a presence that lies in some cluster.
#[derive(Debug, Default)]
pub(super) struct FilterClusters {
    /// In order of object.
    pub nodes: Vec<Presence>,
    pub links: Vec<Link>,
    pub clusters: Groups,
}

/// How to filter.
#[derive(Clone, Copy, Debug)]
pub(super) struct FilterPlan {
    pub delta: f64,
    /// The pairs of boxes worth trying, for each position that the grid would cluster instead.
    pub patience: usize,
}

#[derive(Debug, Default)]
pub(super) struct Filter {
    simplifier: Simplifier,
    vertices: Vec<Vertex>,
    /// Each node's first vertex, and then the end of the last one's.
    starts: Vec<usize>,
    nodes: Vec<Presence>,
    boxes: Vec<Bounds>,
    index: BoxPairs,
    pairs: Vec<Pair>,
    certain: Vec<bool>,
    clusterer: Clusterer,
    renumbered: Vec<u32>,
}

impl Filter {
    /// Returns `None` where tracks are so crowded that the grid is the quicker way.
    pub fn cluster(
        &mut self,
        cutter: &mut Cutter,
        range: Ticks,
        (query, options, plan): (&Query, &Options, FilterPlan),
        work: &mut Work,
    ) -> Option<FilterClusters> {
        let began = options.now();
        let positions = self.simplify(cutter, range, (query, options, plan), work);
        let simplified = options.now();
        let budget = (positions as usize).saturating_mul(plan.patience).saturating_add(256);
        let clusters =
            self.link(query, options, budget.min(MOST_PAIRS), work).map(|()| self.collect(query));
        work.clusters += clusters.as_ref().map_or(0, |found| found.clusters.len() as u64);
        work.simplify_time += simplified - began;
        work.filter_time += options.now() - simplified;
        clusters
    }

    /// Returns the number of positions in the partition.
    fn simplify(
        &mut self,
        cutter: &mut Cutter,
        range: Ticks,
        (query, options, plan): (&Query, &Options, FilterPlan),
        work: &mut Work,
    ) -> u64 {
        self.vertices.clear();
        self.starts.clear();
        self.nodes.clear();
        self.boxes.clear();
        let mut positions = 0;
        for (_, piece) in cutter.cut(range) {
            self.starts.push(self.vertices.len());
            let (bounds, vertices) = self.simplifier.simplify(
                &piece,
                query.tick_ms,
                options.algorithm,
                plan.delta,
                &mut self.vertices,
            );
            self.boxes.push(bounds);
            self.nodes.push(Presence { object: piece.object, ticks: piece.ticks });
            work.vertices += vertices as u64;
            positions += piece.ticks.len();
        }
        self.starts.push(self.vertices.len());
        if options.global_tolerance {
            self.vertices.iter_mut().for_each(|vertex| vertex.tolerance = plan.delta);
        }
        work.pieces += self.nodes.len() as u64;
        work.kept_vertices += self.vertices.len() as u64;
        work.filtered_positions += positions;
        positions
    }

    /// Leaves in `self.pairs` the nodes that may come within e.
    fn link(
        &mut self,
        query: &Query,
        options: &Options,
        budget: usize,
        work: &mut Work,
    ) -> Option<()> {
        let magnitude = self.boxes.iter().map(Bounds::magnitude).fold(query.distance, f64::max);
        let reach = query.distance + magnitude * PADDING;
        let sure_reach = query.distance - magnitude * PADDING;
        let tried = self.index.find(&self.boxes, reach, budget, &mut self.pairs);
        work.box_tests += tried.unwrap_or(budget) as u64;
        tried?;
        let track =
            |node: u32| &self.vertices[self.starts[node as usize]..self.starts[node as usize + 1]];
        self.certain.clear();
        self.pairs.retain(|&[a, b]| {
            // Lemma 2. These boxes hold the real tracks, so no tolerance need be added.
            if self.boxes[a as usize].gap_squared(&self.boxes[b as usize]) > reach * reach {
                return false;
            }
            let nearness = match options.algorithm {
                Algorithm::CutsStar => {
                    nearness_in_time(track(a), track(b), reach, sure_reach, work)
                }
                _ => nearness_in_space(track(a), track(b), reach, work),
            };
            self.certain.extend(nearness);
            nearness.is_some()
        });
        Some(())
    }

    /// Clusters the pairs, and keeps only the nodes and links that are in a cluster.
    fn collect(&mut self, query: &Query) -> FilterClusters {
        const OUTSIDE: u32 = u32::MAX;
        let mut found = FilterClusters::default();
        let clusters: Vec<_> =
            self.clusterer.clusters(self.nodes.len(), &self.pairs, query.min_objects).collect();
        if clusters.is_empty() {
            return found;
        }
        self.renumbered.clear();
        self.renumbered.resize(self.nodes.len(), OUTSIDE);
        clusters
            .iter()
            .flat_map(|cluster| members(cluster))
            .for_each(|node| self.renumbered[node as usize] = 0);
        for (number, node) in self.renumbered.iter_mut().zip(&self.nodes) {
            if *number != OUTSIDE {
                *number = found.nodes.len() as u32;
                found.nodes.push(*node);
            }
        }
        let renumber = |node: u32| self.renumbered[node as usize];
        clusters.iter().for_each(|cluster| found.clusters.push(members(cluster).map(renumber), 0));
        let links = self.pairs.iter().zip(&self.certain);
        let links = links.map(|(pair, &certain)| Link { nodes: pair.map(renumber), certain });
        found.links.extend(links.filter(|link| !link.nodes.contains(&OUTSIDE)));
        found
    }
}

/// Walks the pairs of segments that share time, each with the interval that they share.
#[inline]
fn concurrent<'a>(
    mut ours: &'a [Vertex],
    mut theirs: &'a [Vertex],
) -> impl Iterator<Item = (&'a [Vertex; 2], &'a [Vertex; 2], f64, f64)> {
    std::iter::from_fn(move || {
        loop {
            let (a, b) = (ours.first_chunk::<2>()?, theirs.first_chunk::<2>()?);
            let (from, to) = (a[0].time.max(b[0].time), a[1].time.min(b[1].time));
            if a[1].time < b[1].time || (a[1].time == b[1].time && ours.len() > 2) {
                ours = &ours[1..];
            } else {
                theirs = &theirs[1..];
            }
            if from <= to {
                return Some((a, b, from, to));
            }
        }
    })
}

/// Lemma 1. `None` if the tracks are never within `reach`; it can never be sure that they are.
fn nearness_in_space(
    ours: &[Vertex],
    theirs: &[Vertex],
    reach: f64,
    work: &mut Work,
) -> Option<bool> {
    let may_meet = concurrent(ours, theirs).any(|(a, b, ..)| {
        work.segment_tests += 1;
        let reach = reach + a[0].tolerance + b[0].tolerance;
        !Segment(a[0].point, a[1].point).is_beyond(Segment(b[0].point, b[1].point), reach)
    });
    may_meet.then_some(false)
}

/// Lemma 3. `None` if the tracks are never within `reach`, and otherwise whether they are always
/// within `sure_reach`.
#[inline]
fn nearness_in_time(
    ours: &[Vertex],
    theirs: &[Vertex],
    reach: f64,
    sure_reach: f64,
    work: &mut Work,
) -> Option<bool> {
    let (mut may_meet, mut always) = (false, true);
    for (a, b, from, to) in concurrent(ours, theirs) {
        work.segment_tests += 1;
        let (ours, theirs) = (motion(a), motion(b));
        let (first, last) = (ours(from) - theirs(from), ours(to) - theirs(to));
        let tolerance = a[0].tolerance + b[0].tolerance;
        may_meet |= closest_approach_squared(first, last) <= (reach + tolerance).powi(2);
        // The distance is convex in time, so it is greatest at an end.
        let farthest = first.length_squared().max(last.length_squared());
        always &= (tolerance < sure_reach) & (farthest <= (sure_reach - tolerance).powi(2));
        if may_meet && !always {
            break;
        }
    }
    may_meet.then_some(always)
}

/// Uniform motion along a segment.
#[inline]
fn motion([from, to]: &[Vertex; 2]) -> impl Fn(f64) -> Point {
    // Times are whole milliseconds, and a segment of no time has no length.
    let velocity = (to.point - from.point) * (1.0 / (to.time - from.time).max(1.0));
    move |time| from.point + velocity * (time - from.time)
}
