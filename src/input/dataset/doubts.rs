//! Looks at the tracks once all is read, for signs that a file was misread.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::line_index::LineIndex;
use super::row::Row;
use crate::geometry::Coordinates;
use crate::input::error::quoted;
use crate::input::faults::StepCounts;
use crate::input::record::Step;

/// Of a larger dataset, only some objects are followed, so that this costs next to nothing.
const MOST_FOLLOWED_ROWS: u64 = 250_000;
/// Nor does the look go on beyond this many rows.
const MOST_ROWS: usize = 4_000_000;
/// Among fewer objects, it may be chance that most have one report.
const FEWEST_OBJECTS: usize = 10;
/// In degrees a second, this is 2,000 km/h. In metres or feet, a tortoise is faster.
const FASTEST_IN_DEGREES: f64 = 0.005;

type EachBatch<'a> = &'a mut dyn FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>;

/// What the steps of some objects showed.
#[derive(Default)]
pub(super) struct TrackSurvey {
    /// With the line of each example, and its object.
    steps: StepCounts<(u32, u32)>,
    objects: usize,
    with_one_report: usize,
    /// The steps that went anywhere, by whether degrees could have been that fast.
    slow_moves: u64,
    fast_moves: u64,
}

impl TrackSurvey {
    /// `for_each_batch` hands out the rows in time order. They must still have their line numbers.
    pub(super) fn of(
        coordinates: Coordinates,
        (objects, rows): (usize, u64),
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
        if coordinates == Coordinates::Planar && to.time > from.time && to.position != from.position
        {
            let moved = (to.position[0] - from.position[0])
                .abs()
                .max((to.position[1] - from.position[1]).abs());
            let is_fast = moved > FASTEST_IN_DEGREES * (to.time - from.time) as f64 / 1000.0;
            *if is_fast { &mut self.fast_moves } else { &mut self.slow_moves } += 1;
        }
    }

    /// Whether x and y within these bounds are more likely degrees than lengths.
    pub(super) fn look_like_degrees(&self, [least, most]: [[f64; 2]; 2]) -> bool {
        let reach = [0, 1].map(|axis| least[axis].abs().max(most[axis].abs()));
        // Without a move to go by: degrees cover a patch that is small beside its distance from 0/0.
        let width = (most[0] - least[0]).max(most[1] - least[1]);
        let nearest = |axis: usize| least[axis].max(-most[axis]).max(0.0);
        let is_far_patch = width < nearest(0).hypot(nearest(1));
        let has_no_moves = self.slow_moves + self.fast_moves == 0;
        reach[0] <= 360.0
            && reach[1] <= 90.0
            && (self.slow_moves > self.fast_moves || has_no_moves && is_far_patch)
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
                 (see --id-column)"
            ));
        }
        warnings
    }
}
