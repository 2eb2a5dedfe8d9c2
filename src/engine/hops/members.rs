//! Tests a group among its own members. More objects never break a cluster, so what is found here
//! lies within a true one.

use crate::engine::cluster::{PointClusterer, Snapshot, members};
use crate::engine::query::Query;
use crate::engine::ticks::Tick;
use crate::engine::tracks::Trajectories;
use crate::engine::work::Work;
use crate::geometry::Point;

/// Up to this many members, a search without an index is the quickest.
const FEW_MEMBERS: usize = 160;

#[derive(Debug, Default)]
pub(super) struct MemberSearch {
    /// The members of the clusters so far, and after them those not reached.
    order: Vec<(Point, u32)>,
    clusterer: PointClusterer,
    /// Whether the conditions held for every two of the last group, so that only distances counted.
    pub is_alike: bool,
}

/// Whether `point`, which is one of `points`, has enough neighbours among them to be a core.
#[inline]
pub(super) fn is_core_among(points: &[Point], point: Point, query: &Query) -> bool {
    let mut near = points.iter().filter(|&&other| query.are_near(point, other));
    near.nth(query.min_objects as usize - 1).is_some()
}

impl MemberSearch {
    /// Writes to `largest`, in order, the most members that it finds in one cluster.
    #[inline]
    pub fn largest_cluster(
        &mut self,
        group: &Snapshot,
        trajectories: Trajectories,
        tick: Tick,
        largest: &mut Vec<u32>,
        work: &mut Work,
    ) {
        largest.clear();
        let (space, extra_of) = (trajectories.space(), group.extras(trajectories, tick));
        self.is_alike = !space.query.has_conditions()
            || space.query.allows_all((0..group.points.len() as u32).map(&extra_of));
        if group.points.len() <= FEW_MEMBERS && self.is_alike {
            return self.search_directly(group, space.query, largest, work);
        }
        self.clusterer.cluster(&group.points, space, extra_of, work, |cluster| {
            if cluster.len() > largest.len() {
                largest.clear();
                largest.extend(members(cluster).map(|node| group.objects[node as usize]));
            }
        });
    }

    /// Measures only to the members that are not reached yet, which in a close group is once each.
    #[inline]
    fn search_directly(
        &mut self,
        Snapshot { objects, points }: &Snapshot,
        query: &Query,
        largest: &mut Vec<u32>,
        work: &mut Work,
    ) {
        self.order.clear();
        self.order.extend(points.iter().copied().zip(objects.iter().copied()));
        let is_core = |point| is_core_among(points, point, query);
        let mut rest = &mut self.order[..];
        while rest.len() > largest.len()
            && let Some(first) = rest.iter().position(|&(point, _)| is_core(point))
        {
            rest.swap(0, first);
            let (mut next, mut reached) = (0, 1);
            while next < reached && reached < rest.len() {
                let (point, before) = (rest[next].0, reached);
                for at in before..rest.len() {
                    if query.are_near(point, rest[at].0) {
                        rest.swap(at, reached);
                        reached += 1;
                    }
                }
                work.member_distances += (rest.len() - before) as u64;
                // It is also near itself, and near the core that reached it.
                let is_sure = next == 0 || reached - before + 2 >= query.min_objects as usize;
                if reached > before && !is_sure && !is_core(point) {
                    reached = before;
                }
                next += 1;
            }
            if reached == objects.len() {
                return largest.extend_from_slice(objects);
            }
            let cluster = rest.split_off_mut(..reached).unwrap_or_default();
            if cluster.len() > largest.len() {
                largest.clear();
                largest.extend(cluster.iter().map(|&(_, object)| object));
            }
        }
        largest.sort_unstable();
    }
}
