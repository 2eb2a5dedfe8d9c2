//! TRAJ-DBSCAN: clusters the simplified tracks of one partition (Algorithm 2, lines 9 to 11).
//! Whatever convoy is together at a tick of the partition lies within one of these clusters.
//!
//! The search expands from the suspects, which are the objects that the probes could not rule out.
//! A track that it does not reach costs only its box.

use super::lemmas::{
    Nearness, lemma_1_segment_distance, lemma_2_box_distance, lemma_3_closest_approach,
};
use super::simplify::{Simplifier, Vertex};
use crate::engine::cluster::{
    BoxIndex, Dbscan, Groups, PaddedDistance, Pair, Rectangle, Scale, members,
};
use crate::engine::cost;
use crate::engine::options::{Algorithm, Options};
use crate::engine::query::Query;
use crate::engine::ticks::Ticks;
use crate::engine::tracks::{Presence, SubTrajectory, TrackCursor};
use crate::engine::work::Work;
use crate::geometry::{Bounds, Coordinates};
use std::ops::Range;

/// Caps the memory of one partition's links.
const MOST_PAIRS: usize = 1 << 24;
/// Adding up the cost after every search would itself be a notable cost.
const SEARCHES_PER_BUDGET_CHECK: u64 = 8;

/// Two nodes that may be within e at some tick.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub nodes: Pair,
    /// They are within e at every tick at which both are present.
    pub certain: bool,
}

/// The clusters of one partition. A node is a presence that lies in some cluster.
#[derive(Debug, Default)]
pub(crate) struct FilterClusters {
    /// In order of object.
    pub nodes: Vec<Presence>,
    pub links: Vec<Link>,
    pub clusters: Groups,
    /// The suspects of each cluster, as objects. The filter makes its candidates of these.
    pub suspects: Groups,
}

/// How to filter.
#[derive(Clone, Copy)]
pub(crate) struct FilterSettings<'a> {
    pub query: &'a Query,
    pub coordinates: Coordinates,
    pub options: &'a Options,
    pub delta: f64,
    /// The cost for each position beyond which to give up.
    pub budget_per_position: f64,
}

#[derive(Clone, Debug, Default)]
struct Node {
    is_suspect: bool,
    is_reached: bool,
    /// Its simplified track. Empty until that is needed.
    vertices: Range<u32>,
}

#[derive(Debug, Default)]
pub(crate) struct TrajDbscan {
    is_suspect: Vec<bool>,
    nodes: Vec<Node>,
    boxes: Vec<Bounds>,
    rectangles: Vec<Rectangle>,
    index: BoxIndex,
    simplifier: Simplifier,
    vertices: Vec<Vertex>,
    /// The nodes reached and not yet searched from.
    frontier: Vec<u32>,
    nearby: Vec<u32>,
    /// Pairs whose boxes are within e, not yet compared.
    untested: Vec<Pair>,
    pairs: Vec<Pair>,
    certain: Vec<bool>,
    dbscan: Dbscan,
    renumbered: Vec<u32>,
}

impl TrajDbscan {
    /// Clusters the partition `range`, with `trajectories` as a buffer. With no list of `suspects`,
    /// every object is one. Returns `None` where tracks are so crowded that CMC is the quicker way.
    pub fn cluster<'a>(
        &mut self,
        cursor: &mut TrackCursor<'a>,
        range: Ticks,
        trajectories: &mut Vec<SubTrajectory<'a>>,
        suspects: Option<impl Iterator<Item = u32>>,
        settings: &FilterSettings,
        work: &mut Work,
    ) -> Option<FilterClusters> {
        let spent = cost::pairs(work);
        let e = self.make_boxes(cursor, range, trajectories, settings, work);
        self.make_nodes(trajectories, suspects);
        let positions: u64 = trajectories.iter().map(|trajectory| trajectory.ticks.len()).sum();
        let boxing =
            cost::BOX * cost::cache_penalty(trajectories.len()) * trajectories.len() as f64;
        let budget = spent + positions as f64 * settings.budget_per_position - boxing;
        let result = self
            .expand(trajectories, e, budget, settings, work)
            .map(|()| self.collect(trajectories, settings.query));
        work.links += self.pairs.len() as u64;
        work.track_clusters += result.as_ref().map_or(0, |result| result.clusters.len() as u64);
        result
    }

    fn make_nodes(
        &mut self,
        trajectories: &[SubTrajectory],
        suspects: Option<impl Iterator<Item = u32>>,
    ) {
        let objects = trajectories.last().map_or(0, |trajectory| trajectory.object as usize + 1);
        self.is_suspect.clear();
        self.is_suspect.resize(objects, suspects.is_none());
        for object in suspects.into_iter().flatten().filter(|&object| (object as usize) < objects) {
            self.is_suspect[object as usize] = true;
        }
        self.frontier.clear();
        self.nodes.clear();
        self.nodes.resize(trajectories.len(), Node::default());
        for (node, trajectory) in (0..).zip(trajectories) {
            if self.is_suspect[trajectory.object as usize] {
                self.nodes[node as usize] =
                    Node { is_suspect: true, is_reached: true, vertices: 0..0 };
                self.frontier.push(node);
            }
        }
    }

    fn make_boxes<'a>(
        &mut self,
        cursor: &mut TrackCursor<'a>,
        range: Ticks,
        trajectories: &mut Vec<SubTrajectory<'a>>,
        &FilterSettings { query, coordinates, .. }: &FilterSettings,
        work: &mut Work,
    ) -> PaddedDistance {
        let mut area = Bounds::EMPTY;
        trajectories.clear();
        self.boxes.clear();
        cursor.cut(range, |_, trajectory| {
            let bounds = trajectory.bounds(query.tick_ms);
            area = area.union(&bounds);
            self.boxes.push(bounds);
            trajectories.push(trajectory);
        });
        work.boxes += trajectories.len() as u64;
        let e = PaddedDistance::new(query.distance, &area);
        self.nearby.resize(trajectories.len(), 0);
        let scale = Scale::new(coordinates, &area, e.outer);
        self.rectangles.clear();
        self.rectangles.extend(self.boxes.iter().map(|bounds| scale.rectangle(bounds)));
        self.index.build(&self.rectangles);
        e
    }

    /// Finds every link of every node that a chain of links joins to a suspect.
    fn expand(
        &mut self,
        trajectories: &[SubTrajectory],
        e: PaddedDistance,
        budget: f64,
        settings: &FilterSettings,
        work: &mut Work,
    ) -> Option<()> {
        self.vertices.clear();
        self.pairs.clear();
        self.certain.clear();
        while !self.frontier.is_empty() {
            self.untested.clear();
            while let Some(node) = self.frontier.pop() {
                self.search_from(node, e, work);
                let pairs = self.untested.len() + self.pairs.len();
                let is_check_due = work.searches.is_multiple_of(SEARCHES_PER_BUDGET_CHECK);
                if is_check_due
                    && (pairs > MOST_PAIRS
                        || cost::pairs(work)
                            + cost::unfinished(self.untested.len(), self.pairs.len())
                            > budget)
                {
                    return None;
                }
            }
            self.simplify_untested(trajectories, settings, work);
            self.compare_untested(e, settings.options.algorithm, work);
        }
        Some(())
    }

    /// The first step of section 5.2's range search, by boxes.
    #[inline]
    fn search_from(&mut self, node: u32, e: PaddedDistance, work: &mut Work) {
        work.searches += 1;
        self.index.take_out(node);
        let (found, tried) = self.index.search(self.rectangles[node as usize], &mut self.nearby);
        work.box_tests += tried as u64;
        work.box_pairs += found as u64;
        let ours = self.boxes[node as usize];
        for at in 0..found {
            let other = self.nearby[at];
            match lemma_2_box_distance(&ours, &self.boxes[other as usize], e) {
                Nearness::Always => self.link(node, other, true),
                Nearness::Maybe => self.untested.push([node, other]),
                Nearness::Never => continue,
            }
            work.compared += 1;
        }
    }

    #[inline]
    fn link(&mut self, node: u32, other: u32, certain: bool) {
        self.pairs.push([node, other]);
        self.certain.push(certain);
        if !std::mem::replace(&mut self.nodes[other as usize].is_reached, true) {
            self.frontier.push(other);
        }
    }

    /// Lines 2 and 3 of Algorithm 2, for just the tracks whose boxes leave a doubt.
    fn simplify_untested(
        &mut self,
        trajectories: &[SubTrajectory],
        settings: &FilterSettings,
        work: &mut Work,
    ) {
        let FilterSettings { query, options, delta, .. } = *settings;
        let (began, known) = (options.now(), self.vertices.len());
        for &node in self.untested.as_flattened() {
            let (trajectory, vertices) =
                (&trajectories[node as usize], &mut self.nodes[node as usize].vertices);
            if vertices.end == 0 {
                vertices.start = self.vertices.len() as u32;
                self.simplifier.simplify(
                    trajectory,
                    query.tick_ms,
                    options.algorithm,
                    delta,
                    &mut self.vertices,
                );
                vertices.end = self.vertices.len() as u32;
                work.simplified += 1;
                work.vertices += trajectory.fixes.len().max(2) as u64;
            }
        }
        if options.global_tolerance {
            self.vertices[known..].iter_mut().for_each(|vertex| vertex.tolerance = delta);
        }
        work.kept_vertices += (self.vertices.len() - known) as u64;
        work.simplify_time += options.now() - began;
    }

    /// The second step of the range search, by segments.
    fn compare_untested(&mut self, e: PaddedDistance, algorithm: Algorithm, work: &mut Work) {
        for at in 0..self.untested.len() {
            let [node, other] = self.untested[at];
            let [ours, theirs] = [node, other].map(|node| {
                let vertices = &self.nodes[node as usize].vertices;
                &self.vertices[vertices.start as usize..vertices.end as usize]
            });
            let nearness = match algorithm {
                Algorithm::Cuts | Algorithm::CutsPlus => {
                    lemma_1_segment_distance(ours, theirs, e, &mut work.segment_tests)
                }
                _ => lemma_3_closest_approach(ours, theirs, e, &mut work.segment_tests),
            };
            if nearness != Nearness::Never {
                self.link(node, other, nearness == Nearness::Always);
            }
        }
    }

    /// Clusters the pairs, and keeps only the nodes and links that are in a cluster.
    fn collect(&mut self, trajectories: &[SubTrajectory], query: &Query) -> FilterClusters {
        const OUTSIDE: u32 = u32::MAX;
        let (mut result, m) = (FilterClusters::default(), query.min_objects);
        let clusters: Vec<_> = self.dbscan.clusters(trajectories.len(), &self.pairs, m).collect();
        if clusters.is_empty() {
            return result;
        }
        self.renumbered.clear();
        self.renumbered.resize(trajectories.len(), OUTSIDE);
        clusters
            .iter()
            .flat_map(|cluster| members(cluster))
            .for_each(|node| self.renumbered[node as usize] = 0);
        for (number, trajectory) in
            self.renumbered.iter_mut().zip(trajectories).filter(|(number, _)| **number != OUTSIDE)
        {
            *number = result.nodes.len() as u32;
            result.nodes.push(Presence { object: trajectory.object, ticks: trajectory.ticks });
        }
        let renumber = |node: u32| self.renumbered[node as usize];
        for cluster in clusters {
            result.clusters.push(members(cluster).map(renumber), 0);
            let suspects = members(cluster).filter(|&node| self.nodes[node as usize].is_suspect);
            result
                .suspects
                .push(suspects.map(|node| trajectories[node as usize].object), m as usize);
        }
        let links = self.pairs.iter().zip(&self.certain);
        let links = links.map(|(pair, &certain)| Link { nodes: pair.map(renumber), certain });
        result.links.reserve(self.pairs.len());
        result.links.extend(links.filter(|link| !link.nodes.contains(&OUTSIDE)));
        result
    }
}
