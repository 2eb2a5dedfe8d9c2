//! The probes that have been taken, and the suspects that they leave.

use crate::engine::cluster::{Groups, Rectangle, Scale};
use crate::engine::query::Query;
use crate::engine::ticks::{Tick, Ticks};
use std::collections::VecDeque;
use std::ops::RangeInclusive;

/// With probes closer than this, they would cost most of what they save.
const LEAST_SPACING: u32 = 3;

/// A box around each presence during one hop.
#[derive(Debug)]
pub(crate) struct HopBoxes {
    pub scale: Scale,
    pub objects: Vec<u32>,
    pub rectangles: Vec<Rectangle>,
}

#[derive(Debug)]
struct Probe {
    clusters: Groups,
    /// The objects that were together here and at the probe before, in order.
    suspects: Vec<u32>,
    /// Those of the hop that ends here, if they were asked for.
    boxes: Option<HopBoxes>,
}

#[derive(Debug)]
pub(crate) struct Probes {
    spacing: i64,
    min_objects: usize,
    /// The number of the next probe to take. Probe n is at tick n × `spacing`.
    next: i64,
    /// The clusters of the last probe, as sorted pairs of object and cluster.
    last: Vec<(u32, u32)>,
    taken: VecDeque<Probe>,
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
            taken: VecDeque::new(),
        })
    }

    pub fn spacing(&self) -> i64 {
        self.spacing
    }

    /// The number of the probe that ends the hop of `tick`.
    pub fn at_or_after(&self, tick: Tick) -> i64 {
        (tick.0 - 1).div_euclid(self.spacing) + 1
    }

    /// A convoy at a tick spans the probes on either side, or else the two before or the two after.
    fn around(&self, ticks: Ticks) -> RangeInclusive<i64> {
        self.at_or_after(ticks.first) - 2..=self.at_or_after(ticks.last) + 1
    }

    /// Whether probes up to `horizon` tell anything about `batch`.
    pub fn can_serve(&self, batch: Ticks, horizon: Tick) -> bool {
        batch.first <= horizon - horizon.past_multiple(self.spacing)
    }

    /// Voids the probes taken, as when the input goes on after it was said to have ended.
    pub fn forget(&mut self) {
        self.next = i64::MIN;
        self.taken.clear();
    }

    /// The ticks of the probes to take for `batch`, as far as `horizon` allows. Earlier probes are forgotten.
    pub fn due(&mut self, batch: Ticks, horizon: Tick) -> Vec<Tick> {
        let needed = self.around(batch);
        let still_needed = self.next.saturating_sub(*needed.start()).max(0) as usize;
        self.taken.drain(..self.taken.len().saturating_sub(still_needed));
        if still_needed == 0 {
            self.next = *needed.start();
            self.last.clear();
        }
        (self.next..=*needed.end())
            .map(|probe| Tick(probe * self.spacing))
            .take_while(|&tick| tick <= horizon)
            .collect()
    }

    /// Takes the next probe.
    pub fn record(&mut self, clusters: Groups, boxes: Option<HopBoxes>) {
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
        let mut suspects: Vec<_> = groups.flatten().map(|&(_, object)| object).collect();
        suspects.sort_unstable();
        self.taken.push_back(Probe { clusters, suspects, boxes });
        self.last = now;
        self.next += 1;
    }

    fn get(&self, number: i64) -> Option<&Probe> {
        let from_end = usize::try_from(self.next.saturating_sub(number)).ok()?;
        self.taken.get(self.taken.len().checked_sub(from_end)?)
    }

    /// The boxes of the hop that ends at probe `number`, if that has been taken.
    pub fn boxes(&self, number: i64) -> Option<&HopBoxes> {
        self.get(number)?.boxes.as_ref()
    }

    /// Adds to `groups` the suspects of each cluster of probe `number`. A convoy that spans the probe
    /// lies within one of them.
    pub fn groups(&self, number: i64, groups: &mut Groups) {
        let Some(probe) = self.get(number) else { return };
        let has = |probe: &Probe, object| probe.suspects.binary_search(object).is_ok();
        let next = self.get(number + 1);
        for cluster in probe.clusters.iter() {
            let is_suspect =
                |&object: &_| has(probe, object) || next.is_none_or(|it| has(it, object));
            groups.push(cluster.iter().filter(is_suspect).copied(), self.min_objects);
        }
    }

    /// The objects that may be in a convoy during `ticks`, some more than once. `None` if the
    /// probes do not reach far enough to tell.
    pub fn suspects(&self, ticks: Ticks) -> Option<impl Iterator<Item = u32> + Clone> {
        let needed = self.around(ticks);
        self.get(*needed.start()).and(self.get(needed.end() - 1))?;
        let at_latest = if self.get(*needed.end()).is_none() { &self.last[..] } else { &[] };
        let pairs = needed.skip(1).filter_map(|number| self.get(number));
        let together = pairs.flat_map(|probe| &probe.suspects).copied();
        Some(together.chain(at_latest.iter().map(|&(object, _)| object)))
    }
}
