//! The clusters that a few objects are in at one tick, by the reports that a preview has.

use super::preview::Preview;
use crate::engine::cluster::{PointClusterer, Snapshot, members};
use crate::engine::query::{HeightAndClass, Query, Space};
use crate::engine::ticks::Tick;
use crate::engine::tracks::position_on_leg;
use crate::engine::work::Work;
use crate::geometry::Point;
use foldhash::HashMap;

/// Which other objects may link those that are asked about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Links {
    Reported,
    /// Also those whose next report is not overdue by this time, if they hold their course.
    Expected(i64),
}

pub(crate) struct PreviewClusters<'a> {
    pub preview: &'a Preview,
    clusterer: PointClusterer,
    /// Each object in a cluster of all objects, with that cluster's number, in order.
    memberships: HashMap<(Tick, Links), Vec<(u32, u32)>>,
}

impl<'a> PreviewClusters<'a> {
    pub fn new(preview: &'a Preview) -> Self {
        Self { preview, clusterer: PointClusterer::default(), memberships: HashMap::default() }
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
        if !self.memberships.contains_key(&(tick, links)) {
            let memberships = self.cluster_all(tick, links);
            self.memberships.insert((tick, links), memberships);
        }
        let all = &self.memberships[&(tick, links)];
        let clusters_of = |(place, &object): (usize, &u32)| {
            let own = all[all.partition_point(|it| it.0 < object)..].iter();
            own.take_while(move |it| it.0 == object).map(move |it| (it.1, place))
        };
        let mut own: Vec<_> = objects.iter().enumerate().flat_map(clusters_of).collect();
        own.sort_unstable();
        own.chunk_by(|a, b| a.0 == b.0).map(|run| run.iter().map(|it| it.1).collect()).collect()
    }

    fn cluster_all(&mut self, tick: Tick, links: Links) -> Vec<(u32, u32)> {
        let (preview, mut snapshot) = (self.preview, Snapshot::default());
        let time = tick.time(preview.detector.query.tick_ms);
        for (object, _, track) in preview.detector.objects.iter() {
            let expected = || {
                let (Links::Expected(now), (last, due)) = (links, preview.next_report(object)?)
                else {
                    return None;
                };
                let leg = &track.fixes[track.fixes.len().saturating_sub(2)..];
                (last < time && now <= due).then(|| position_on_leg(leg, time))
            };
            if let Some(point) = preview.position(object, tick).or_else(expected) {
                snapshot.push(object, point);
            }
        }
        let Snapshot { objects, points } = &snapshot;
        let clusters = self.among((objects, points), tick, preview.detector.query.min_objects);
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
