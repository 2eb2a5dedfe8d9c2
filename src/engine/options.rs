//! Settings that change the speed or the memory, and never the answer.

use super::error::Error;
use crate::support::choices::choices;
use crate::support::spelling::setting;
use std::sync::LazyLock;
use std::time::Duration;

choices! {
    pub enum Algorithm {
        /// Hops or CuTS*, and CMC while neither pays
        Auto = "auto",
        /// Cluster every object at every tick
        Cmc = "cmc",
        /// Cluster every k/2-th tick and follow the groups found there; CMC below a k of 6
        Hops = "hops",
        /// The paper's filter with DP and the distance between segments, then its refinement
        Cuts = "cuts",
        /// The same with DP+
        CutsPlus = "cuts-plus",
        /// The same with DP* and the distance at the closest approach
        CutsStar = "cuts-star",
    }
}

/// How δ or λ is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice<T> {
    /// From the work that the last partitions took.
    Auto,
    /// By section 7.4 of the paper.
    Paper,
    Fixed(T),
}

#[derive(Clone, Copy, Debug)]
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
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// Objects in the window, and under the parked rule every object with an anchor.
    pub objects: usize,
    /// Reports in the window or ahead of the watermark.
    pub reports: usize,
    /// Members, summed over all open candidates.
    pub candidate_members: usize,
    /// Pairs that are neighbours at a probe, or whose encounter may go on.
    pub open_pairs: usize,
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
            open_pairs: 1_000_000,
            bridged_ticks: 10_000_000,
            // 256 MB, or over a minute of 100,000 objects that report every second.
            read_ahead: 8_000_000,
        }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Auto,
            delta: Choice::Auto,
            lambda: Choice::Auto,
            max_delay_ms: None,
            limits: Limits::default(),
            clock: None,
            global_tolerance: false,
            without_probes: false,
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
        static WITH_ANCHORS: LazyLock<String> = LazyLock::new(|| {
            let expiry = setting("anchor-expiry");
            format!("objects at once, with the anchors of silent ones (which {expiry} frees)")
        });
        let are_many_anchors = anchors > self.objects / ANCHORS_TO_BLAME;
        let what = if are_many_anchors { &WITH_ANCHORS } else { "objects at once" };
        // Objects are numbered in 32 bits.
        allow(count, self.objects.min(1 << 31), what, "max-objects")
    }

    pub(crate) fn allow_reports(&self, count: usize) -> Result<(), Error> {
        allow(count, self.reports, "buffered reports", "max-buffered-reports")
    }

    pub(crate) fn allow_candidate_members(&self, count: usize) -> Result<(), Error> {
        allow(count, self.candidate_members, "members in open candidates", "max-candidate-members")
    }

    pub(crate) fn allow_open_pairs(&self, count: usize) -> Result<(), Error> {
        static WHAT: LazyLock<String> = LazyLock::new(|| {
            let (not_in, parked) = (setting("not-in"), setting("parked-after"));
            format!(
                "open pairs ({not_in} leaves out depots and ports, and {parked} all that stands)"
            )
        });
        allow(count, self.open_pairs, &WHAT, "max-open-pairs")
    }

    pub(crate) fn allow_bridged_ticks(&self, count: usize) -> Result<(), Error> {
        static WHAT: LazyLock<String> = LazyLock::new(|| {
            let (tick, gap) = (setting("tick"), setting("max-gap"));
            format!("ticks between two reports of one object (see {tick} and {gap})")
        });
        allow(count, self.bridged_ticks, &WHAT, "max-bridged-ticks")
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
