//! Looks at the tracks once all is read, for signs that a file was misread.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::line_index::LineIndex;
use super::recordings::EachBatch;
use super::row::Row;
use crate::geometry::Coordinates;
use crate::input::error::quoted;
use crate::input::faults::{Moves, StepCounts};
use crate::input::record::Step;
use crate::support::spelling::setting;

/// Of a larger dataset, only some objects are followed, so that this costs next to nothing.
const MOST_FOLLOWED_ROWS: u64 = 250_000;
/// Nor does the look go on beyond this many rows.
const MOST_ROWS: usize = 4_000_000;
/// Among fewer objects, it may be chance that most have one report.
const FEWEST_OBJECTS: usize = 10;

/// What the steps of some objects showed.
#[derive(Default)]
pub(super) struct TrackSurvey {
    /// With the line of each example, and its object.
    steps: StepCounts<(u32, u32)>,
    objects: usize,
    with_one_report: usize,
    pub(super) moves: Moves,
    /// The milliseconds from each report to its object's next.
    pub(super) intervals: Vec<i64>,
}

impl TrackSurvey {
    /// `for_each_batch` hands out the rows in time order. They must still have their line numbers.
    pub(super) fn of(
        coordinates: Coordinates,
        objects: usize,
        rows: u64,
        for_each_batch: impl FnOnce(EachBatch<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<TrackSurvey> {
        let shift =
            rows.min(MOST_ROWS as u64).div_ceil(MOST_FOLLOWED_ROWS).next_power_of_two().ilog2();
        // Each followed object's last row, and whether it has had another.
        let mut last: Vec<Option<(Row, bool)>> = vec![None; (objects >> shift) + 1];
        let (mut survey, mut seen) = (TrackSurvey::default(), 0);
        for_each_batch(&mut |rows| {
            for row in rows.iter().filter(|row| row.object.trailing_zeros() >= shift) {
                let slot = &mut last[(row.object >> shift) as usize];
                if let Some((before, _)) = slot.replace((*row, slot.is_some())) {
                    survey.add(&before, row, coordinates);
                }
            }
            seen += rows.len();
            Ok(if seen < MOST_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        if seen as u64 == rows {
            survey.objects = last.iter().flatten().count();
            survey.with_one_report =
                last.iter().flatten().filter(|(_, has_more)| !has_more).count();
        }
        Ok(survey)
    }

    fn add(&mut self, from: &Row, to: &Row, coordinates: Coordinates) {
        let step = Step::between((from.time, from.position), (to.time, to.position), coordinates);
        self.steps.add(step, || (to.line, to.object));
        if coordinates == Coordinates::Planar {
            self.moves.add((from.time, from.position), (to.time, to.position));
        }
        self.intervals.extend((to.time > from.time).then_some(to.time - from.time));
    }

    /// Whether objects are often in two places at one time.
    pub(super) fn has_shared_ids(&self) -> bool {
        self.steps.has_many_conflicts()
    }

    pub(super) fn warnings(&self, ids: &[Arc<str>], line_index: &LineIndex) -> Vec<String> {
        let mut warnings = self.steps.warnings(|&(line, object)| {
            format!("{} at {}", quoted(ids[object as usize].as_bytes()), line_index.describe(line))
        });
        if self.objects >= FEWEST_OBJECTS && 2 * self.with_one_report > self.objects {
            let which = if self.with_one_report == self.objects {
                "no object has two reports"
            } else {
                "most objects have just one report"
            };
            warnings.push(format!(
                "{which}; either the data is too short, or the id only numbers the rows \
                 (see {})",
                setting("id-column")
            ));
        }
        warnings
    }
}
