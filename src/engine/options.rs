//! Settings that change the speed or the memory, and never the answer.

use super::error::Error;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Algorithm {
    /// Goes by hops or by CuTS*, and by CMC while neither pays.
    #[default]
    Auto,
    /// Clusters every object at every tick (section 4).
    Cmc,
    /// Clusters every k/2-th tick, and follows the groups found there. Below a k of 6 it is CMC.
    Hops,
    /// Filters with DP and the distance between segments (section 5).
    Cuts,
    /// Filters with DP+ and the distance between segments (section 6.1).
    CutsPlus,
    /// Filters with DP* and the distance at the closest approach (section 6.2).
    CutsStar,
}

/// How δ or λ is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Choice<T> {
    /// From the work that the last partitions took.
    #[default]
    Auto,
    /// By section 7.4 of the paper.
    Paper,
    Fixed(T),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub algorithm: Algorithm,
    pub delta: Choice<f64>,
    pub lambda: Choice<u32>,
    /// The most event time that a tick waits for its partition to fill. `None` waits for all of it.
    pub max_delay_ms: Option<i64>,
    pub limits: Limits,
    /// Time since any fixed moment. Only the stage times of `Stats` use it.
    pub clock: Option<fn() -> Duration>,
    /// Bounds by δ in place of each segment's actual tolerance, for the paper's experiment.
    pub global_tolerance: bool,
    /// Filters every track, as the paper does, for its experiments.
    pub without_probes: bool,
}

/// Past one of these the detector stops with [`Error::Limit`].
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Objects in the window, and under the parked rule every object with an anchor.
    pub objects: usize,
    /// Reports in the window or ahead of the watermark.
    pub reports: usize,
    /// Members, summed over all open candidates.
    pub candidate_members: usize,
    /// Ticks between two reports of a run. This one guards time: they take no memory.
    pub bridged_ticks: usize,
    /// How many reports may be held beyond the limit, of those that a live run would not have yet.
    pub read_ahead: usize,
}

/// What the limits on objects and reports count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Load {
    pub objects: usize,
    /// The objects among those of which nothing but an anchor is held.
    pub anchors: usize,
    pub reports: usize,
}

/// An object takes about as much memory as this many reports.
pub(crate) const REPORTS_PER_OBJECT: usize = 8;
/// Anchors get the blame once they take more than one part in this many of the limit on objects.
const ANCHORS_TO_BLAME: usize = 10;

impl Default for Limits {
    fn default() -> Self {
        Self {
            objects: 5_000_000,
            reports: 100_000_000,
            candidate_members: 50_000_000,
            bridged_ticks: 10_000_000,
            // 256 MB, or over a minute of 100,000 objects that report every second.
            read_ahead: 8_000_000,
        }
    }
}

impl Options {
    /// The library's options, under which each tick is decided as soon as it can be.
    pub(crate) fn without_delay() -> Self {
        Self { max_delay_ms: Some(0), ..Self::default() }
    }

    pub(crate) fn now(&self) -> Duration {
        self.clock.map_or(Duration::ZERO, |clock| clock())
    }
}

impl Limits {
    pub(crate) fn raised_by(self, objects: usize, reports: usize) -> Self {
        let objects = self.objects.saturating_add(objects);
        Self { objects, reports: self.reports.saturating_add(reports), ..self }
    }

    /// How many objects may be held beyond the limit, for the reports that were read ahead.
    pub(crate) fn objects_ahead(&self) -> usize {
        self.read_ahead / REPORTS_PER_OBJECT
    }

    pub(crate) fn allow(&self, load: Load) -> Result<(), Error> {
        self.allow_objects(load.objects, load.anchors)?;
        self.allow_reports(load.reports)
    }

    pub(crate) fn allow_objects(&self, count: usize, anchors: usize) -> Result<(), Error> {
        let what = if anchors > self.objects / ANCHORS_TO_BLAME {
            "objects at once, with the anchors of silent ones (which --anchor-expiry frees)"
        } else {
            "objects at once"
        };
        // Objects are numbered in 32 bits.
        allow(count, self.objects.min(1 << 31), what, "max-objects")
    }

    pub(crate) fn allow_reports(&self, count: usize) -> Result<(), Error> {
        allow(count, self.reports, "buffered reports", "max-buffered-reports")
    }

    pub(crate) fn allow_candidate_members(&self, count: usize) -> Result<(), Error> {
        allow(count, self.candidate_members, "members in open candidates", "max-candidate-members")
    }

    pub(crate) fn allow_bridged_ticks(&self, count: usize) -> Result<(), Error> {
        let what = "ticks between two reports of one object (see --tick and --max-gap)";
        allow(count, self.bridged_ticks, what, "max-bridged-ticks")
    }
}

#[inline]
fn allow(
    count: usize,
    limit: usize,
    what: &'static str,
    setting: &'static str,
) -> Result<(), Error> {
    if count <= limit { Ok(()) } else { Err(Error::Limit { what, setting, limit }) }
}
