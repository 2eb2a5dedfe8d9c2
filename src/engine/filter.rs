//! TRAJ-DBSCAN: clusters the simplified tracks of one partition. Whatever convoy is together at a
//! tick of the partition lies within one of these clusters.
//!
//! The search starts from the suspects and spreads along links. A track that it does not reach
//! costs only its box.

use super::box_index::BoxIndex;
use super::cluster::{Clusterer, Pair, members};
use super::cost;
use super::groups::Groups;
use super::nearness::{self, Nearness, Reach};
use super::piece::{Cutter, Piece, Presence, Ticks};
use super::simplify::{Simplifier, Vertex};
use super::stats::Work;
use super::{Algorithm, Options, Query};
use crate::geometry::Bounds;
use std::ops::Range;

/// Bounds are padded by this share of the coordinates and of e. That is thousands of times any
/// rounding error, so a pair at exactly e is never pruned; on Earth it is about 10 µm.
const PADDING: f64 = 1e-12;
/// Caps the memory of one partition's links.
const MOST_PAIRS: usize = 1 << 24;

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
    /// The suspects of each cluster, as objects. Candidates are made of these.
    pub suspects: Groups,
}

/// How to filter.
#[derive(Clone, Copy)]
pub(super) struct Settings<'a> {
    pub query: &'a Query,
    pub options: &'a Options,
    pub delta: f64,
    /// The cost for each position beyond which to give up.
    pub patience: f64,
}

#[derive(Clone, Debug, Default)]
struct Node {
    is_suspect: bool,
    is_reached: bool,
    /// Its simplified track. Empty until that is needed.
    vertices: Range<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Filter {
    is_suspect: Vec<bool>,
    nodes: Vec<Node>,
    boxes: Vec<Bounds>,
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
    clusterer: Clusterer,
    renumbered: Vec<u32>,
}

impl Filter {
    /// With `suspects` of `None`, all are. Returns `None` where tracks are so crowded that the grid
    /// is the quicker way.
    pub fn cluster<'a>(
        &mut self,
        (cutter, range): (&mut Cutter<'a>, Ticks),
        pieces: &mut Vec<Piece<'a>>,
        suspects: Option<impl Iterator<Item = u32>>,
        settings: &Settings,
        work: &mut Work,
    ) -> Option<FilterClusters> {
        let spent = cost::meetings(work);
        let reach = self.make_boxes((cutter, range), pieces, settings.query, work);
        self.make_nodes(pieces, suspects);
        let positions: u64 = pieces.iter().map(|piece| piece.ticks.len()).sum();
        let boxing = cost::BOX * cost::scatter(pieces.len()) * pieces.len() as f64;
        let budget = spent + positions as f64 * settings.patience - boxing;
        let found = self
            .spread(pieces, reach, budget, settings, work)
            .map(|()| self.collect(pieces, settings.query));

        work.links += self.pairs.len() as u64;
        work.clusters += found.as_ref().map_or(0, |found| found.clusters.len() as u64);
        found
    }

    fn make_nodes(&mut self, pieces: &[Piece], suspects: Option<impl Iterator<Item = u32>>) {
        let objects = pieces.last().map_or(0, |piece| piece.object as usize + 1);
        self.is_suspect.clear();
        self.is_suspect.resize(objects, suspects.is_none());
        for object in suspects.into_iter().flatten().filter(|&object| (object as usize) < objects) {
            self.is_suspect[object as usize] = true;
        }
        self.frontier.clear();
        self.nodes.clear();
        self.nodes.resize(pieces.len(), Node::default());
        for (node, piece) in (0..).zip(pieces) {
            if self.is_suspect[piece.object as usize] {
                self.nodes[node as usize] =
                    Node { is_suspect: true, is_reached: true, vertices: 0..0 };
                self.frontier.push(node);
            }
        }
    }

    fn make_boxes<'a>(
        &mut self,
        (cutter, range): (&mut Cutter<'a>, Ticks),
        pieces: &mut Vec<Piece<'a>>,
        query: &Query,
        work: &mut Work,
    ) -> Reach {
        let mut area = Bounds::EMPTY;
        pieces.clear();
        self.boxes.clear();
        cutter.cut(range, |_, piece| {
            let bounds = piece.bounds(query.tick_ms);
            area = area.union(&bounds);

            work.boxed_fixes += piece.inner().len() as u64;
            self.boxes.push(bounds);
            pieces.push(piece);
        });
        work.boxes += pieces.len() as u64;
        let padding = (area.magnitude() + query.distance) * PADDING;
        let reach = Reach { outer: query.distance + padding, inner: query.distance - padding };
        self.nearby.resize(pieces.len(), 0);
        self.index.build(&self.boxes, &area, reach.outer);
        reach
    }

    /// Finds every link of every node that a chain of links joins to a suspect.
    fn spread(
        &mut self,
        pieces: &[Piece],
        reach: Reach,
        budget: f64,
        settings: &Settings,
        work: &mut Work,
    ) -> Option<()> {
        self.vertices.clear();
        self.pairs.clear();
        self.certain.clear();
        while !self.frontier.is_empty() {
            self.untested.clear();
            while let Some(node) = self.frontier.pop() {
                self.search_from(node, reach, work);
                let pairs = self.untested.len() + self.pairs.len();
                let is_time_to_look = work.searches.is_multiple_of(8);
                if is_time_to_look
                    && (pairs > MOST_PAIRS
                        || cost::meetings(work)
                            + cost::unfinished(self.untested.len(), self.pairs.len())
                            > budget)
                {
                    return None;
                }
            }
            self.simplify_untested(pieces, settings, work);
            self.compare_untested(reach, settings.options.algorithm, work);
        }
        Some(())
    }

    #[inline]
    fn search_from(&mut self, node: u32, reach: Reach, work: &mut Work) {
        work.searches += 1;
        let (found, tried) = self.index.take_out(node, &mut self.nearby);
        work.box_tests += tried as u64;
        work.box_pairs += found as u64;
        let ours = self.boxes[node as usize];
        for at in 0..found {
            let other = self.nearby[at];
            let theirs = &self.boxes[other as usize];
            if ours.span_squared(theirs) <= reach.inner * reach.inner.abs() {
                work.compared += 1;
                self.link(node, other, true);
            } else if ours.gap_squared(theirs) <= reach.outer * reach.outer {
                // Lemma 2. These boxes hold the real tracks, so no tolerance need be added.
                work.compared += 1;
                self.untested.push([node, other]);
            }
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

    fn simplify_untested(&mut self, pieces: &[Piece], settings: &Settings, work: &mut Work) {
        let Settings { query, options, delta, .. } = *settings;
        let (began, known) = (options.now(), self.vertices.len());
        for &node in self.untested.as_flattened() {
            let (piece, vertices) =
                (&pieces[node as usize], &mut self.nodes[node as usize].vertices);
            if vertices.end == 0 {
                vertices.start = self.vertices.len() as u32;
                self.simplifier.simplify(
                    piece,
                    query.tick_ms,
                    options.algorithm,
                    delta,
                    &mut self.vertices,
                );
                vertices.end = self.vertices.len() as u32;
                work.simplified += 1;
                work.vertices += piece.fixes.len().max(2) as u64;
            }
        }
        if options.global_tolerance {
            self.vertices[known..].iter_mut().for_each(|vertex| vertex.tolerance = delta);
        }
        work.kept_vertices += (self.vertices.len() - known) as u64;
        work.simplify_time += options.now() - began;
    }

    fn compare_untested(&mut self, reach: Reach, algorithm: Algorithm, work: &mut Work) {
        for at in 0..self.untested.len() {
            let [node, other] = self.untested[at];
            let [ours, theirs] = [node, other].map(|node| {
                let vertices = &self.nodes[node as usize].vertices;
                &self.vertices[vertices.start as usize..vertices.end as usize]
            });
            let nearness = match algorithm {
                Algorithm::CutsStar => {
                    nearness::in_time(ours, theirs, reach, &mut work.segment_tests)
                }
                _ => nearness::in_space(ours, theirs, reach, &mut work.segment_tests),
            };
            if nearness != Nearness::Never {
                self.link(node, other, nearness == Nearness::Always);
            }
        }
    }

    /// Clusters the pairs, and keeps only the nodes and links that are in a cluster.
    fn collect(&mut self, pieces: &[Piece], query: &Query) -> FilterClusters {
        const OUTSIDE: u32 = u32::MAX;
        let (mut found, m) = (FilterClusters::default(), query.min_objects);
        let clusters: Vec<_> = self.clusterer.clusters(pieces.len(), &self.pairs, m).collect();
        if clusters.is_empty() {
            return found;
        }
        self.renumbered.clear();
        self.renumbered.resize(pieces.len(), OUTSIDE);
        clusters
            .iter()
            .flat_map(|cluster| members(cluster))
            .for_each(|node| self.renumbered[node as usize] = 0);
        for (number, piece) in
            self.renumbered.iter_mut().zip(pieces).filter(|(number, _)| **number != OUTSIDE)
        {
            *number = found.nodes.len() as u32;
            found.nodes.push(Presence { object: piece.object, ticks: piece.ticks });
        }
        let renumber = |node: u32| self.renumbered[node as usize];
        for cluster in clusters {
            found.clusters.push(members(cluster).map(renumber), 0);
            let suspects = members(cluster).filter(|&node| self.nodes[node as usize].is_suspect);
            found.suspects.push(suspects.map(|node| pieces[node as usize].object), m as usize);
        }
        let links = self.pairs.iter().zip(&self.certain);
        let links = links.map(|(pair, &certain)| Link { nodes: pair.map(renumber), certain });
        found.links.reserve(self.pairs.len());
        found.links.extend(links.filter(|link| !link.nodes.contains(&OUTSIDE)));
        found
    }
}
