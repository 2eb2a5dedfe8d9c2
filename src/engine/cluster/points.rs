//! DBSCAN of some points, with the search for neighbours that suits how crowded they are.

use super::dbscan::{Dbscan, Pair, members};
use super::dense::DenseSearch;
use super::grid::Grid;
use super::kd_tree::KdTree;
use crate::engine::query::{HeightAndClass, Query, Space};
use crate::engine::work::Work;
use crate::geometry::Point;

/// A search that has given up is left out of so many calls, since ticks are much like the last.
const CALLS_UNTIL_RETRY: u32 = 64;

#[derive(Debug, Default)]
pub(crate) struct PointClusterer {
    grid: Grid,
    dense: DenseSearch,
    tree: KdTree,
    grid_retry: Retry,
    dense_retry: Retry,
    pairs: Vec<Pair>,
    dbscan: Dbscan,
    extras: Vec<Option<HeightAndClass<u32>>>,
    for_one_class: Option<Box<PointClusterer>>,
}

/// The calls that a search still sits out.
#[derive(Debug, Default)]
struct Retry(u32);

impl Retry {
    fn if_due<T>(&mut self, search: impl FnOnce() -> Option<T>) -> Option<T> {
        if self.0 > 0 {
            self.0 -= 1;
            return None;
        }
        let found = search();
        self.0 = if found.is_some() { 0 } else { CALLS_UNTIL_RETRY };
        found
    }
}

impl PointClusterer {
    /// Hands over each cluster, whose [`members`] are indexes into `points`. `extra_of` gives the
    /// height and the class at such an index, if the query has conditions.
    #[inline]
    pub fn cluster(
        &mut self,
        points: &[Point],
        space @ Space { query, coordinates }: Space,
        extra_of: impl Fn(u32) -> HeightAndClass<u32>,
        work: &mut Work,
        mut take: impl FnMut(&[u64]),
    ) {
        let Self { grid, grid_retry, pairs, dbscan, extras, .. } = self;
        let (count, m) = (points.len(), query.min_objects);
        work.grid_positions += count as u64;
        if count < m as usize {
            return;
        }
        if let Some(distances) = grid_retry.if_due(|| grid.pairs(points, coordinates, query, pairs))
        {
            work.grid_distances += distances as u64;
            work.grid_pairs += pairs.len() as u64;
            if query.has_conditions() {
                // A lookup waits for memory, and most pairs are two strangers that pass.
                dbscan.keep_pairs_of_cores(count, pairs, m);
                extras.clear();
                keep_allowed(pairs, 0, query, |index| known(extras, index, count, &extra_of));
            }
            dbscan.clusters(count, pairs, m).for_each(take);
        } else {
            work.dense_positions += count as u64;
            let extras = (0..count as u32).take_while(|_| query.has_conditions()).map(extra_of);
            self.cluster_crowd(points, space, &Vec::from_iter(extras), work, &mut take);
            work.grid_pairs += self.pairs.len() as u64;
        }
    }

    /// For points with too many pairs to list. `extras` is empty without conditions.
    fn cluster_crowd(
        &mut self,
        points: &[Point],
        space @ Space { query, coordinates }: Space,
        extras: &[HeightAndClass<u32>],
        work: &mut Work,
        take: &mut dyn FnMut(&[u64]),
    ) {
        let Self { dense, tree, dense_retry, pairs, dbscan, .. } = self;
        let cores = if query.allows_all(extras.iter().copied()) {
            match dense_retry.if_due(|| dense.connect(points, coordinates, query, pairs)) {
                Some(()) => &dense.cores,
                None => {
                    tree.connect(points, query, pairs);
                    &tree.cores
                }
            }
        } else if extras.iter().all(|extra| extra.class == extras[0].class) {
            // The tree's boxes know nothing of heights, so this search has to go to its end.
            let are_near = |(a, at): (Point, u32), (b, other): (Point, u32)| {
                query.are_near(a, b) && query.allows(extras[at as usize], extras[other as usize])
            };
            dense.connect_by(points, space, are_near, || Some(()), pairs);
            &dense.cores
        } else {
            return self.cluster_each_class(points, space, extras, work, take);
        };
        dbscan.clusters_of_cores(points.len(), cores, pairs, query.min_objects).for_each(take);
    }

    fn cluster_each_class(
        &mut self,
        points: &[Point],
        space: Space,
        extras: &[HeightAndClass<u32>],
        work: &mut Work,
        take: &mut dyn FnMut(&[u64]),
    ) {
        self.pairs.clear();
        let clusterer = self.for_one_class.get_or_insert_default();
        let mut order: Vec<_> = extras.iter().map(|extra| extra.class).zip(0u32..).collect();
        order.sort_unstable();
        let (mut own_points, mut cluster) = (Vec::new(), Vec::new());
        for own in order.chunk_by(|a, b| a.0 == b.0) {
            own_points.clear();
            own_points.extend(own.iter().map(|&(_, index)| points[index as usize]));
            let extra_of = |node: u32| extras[own[node as usize].1 as usize];
            clusterer.cluster(&own_points, space, extra_of, work, |nodes| {
                cluster.clear();
                cluster.extend(members(nodes).map(|node| u64::from(own[node as usize].1)));
                take(&cluster);
            });
        }
    }

    /// Every pair of neighbours. It stops once they are more than `most`.
    pub fn pairs(
        &mut self,
        points: &[Point],
        Space { query, coordinates }: Space,
        extra_of: impl Fn(u32) -> HeightAndClass<u32>,
        most: usize,
    ) -> &[Pair] {
        let (Self { grid, pairs, extras, .. }, mut allowed) = (self, 0);
        extras.clear();
        let mut has_room = |_, pairs: &mut Vec<Pair>| {
            if query.has_conditions() {
                let extra_of = |index| known(extras, index, points.len(), &extra_of);
                keep_allowed(pairs, allowed, query, extra_of);
                allowed = pairs.len();
            }
            pairs.len() <= most
        };
        grid.pairs_while(points, coordinates, query, pairs, &mut has_room);
        has_room(0, pairs);
        pairs
    }
}

/// Drops those of the pairs from the index `first` on that fail a condition.
fn keep_allowed(
    pairs: &mut Vec<Pair>,
    first: usize,
    query: &Query,
    mut extra_of: impl FnMut(u32) -> HeightAndClass<u32>,
) {
    pairs.extract_if(first.., |&mut [a, b]| !query.allows(extra_of(a), extra_of(b))).count();
}

/// Most of the `count` points have no neighbour, so each is looked up only when it is first needed.
#[inline]
fn known(
    extras: &mut Vec<Option<HeightAndClass<u32>>>,
    index: u32,
    count: usize,
    extra_of: impl Fn(u32) -> HeightAndClass<u32>,
) -> HeightAndClass<u32> {
    if extras.is_empty() {
        extras.resize(count, None);
    }
    *extras[index as usize].get_or_insert_with(|| extra_of(index))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Coordinates;
    use crate::testing::seeds;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use std::collections::BTreeSet;

    /// Definition 2, by measuring every pair.
    fn by_definition(
        points: &[Point],
        extras: &[HeightAndClass<u32>],
        query: &Query,
    ) -> BTreeSet<Vec<u32>> {
        let all = || 0..points.len() as u32;
        let near = |a: u32| {
            all().filter(move |&b| {
                let [a, b] = [a, b].map(|index| index as usize);
                query.are_near(points[a], points[b]) && query.allows(extras[a], extras[b])
            })
        };
        let is_core: Vec<_> = all().map(|a| near(a).count() as u32 >= query.min_objects).collect();
        let mut clusters = BTreeSet::<Vec<u32>>::new();
        for first in all().filter(|&a| is_core[a as usize]) {
            if clusters.iter().any(|cluster| cluster.contains(&first)) {
                continue;
            }
            let (mut cluster, mut frontier) = (BTreeSet::from([first]), vec![first]);
            while let Some(core) = frontier.pop() {
                frontier.extend(near(core).filter(|&b| cluster.insert(b) && is_core[b as usize]));
            }
            clusters.insert(cluster.into_iter().collect());
        }
        clusters
    }

    #[test]
    fn each_search_gives_the_clusters_of_the_definition() {
        let (mut shared_borders, mut clusters) = (0, 0);
        for seed in seeds(300) {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            let (coordinates, origin, unit) = [
                (Coordinates::Planar, [0.0, 0.0], 1.0),
                (Coordinates::Planar, [9e14, -9e14], 1.0),
                (Coordinates::LonLat, [0.0, 0.0], 1e-5),
                (Coordinates::LonLat, [90.0, 89.999], 1e-5),
            ][random.random_range(0..4)];
            // Whole numbers put many pairs exactly e apart.
            let (mut points, area) = (Vec::new(), random.random_range(5..40));
            for _ in 0..random.random_range(1..12) {
                let centre = [(); 2].map(|()| random.random_range(-area..area));
                let spread = random.random_range(0..9);
                for _ in 0..random.random_range(1..90) {
                    let mut along = |axis: usize| {
                        let offset = centre[axis] + random.random_range(-spread..=spread);
                        origin[axis] + f64::from(offset) * unit
                    };
                    points.push(coordinates.point([along(0), along(1)]));
                }
            }
            let query = Query::new([2, 3, 8, 25, 70][random.random_range(0..5)], 1, 5.0);
            let (classes, heights) = [(1, 1), (1, 1), (3, 1), (1, 4), (2, 3)][seed as usize % 5];
            let query = Query {
                same_class: classes > 1,
                max_height_difference: (heights > 1).then_some(1.0),
                ..query
            };
            let extra = |_| HeightAndClass {
                height: random.random_range(0..heights).into(),
                class: random.random_range(0..classes),
            };
            let extras: Vec<_> = points.iter().map(extra).collect();
            let expected = by_definition(&points, &extras, &query);
            for (grid, dense) in [(0, 0), (1, 0), (1, 1)] {
                let (grid_retry, dense_retry) = (Retry(grid), Retry(dense));
                let mut clusterer =
                    PointClusterer { grid_retry, dense_retry, ..Default::default() };
                let mut found = BTreeSet::new();
                clusterer.cluster(
                    &points,
                    Space { query: &query, coordinates },
                    |index| extras[index as usize],
                    &mut Work::default(),
                    |cluster| {
                        assert!(found.insert(members(cluster).collect()));
                    },
                );
                assert_eq!(found, expected, "seed {seed}, without {grid} and {dense}");
            }
            let distinct: BTreeSet<_> = expected.iter().flatten().collect();
            shared_borders += expected.iter().flatten().count() - distinct.len();
            clusters += expected.len();
        }
        assert!(shared_borders > 20 && clusters > 200, "too dull: {shared_borders}, {clusters}");
    }
}
