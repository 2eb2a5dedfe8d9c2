//! Sorts a journey's members into the sets that are together at one tick.
//!
//! Two members are in different sets only if the reports prove that they are apart. One whose
//! position is unknown might be the link between any two that are near enough.

use crate::engine::{Links, PreviewClusters, Query, Tick};
use crate::geometry::Point;
use std::cmp::Reverse;

/// Where a member is at a tick.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// With its number in the preview.
    Present(u32, Point),
    /// The parked rule or an area has left out its report from here. It is in no group, but has not
    /// left those that stop with it.
    LeftOut(Point),
    /// It is no longer waited for, and was last seen here.
    Unknown(Point),
    Absent,
}

impl Place {
    pub fn point(self) -> Option<Point> {
        match self {
            Self::Present(_, point) | Self::LeftOut(point) => Some(point),
            Self::Unknown(_) | Self::Absent => None,
        }
    }
}

#[derive(PartialEq)]
pub(super) struct Set {
    /// Indexes into the places, in order.
    pub members: Vec<usize>,
    /// Whether it has m members that one cluster holds, or may hold.
    pub is_group: bool,
}

pub(super) struct Scene<'a> {
    pub places: &'a [Place],
    pub tick: Tick,
    pub query: &'a Query,
    /// How far a report that was left out may be from where its object was at the tick.
    pub drift: f64,
}

impl Scene<'_> {
    /// `None` while that depends on an outsider whose report is still due at the time `now`.
    pub fn sets(&self, clusters: &mut PreviewClusters, now: i64) -> Option<Vec<Set>> {
        let sets = self.sets_with(Links::Reported, clusters);
        let is_whole = matches!(sets[..], [Set { is_group: true, .. }]);
        (is_whole || sets == self.sets_with(Links::Expected(now), clusters)).then_some(sets)
    }

    fn sets_with(&self, links: Links, clusters: &mut PreviewClusters) -> Vec<Set> {
        let Self { places, tick, query, drift } = *self;
        let (mut present, mut objects, mut points) = (Vec::new(), Vec::new(), Vec::new());
        let (mut left_out, mut unknown) = (Vec::new(), Vec::new());
        for (at, &place) in places.iter().enumerate() {
            match place {
                Place::Present(object, point) => {
                    present.push(at);
                    objects.push(object);
                    points.push(point);
                }
                Place::LeftOut(point) => left_out.push((at, point)),
                Place::Unknown(point) => unknown.push((at, point)),
                Place::Absent => {}
            }
        }
        // More objects never break a cluster, so a sound group needs no look at the others.
        let mut found = clusters.among((&objects, &points), tick, query.min_objects);
        if present.len() > 1 && found.iter().all(|cluster| cluster.len() < present.len()) {
            found = clusters.with_links(&objects, tick, links);
        }
        let mut labels = labels_of_largest(found, present.len());
        let m = query.min_objects as usize;
        let (has_group, doubtful) =
            (sets_of(&labels).any(|it| it.len() >= m), left_out.len() + unknown.len());

        let mut located = present;
        if doubtful > 0 {
            let drift = if left_out.is_empty() { 0.0 } else { drift };
            labels.extend(labels.len()..labels.len() + left_out.len());
            located.extend(left_out.iter().map(|it| it.0));
            points.extend(left_out.iter().map(|it| it.1));
            join(
                &mut labels,
                clusters.within(&points, (doubtful + 1) as f64 * query.distance + drift),
            );
        } else if !has_group {
            join(&mut labels, clusters.among((&objects, &points), tick, 2));
        }
        for (at, point) in unknown {
            let distance = |&other: &usize| points[other].distance_squared(point);
            let nearest = (0..points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            labels.push(nearest.map_or(0, |nearest| labels[nearest]));
            located.push(at);
        }

        let set = |own: Vec<usize>| {
            let mut members: Vec<_> = own.into_iter().map(|at| located[at]).collect();
            members.sort_unstable();
            let counted = members.iter().filter(|&&at| !matches!(places[at], Place::LeftOut(_)));
            Set { is_group: (has_group || doubtful > 0) && counted.count() >= m, members }
        };
        let mut sets: Vec<_> = sets_of(&labels).map(set).collect();
        sets.sort_unstable_by_key(|set| set.members[0]);
        sets
    }
}

/// Labels each of `count` members with the first of its cluster. One that is on the border of
/// several goes with the largest.
fn labels_of_largest(mut clusters: Vec<Vec<usize>>, count: usize) -> Vec<usize> {
    clusters.sort_by(|a, b| (Reverse(a.len()), a).cmp(&(Reverse(b.len()), b)));
    let mut labels = vec![None; count];
    for cluster in clusters {
        let first = cluster.iter().copied().find(|&at| labels[at].is_none());
        cluster.into_iter().for_each(|at| labels[at] = labels[at].or(first));
    }
    labels.into_iter().enumerate().map(|(at, label)| label.unwrap_or(at)).collect()
}

/// Gives one label to all members that a chain connects.
fn join(labels: &mut [usize], chains: Vec<Vec<usize>>) {
    let root = |labels: &[usize], at| {
        let path =
            std::iter::successors(Some(at), |&at: &usize| Some(labels[at]).filter(|&it| it != at));
        path.last().unwrap_or(at)
    };
    for chain in chains {
        let first = root(labels, chain[0]);
        chain.into_iter().for_each(|at| labels[root(labels, at)] = first);
    }
    (0..labels.len()).for_each(|at| labels[at] = root(labels, at));
}

fn sets_of(labels: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    let mut sets = vec![Vec::new(); labels.len()];
    labels.iter().enumerate().for_each(|(at, &label)| sets[label].push(at));
    sets.into_iter().filter(|set| !set.is_empty())
}
