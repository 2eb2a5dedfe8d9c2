//! Looks clusters up by their members, so that a group meets only the clusters that have some of it.

use crate::engine::cluster::Groups;

/// Which clusters each object is in. Nearly always that is one or none.
#[derive(Debug, Default)]
pub(super) struct Memberships {
    /// For each object, one more than the index of its first entry. All zero between uses.
    heads: Vec<u32>,
    /// A cluster, and the link to the object's next entry.
    entries: Vec<(u32, u32)>,
}

impl Memberships {
    pub fn fill(&mut self, clusters: &Groups, objects: usize) {
        if self.heads.len() < objects {
            self.heads.resize(objects, 0);
        }
        for (cluster, members) in (0..).zip(clusters.iter()) {
            for &object in members {
                let head = &mut self.heads[object as usize];
                self.entries.push((cluster, *head));
                *head = self.entries.len() as u32;
            }
        }
    }

    pub fn clear(&mut self, clusters: &Groups) {
        clusters.iter().flatten().for_each(|&object| self.heads[object as usize] = 0);
        self.entries.clear();
    }

    #[inline]
    pub fn of(&self, object: u32) -> impl Iterator<Item = usize> {
        let mut link = self.heads[object as usize];
        std::iter::from_fn(move || {
            let (cluster, next) = self.entries[link.checked_sub(1)? as usize];
            link = next;
            Some(cluster as usize)
        })
    }
}

/// A group's intersection with each cluster that has any of it: the paper's c ∩ v.
#[derive(Debug, Default)]
pub(super) struct Intersections {
    by_cluster: Vec<Vec<u32>>,
    clusters: Vec<usize>,
}

impl Intersections {
    /// Makes room for `clusters`.
    pub fn reserve(&mut self, clusters: usize) {
        if self.by_cluster.len() < clusters {
            self.by_cluster.resize_with(clusters, Vec::new);
        }
    }

    pub fn split(&mut self, members: &[u32], memberships: &Memberships) {
        self.clusters.drain(..).for_each(|cluster| self.by_cluster[cluster].clear());
        for &object in members {
            for cluster in memberships.of(object) {
                if self.by_cluster[cluster].is_empty() {
                    self.clusters.push(cluster);
                }
                self.by_cluster[cluster].push(object);
            }
        }
    }

    pub fn of_at_least(&self, min_objects: usize) -> impl Iterator<Item = (usize, &[u32])> {
        let intersections =
            self.clusters.iter().map(|&cluster| (cluster, &self.by_cluster[cluster][..]));
        intersections.filter(move |(_, subset)| subset.len() >= min_objects)
    }
}
