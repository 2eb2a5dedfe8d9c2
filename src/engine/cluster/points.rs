//! DBSCAN of some points, with the search for neighbours that suits how crowded they are.

use super::dbscan::{Dbscan, Pair};
use super::dense::DenseSearch;
use super::grid::Grid;
use super::kd_tree::KdTree;
use crate::engine::query::Space;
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
    /// Hands over each cluster, whose [`members`](super::members) are indexes into `points`.
    #[inline]
    pub fn cluster(
        &mut self,
        points: &[Point],
        Space { query, coordinates }: Space,
        work: &mut Work,
        take: impl FnMut(&[u64]),
    ) {
        let Self { grid, dense, tree, grid_retry, dense_retry, pairs, dbscan } = self;
        let (count, m) = (points.len(), query.min_objects);
        work.grid_positions += count as u64;
        if count < m as usize {
            return;
        }
        if let Some(distances) = grid_retry.if_due(|| grid.pairs(points, coordinates, query, pairs))
        {
            work.grid_distances += distances as u64;
            dbscan.clusters(count, pairs, m).for_each(take);
        } else {
            work.dense_positions += count as u64;
            let cores =
                match dense_retry.if_due(|| dense.connect(points, coordinates, query, pairs)) {
                    Some(()) => &dense.cores,
                    None => {
                        tree.connect(points, query, pairs);
                        &tree.cores
                    }
                };
            dbscan.clusters_of_cores(count, cores, pairs, m).for_each(take);
        }
        work.grid_pairs += pairs.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::super::members;
    use super::*;
    use crate::engine::Query;
    use crate::geometry::Coordinates;
    use crate::testing::seeds;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use std::collections::BTreeSet;

    /// Definition 2, by measuring every pair.
    fn by_definition(points: &[Point], query: &Query) -> BTreeSet<Vec<u32>> {
        let all = || 0..points.len() as u32;
        let near =
            |a: u32| all().filter(move |&b| query.are_near(points[a as usize], points[b as usize]));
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
        for seed in seeds(150) {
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
            let expected = by_definition(&points, &query);
            for (grid, dense) in [(0, 0), (1, 0), (1, 1)] {
                let (grid_retry, dense_retry) = (Retry(grid), Retry(dense));
                let mut clusterer =
                    PointClusterer { grid_retry, dense_retry, ..Default::default() };
                let mut found = BTreeSet::new();
                clusterer.cluster(
                    &points,
                    Space { query: &query, coordinates },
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
