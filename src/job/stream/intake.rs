//! Hands a stream's rows to its engine, as the rule of time says.

use super::state::StreamState;
use crate::engine::{Detector, Error, Report};
use crate::input::{ParsedReport, ReportList, Skip, too_fast};
use crate::support::spelling::setting;
use crate::time::{Arrival, Verdict};
use std::sync::LazyLock;

static LATE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "older than the watermark; raise {}, or push the batches in time order",
        setting("lateness")
    )
});
const FAR_FUTURE: &str = "far ahead of the other objects, as from a wrong clock";

/// Carries out verdicts.
pub(super) struct Intake<'a> {
    detector: &'a mut Detector,
    state: &'a mut StreamState,
    overdue: ReportList,
    failure: Option<Error>,
}

impl<'a> Intake<'a> {
    pub fn new(detector: &'a mut Detector, state: &'a mut StreamState) -> Self {
        Self { detector, state, overdue: ReportList::default(), failure: None }
    }

    pub fn follow(&mut self, arrival: &Arrival<'_>, verdict: Verdict) {
        let report = arrival.report();
        match verdict {
            Verdict::Used { .. } => self.push(report, false),
            Verdict::Overdue { .. } => self.push(report, true),
            Verdict::Late { .. } => self.state.counts.take_back("late", &LATE),
            Verdict::Future => self.state.counts.take_back("far_future", FAR_FUTURE),
            Verdict::Repeat => self.state.repeats += 1,
            Verdict::Held => {}
        }
    }

    pub fn push(&mut self, report: Report<'_>, is_overdue: bool) {
        let parsed = ParsedReport::of(report, self.detector.coordinates());
        if !self.state.speed.as_mut().is_none_or(|filter| filter.admit(&parsed)) {
            return self.state.counts.take_back(Skip::TooFast.name(), too_fast());
        }
        if is_overdue {
            return self.overdue.push(report);
        }
        // The rows are in time order, so the overdue ones have all come.
        self.push_overdue();
        match self.detector.push(report) {
            Ok(()) => {}
            Err(Error::Late) => self.state.counts.take_back("late", &LATE),
            Err(error) => {
                self.state.counts.take_back("over_limit", &error.to_string());
                self.failure = Some(error);
            }
        }
    }

    fn push_overdue(&mut self) {
        if self.overdue.len() > 0 {
            self.overdue.sort_by_time();
            match self.detector.push_overdue(std::mem::take(&mut self.overdue).iter()) {
                Ok(refused) => {
                    refused.iter().for_each(|_| self.state.counts.take_back("late", &LATE))
                }
                Err(error) => self.failure = Some(error),
            }
        }
    }

    pub fn finish(mut self) -> Result<(), Error> {
        self.push_overdue();
        self.failure.map_or(Ok(()), Err)
    }
}
