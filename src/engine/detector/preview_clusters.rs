//! The clusters that a few objects are in at one tick, by the reports that a preview has.

use super::preview::{Links, Preview};
use super::preview_index::PreviewIndex;
use crate::engine::cluster::{PointClusterer, Snapshot, members};
use crate::engine::query::{HeightAndClass, Query, Space};
use crate::engine::ticks::Tick;
use crate::engine::work::Work;
use crate::geometry::Point;
use foldhash::HashMap;

/// The index begins this many ticks early, so that it serves the next questions too.
const SPARE_TICKS: i64 = 3;

pub(crate) struct PreviewClusters<'a> {
    pub preview: &'a Preview,
    clusterer: PointClusterer,
    index: Option<PreviewIndex>,
    /// Of all objects, where the index has given up.
    memberships: HashMap<(Tick, Links), Memberships>,
}

/// Each object that is in a cluster, with that cluster's number, in order.
type Memberships = Vec<(u32, u32)>;

impl<'a> PreviewClusters<'a> {
    pub fn new(preview: &'a Preview) -> Self {
        let (clusterer, memberships) = Default::default();
        Self { preview, clusterer, index: None, memberships }
    }

    /// The clusters of `objects` on their own, for this m. They are at `points`, and a cluster is a
    /// list of places in both.
    pub fn among(
        &mut self,
        (objects, points): (&[u32], &[Point]),
        tick: Tick,
        min_objects: u32,
    ) -> Vec<Vec<usize>> {
        let trajectories = self.preview.detector.trajectories();
        let extra_of = |at: u32| trajectories.height_and_class(objects[at as usize], tick);
        self.cluster(points, Query { min_objects, ..*trajectories.query }, extra_of)
    }

    /// The sets of two or more that steps of up to `distance` connect, whatever the conditions.
    pub fn within(&mut self, points: &[Point], distance: f64) -> Vec<Vec<usize>> {
        self.cluster(points, Query::new(2, 1, distance), |_| HeightAndClass::default())
    }

    /// What each cluster of all objects has of `objects`.
    pub fn with_links(&mut self, objects: &[u32], tick: Tick, links: Links) -> Vec<Vec<usize>> {
        let (preview, key, mut nearby) = (self.preview, (tick, links), None);
        if !self.memberships.contains_key(&key) {
            self.index.take_if(|index| index.first_tick > tick);
            let index =
                self.index.get_or_insert_with(|| PreviewIndex::new(preview, tick - SPARE_TICKS));
            nearby = index.connected(preview, objects, key).map(|it| self.memberships(&it, tick));
            if nearby.is_none() {
                let all = preview.detector.objects.iter().map(|(object, ..)| object);
                let memberships = self.memberships(&preview.snapshot(all, tick, links), tick);
                self.memberships.insert(key, memberships);
            }
        }
        let all = nearby.as_ref().unwrap_or_else(|| &self.memberships[&key]);
        let clusters_of = |(place, &object): (usize, &u32)| {
            let own = all[all.partition_point(|it| it.0 < object)..].iter();
            own.take_while(move |it| it.0 == object).map(move |it| (it.1, place))
        };
        let mut own: Vec<_> = objects.iter().enumerate().flat_map(clusters_of).collect();
        own.sort_unstable();
        own.chunk_by(|a, b| a.0 == b.0).map(|run| run.iter().map(|it| it.1).collect()).collect()
    }

    fn memberships(&mut self, Snapshot { objects, points }: &Snapshot, tick: Tick) -> Memberships {
        let clusters = self.among((objects, points), tick, self.preview.detector.query.min_objects);
        let numbered = clusters.into_iter().zip(0..);
        let mut memberships: Vec<_> = numbered
            .flat_map(|(places, number)| places.into_iter().map(move |at| (objects[at], number)))
            .collect();
        memberships.sort_unstable();
        memberships
    }

    fn cluster(
        &mut self,
        points: &[Point],
        query: Query,
        extra_of: impl Fn(u32) -> HeightAndClass<u32>,
    ) -> Vec<Vec<usize>> {
        let space = Space { query: &query, coordinates: self.preview.detector.coordinates };
        let mut clusters = Vec::new();
        self.clusterer.cluster(points, space, extra_of, &mut Work::default(), |cluster| {
            clusters.push(members(cluster).map(|at| at as usize).collect());
        });
        clusters
    }
}
