//! Hands a stream's rows to its engine, as the rule of time says.

use super::state::StreamState;
use crate::engine::{Detector, Error, Report};
use crate::input::{ParsedReport, Skip, too_fast};
use crate::support::spelling::setting;
use crate::time::{Arrival, Verdict};
use std::cmp::Ordering;
use std::sync::LazyLock;

static LATE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "older than the watermark; raise {}, or push the batches in time order",
        setting("lateness")
    )
});
const FAR_FUTURE: &str = "far ahead of the other objects, as from a wrong clock";

/// A batch's rows, with their ids in one buffer.
#[derive(Default)]
pub(super) struct Rows {
    ids: String,
    rows: Vec<(i64, [usize; 2], [f64; 2])>,
}

impl Rows {
    pub fn push(&mut self, ParsedReport { id, time, position, .. }: ParsedReport<'_>) {
        self.rows.push((time, [self.ids.len(), self.ids.len() + id.len()], position));
        self.ids.push_str(id);
    }

    pub fn by_time(&mut self) -> impl Iterator<Item = Report<'_>> {
        // Of two places at one time, `--max-speed` must meet the same one first as in a file.
        self.rows.sort_by(|(a, _, at), (b, _, bt)| {
            a.cmp(b).then(at.partial_cmp(bt).unwrap_or(Ordering::Equal))
        });
        self.rows.iter().map(|&(time, [start, end], position)| {
            Report::new(&self.ids[start..end], time, position)
        })
    }
}

/// Carries out verdicts.
pub(super) struct Intake<'a> {
    detector: &'a mut Detector,
    state: &'a mut StreamState,
    overdue: Rows,
    failure: Option<Error>,
}

impl<'a> Intake<'a> {
    pub fn new(detector: &'a mut Detector, state: &'a mut StreamState) -> Self {
        Self { detector, state, overdue: Rows::default(), failure: None }
    }

    pub fn follow(&mut self, &Arrival { id, time, position, .. }: &Arrival<'_>, verdict: Verdict) {
        let report = Report::new(id, time.0, position);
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
        let Report { id, time, position } = report;
        let parsed = ParsedReport { id, time, position, coordinates: self.detector.coordinates() };
        if !self.state.speed.as_mut().is_none_or(|filter| filter.admit(&parsed)) {
            return self.state.counts.take_back(Skip::TooFast.name(), too_fast());
        }
        if is_overdue {
            return self.overdue.push(parsed);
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
        if !self.overdue.rows.is_empty() {
            match self.detector.push_overdue(std::mem::take(&mut self.overdue).by_time()) {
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
