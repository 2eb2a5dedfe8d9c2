//! Follows groups from one set of clusters to the next: the second half of CMC. The filter uses it
//! with a step for each partition, and refinement with a step for each tick.
//!
//! A candidate is a group that has been together since its start. None is kept while another has
//! all its members and starts no later.

use super::groups::Groups;
use smallvec::SmallVec;
use std::cmp::Reverse;

/// Object numbers, in order.
pub(super) type Members = SmallVec<[u32; 6]>;

/// What the user of a [`Tracker`] keeps with each candidate.
pub(super) trait Note: Default {
    /// The note of a part of this candidate that goes on without the rest.
    fn for_part(&self) -> Self;
}

#[derive(Debug)]
pub(super) struct Candidate<N> {
    pub members: Members,
    pub start: i64,
    pub note: N,
}

impl<N> Candidate<N> {
    fn covers(&self, other: &Self) -> bool {
        self.start <= other.start && contains_all(&self.members, &other.members)
    }
}

fn contains_all(whole: &[u32], part: &[u32]) -> bool {
    if whole.len() <= part.len() {
        return whole == part;
    }
    let mut rest = whole;
    part.iter().all(|member| {
        if rest.first() != Some(member) {
            rest = &rest[rest.partition_point(|other| other < member)..];
        }
        rest.split_off_first() == Some(member)
    })
}

/// Which clusters each object is in. Nearly always that is one or none.
#[derive(Debug, Default)]
struct Homes {
    /// For each object, one more than the index of its first entry. All zero between uses.
    heads: Vec<u32>,
    /// A cluster, and the link to the object's next entry.
    entries: Vec<(u32, u32)>,
}

impl Homes {
    fn fill(&mut self, clusters: &Groups, objects: usize) {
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

    fn clear(&mut self, clusters: &Groups) {
        clusters.iter().flatten().for_each(|&object| self.heads[object as usize] = 0);
        self.entries.clear();
    }

    #[inline]
    fn of(&self, object: u32) -> impl Iterator<Item = usize> {
        let mut link = self.heads[object as usize];
        std::iter::from_fn(move || {
            let (cluster, next) = self.entries[link.checked_sub(1)? as usize];
            link = next;
            Some(cluster as usize)
        })
    }

    /// Whatever covers `candidate` lies in a cluster with its first member.
    fn cover<N>(&self, held: &[Vec<Candidate<N>>], candidate: &Candidate<N>) -> bool {
        self.of(candidate.members[0])
            .any(|cluster| held[cluster].iter().any(|other| other.covers(candidate)))
    }
}

/// A group's members, sorted into the clusters that they are in.
#[derive(Debug, Default)]
struct Parts {
    by_cluster: Vec<Vec<u32>>,
    clusters: Vec<usize>,
}

impl Parts {
    fn split(&mut self, members: &[u32], homes: &Homes) {
        self.clusters.drain(..).for_each(|cluster| self.by_cluster[cluster].clear());
        for &object in members {
            for cluster in homes.of(object) {
                if self.by_cluster[cluster].is_empty() {
                    self.clusters.push(cluster);
                }
                self.by_cluster[cluster].push(object);
            }
        }
    }

    fn of_at_least(&self, least: usize) -> impl Iterator<Item = (usize, &[u32])> {
        let parts = self.clusters.iter().map(|&cluster| (cluster, &self.by_cluster[cluster][..]));
        parts.filter(move |(_, part)| part.len() >= least)
    }
}

#[derive(Debug, Default)]
pub(super) struct Tracker<N> {
    least: usize,
    clusters: Groups,
    /// The candidates in each of `clusters`. One that fits in several is held by just one.
    held: Vec<Vec<Candidate<N>>>,
    old_clusters: Groups,
    old_held: Vec<Vec<Candidate<N>>>,
    homes: Homes,
    parts: Parts,
    leavers: Vec<u32>,
    /// This step's new candidates with their clusters, before the covered ones are dropped.
    newcomers: Vec<(usize, Candidate<N>)>,
}

impl<N: Note> Tracker<N> {
    pub fn new(min_objects: u32) -> Self {
        Self { least: min_objects as usize, ..Self::default() }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Candidate<N>> {
        self.held[..self.clusters.len()].iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Candidate<N>> {
        self.held[..self.clusters.len()].iter_mut().flatten()
    }

    /// Members, summed over the candidates.
    pub fn members(&self) -> usize {
        self.iter().map(|candidate| candidate.members.len()).sum()
    }

    /// Adds a candidate that neither covers another nor is covered.
    pub fn insert(&mut self, candidate: Candidate<N>) {
        self.clusters.push_slice(&candidate.members);
        self.held.truncate(self.clusters.len() - 1);
        self.held.push(vec![candidate]);
    }

    /// Moves on to `clusters`, whose members are below `objects`. Each starts a candidate at
    /// `start`. The candidates that do not go on whole are handed to `ended`.
    pub fn step<'a>(
        &mut self,
        clusters: impl Iterator<Item = &'a [u32]>,
        objects: usize,
        start: i64,
        mut ended: impl FnMut(Candidate<N>),
    ) {
        std::mem::swap(&mut self.clusters, &mut self.old_clusters);
        std::mem::swap(&mut self.held, &mut self.old_held);
        self.clusters.clear();
        clusters.for_each(|cluster| self.clusters.push_slice(cluster));
        if self.held.len() < self.clusters.len() {
            self.held.resize_with(self.clusters.len(), Vec::new);
        }
        if self.parts.by_cluster.len() < self.clusters.len() {
            self.parts.by_cluster.resize_with(self.clusters.len(), Vec::new);
        }
        self.homes.fill(&self.clusters, objects);
        for old in 0..self.old_clusters.len() {
            self.carry_over(old, &mut ended);
        }
        for (cluster, members) in self.clusters.iter().enumerate() {
            if !self.held[cluster].iter().any(|candidate| candidate.members.len() == members.len())
            {
                let members = Members::from_slice(members);
                self.newcomers.push((cluster, Candidate { members, start, note: N::default() }));
            }
        }
        // In this order, whatever covers a newcomer comes before it. A newcomer never covers a
        // candidate that went on whole, or its forebear would have done so a step earlier.
        self.newcomers.sort_unstable_by_key(|(_, candidate)| {
            (Reverse(candidate.members.len()), candidate.start)
        });
        for (cluster, candidate) in self.newcomers.drain(..) {
            if !self.homes.cover(&self.held, &candidate) {
                self.held[cluster].push(candidate);
            }
        }
        self.homes.clear(&self.clusters);
    }

    /// Takes the candidates of one old cluster into the new clusters.
    fn carry_over(&mut self, old: usize, ended: &mut impl FnMut(Candidate<N>)) {
        let Self { least, clusters, held, homes, parts, leavers, newcomers, .. } = self;
        let (members, candidates) = (self.old_clusters.get(old), &mut self.old_held[old]);
        if let Some(home) =
            homes.of(members[0]).find(|&cluster| contains_all(clusters.get(cluster), members))
        {
            // Nobody has left, so the candidates need not be looked at.
            if held[home].is_empty() {
                std::mem::swap(&mut held[home], candidates);
            } else {
                held[home].append(candidates);
            }
            return;
        }
        // When few leave a large cluster, looking for them beats sorting out all who stay.
        let mut only_heir = None;
        if members.len() > 64 {
            parts.split(members, homes);
            let mut heirs = parts.of_at_least(*least);
            if let (Some((heir, stayers)), None) = (heirs.next(), heirs.next()) {
                let mut stayers = stayers.iter().peekable();
                leavers.clear();
                leavers
                    .extend(members.iter().filter(|member| stayers.next_if_eq(member).is_none()));
                only_heir = Some(heir);
            }
        }
        for candidate in candidates.drain(..) {
            let mut go_on = |cluster, members| {
                let part =
                    Candidate { members, start: candidate.start, note: candidate.note.for_part() };
                newcomers.push((cluster, part));
            };
            let whole_in = match only_heir.filter(|_| leavers.len() * 8 < candidate.members.len()) {
                Some(heir) => match without(&candidate.members, leavers) {
                    None => Some(heir),
                    Some(rest) => {
                        if rest.len() >= *least {
                            go_on(heir, rest);
                        }
                        None
                    }
                },
                None => {
                    parts.split(&candidate.members, homes);
                    let whole_in = parts.of_at_least(candidate.members.len()).next();
                    if whole_in.is_none() {
                        parts
                            .of_at_least(*least)
                            .for_each(|(cluster, part)| go_on(cluster, Members::from_slice(part)));
                    }
                    whole_in.map(|(cluster, _)| cluster)
                }
            };
            match whole_in {
                Some(cluster) => held[cluster].push(candidate),
                None => ended(candidate),
            }
        }
    }

    /// Adds the candidates of a tracker that reached the same step through other clusters.
    pub fn absorb(&mut self, mut other: Self, objects: usize) {
        other.drop_covered_by(self, objects);
        self.drop_covered_by(&mut other, objects);
        self.held.truncate(self.clusters.len());
        for (members, candidates) in other.clusters.iter().zip(other.held) {
            self.clusters.push_slice(members);
            self.held.push(candidates);
        }
    }

    fn drop_covered_by(&mut self, other: &mut Self, objects: usize) {
        other.homes.fill(&other.clusters, objects);
        for candidates in &mut self.held {
            candidates.retain(|candidate| !other.homes.cover(&other.held, candidate));
        }
        other.homes.clear(&other.clusters);
    }

    /// Treats all starts up to `start` as equal, and drops the candidates that this covers within
    /// a cluster. It keeps a long-lived cluster from piling up a candidate for every step.
    pub fn merge_starts_until(&mut self, start: i64) {
        for candidates in self.held[..self.clusters.len()].iter_mut().filter(|held| held.len() > 1)
        {
            candidates
                .iter_mut()
                .for_each(|candidate| candidate.start = candidate.start.max(start));
            let mut index = 0;
            while let Some(candidate) = candidates.get(index) {
                let mut others = candidates.iter().enumerate().filter(|&(other, _)| other != index);
                if candidate.start == start && others.any(|(_, other)| other.covers(candidate)) {
                    candidates.swap_remove(index);
                } else {
                    index += 1;
                }
            }
        }
    }
}

/// `members` less the `leavers`, or `None` if it has none of them.
fn without(members: &[u32], leavers: &[u32]) -> Option<Members> {
    let mut gone =
        leavers.iter().filter_map(|leaver| members.binary_search(leaver).ok()).peekable();
    gone.peek()?;
    let (mut rest, mut from) = (Members::with_capacity(members.len() - 1), 0);
    for at in gone.chain([members.len()]) {
        rest.extend_from_slice(&members[from..at]);
        from = at + 1;
    }
    Some(rest)
}
