//! Rules most objects out before the filter sees them, as k/2-hop does (Orakzai, Calders and
//! Pedersen, VLDB 2019).
//!
//! Every k/2-th tick is a *probe*, which k/2-hop calls a benchmark point, and is clustered exactly.
//! A convoy spans two successive probes. So only objects that share a cluster with the same m − 1
//! others at both can be in a convoy around them. Those objects are the *suspects*.
//!
//! A live feed cannot wait for the probes ahead. But a convoy that reaches them spans the latest probe
//! too, so all that are in a cluster there are suspects.

use crate::engine::cluster::Groups;
use crate::engine::query::Query;
use crate::engine::tracks::Ticks;
use std::collections::VecDeque;
use std::ops::RangeInclusive;

/// With probes closer than this, they would cost most of what they save.
const LEAST_SPACING: u32 = 3;

#[derive(Debug)]
pub(crate) struct Probes {
    spacing: i64,
    min_objects: usize,
    /// The number of the next probe to take. Probe n is at tick n × `spacing`.
    next: i64,
    /// The clusters of the last probe, as sorted pairs of object and cluster.
    last: Vec<(u32, u32)>,
    /// For each probe taken, the objects that were together there and at the one before it.
    suspects: VecDeque<Vec<u32>>,
}

impl Probes {
    /// `None` if k is too short for probes.
    pub fn new(query: &Query) -> Option<Self> {
        let spacing = Some(query.min_ticks / 2).filter(|&spacing| spacing >= LEAST_SPACING)?.into();
        let min_objects = query.min_objects as usize;
        Some(Self {
            spacing,
            min_objects,
            next: i64::MIN,
            last: Vec::new(),
            suspects: VecDeque::new(),
        })
    }

    pub fn spacing(&self) -> i64 {
        self.spacing
    }

    /// How far beyond a tick its last probe may lie. Its first lies less far before it.
    pub fn lookahead(&self) -> i64 {
        2 * self.spacing
    }

    /// A convoy at a tick spans the probes on either side, or else the two before or the two after.
    fn around(&self, ticks: Ticks) -> RangeInclusive<i64> {
        ticks.first.div_euclid(self.spacing) - 1..=ticks.last.div_euclid(self.spacing) + 2
    }

    /// Whether probes up to `horizon` tell anything about `batch`.
    pub fn can_serve(&self, batch: Ticks, horizon: i64) -> bool {
        batch.first <= horizon.div_euclid(self.spacing) * self.spacing
    }

    /// Voids the probes taken, as when the input goes on after it was said to have ended.
    pub fn forget(&mut self) {
        self.next = i64::MIN;
        self.suspects.clear();
    }

    /// The ticks of the probes to take for `batch`, as far as `horizon` allows. Earlier probes are forgotten.
    pub fn due(&mut self, batch: Ticks, horizon: i64) -> Vec<i64> {
        let needed = self.around(batch);
        let still_needed = self.next.saturating_sub(*needed.start()).max(0) as usize;
        self.suspects.drain(..self.suspects.len().saturating_sub(still_needed));
        if still_needed == 0 {
            self.next = *needed.start();
            self.last.clear();
        }
        (self.next..=*needed.end())
            .map(|probe| probe * self.spacing)
            .take_while(|&tick| tick <= horizon)
            .collect()
    }

    /// Takes the clusters of the next probe.
    pub fn record(&mut self, clusters: &Groups) {
        let numbered = (0..).zip(clusters.iter());
        let mut now: Vec<_> = numbered
            .flat_map(|(cluster, members)| members.iter().map(move |&object| (object, cluster)))
            .collect();
        now.sort_unstable();
        // Each object under the pairs of clusters, then and now, that it is in.
        let (mut moves, mut earlier) = (Vec::new(), &self.last[..]);
        for &(object, cluster) in &now {
            while earlier.first().is_some_and(|&(other, _)| other < object) {
                earlier = &earlier[1..];
            }
            let earlier_clusters = earlier.iter().take_while(|&&(other, _)| other == object);
            moves.extend(earlier_clusters.map(|&(_, then)| ((then, cluster), object)));
        }
        moves.sort_unstable();
        let groups =
            moves.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() >= self.min_objects);
        self.suspects.push_back(groups.flatten().map(|&(_, object)| object).collect());
        self.last = now;
        self.next += 1;
    }

    /// The objects that may be in a convoy during `ticks`, some more than once. `None` if the
    /// probes do not reach far enough to tell.
    pub fn suspects(&self, ticks: Ticks) -> Option<impl Iterator<Item = u32> + Clone> {
        let (needed, first) =
            (self.around(ticks), self.next.saturating_sub(self.suspects.len() as i64));
        let last = self.next.saturating_sub(1).min(*needed.end());
        (first <= *needed.start() && ticks.last <= last.saturating_mul(self.spacing)).then(|| {
            let pairs = (needed.start() + 1 - first) as usize..=(last - first) as usize;
            let at_latest = if last < *needed.end() { &self.last[..] } else { &[] };
            let at_latest = at_latest.iter().map(|&(object, _)| object);
            self.suspects.range(pairs).flatten().copied().chain(at_latest)
        })
    }
}
