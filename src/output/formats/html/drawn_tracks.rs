//! The tracks that the report draws, thinned to what a browser handles with ease.

use crate::engine::Query;
use crate::geometry::Coordinates;
use crate::input::{Dataset, Row};
use crate::output::member_reports::MemberSpans;
use crate::output::text::count;
use serde::Serialize;
use std::ops::ControlFlow;

/// Once for the reports in and around convoys, and once more for all others.
const MOST_REPORTS: u64 = 300_000;
/// Objects that are in no convoy.
const MOST_BYSTANDERS: usize = 5_000;
const METRES_PER_DEGREE: f64 = 111_320.0;

/// `PackedTracks` in `web/src/tracks.js`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct DrawnTracks {
    start: i64,
    time_unit: i64,
    length_unit: f64,
    objects: Vec<Vec<Vec<i64>>>,
    /// The data set's number of each of those objects.
    #[serde(skip)]
    pub drawn: Vec<usize>,
    /// What was left out, if anything.
    #[serde(skip)]
    pub note: Option<String>,
}

/// One object's runs, as they are thinned.
#[derive(Default)]
struct Thinner {
    runs: Vec<Vec<Row>>,
    run: Vec<Row>,
    /// The newest report, while it is not in `run`. It is added if the run ends with it.
    passed: Option<Row>,
    since_kept: u64,
    /// Whether the run is worth its two ends: it bears on a convoy, or is a stride long.
    matters: bool,
}

impl Thinner {
    fn take(&mut self, row: Row, stride: u64, is_in_convoy: bool, max_gap_ms: i64) {
        match self.passed.as_ref().or(self.run.last()).map(|last| row.time - last.time) {
            Some(0) => return,
            Some(gap) if gap > max_gap_ms => self.end_run(),
            _ => {}
        }
        self.since_kept += 1;
        self.matters |= is_in_convoy || self.since_kept >= stride;
        self.passed = Some(row);
        if self.run.is_empty() || self.since_kept >= stride {
            self.run.extend(self.passed.take());
            self.since_kept = 0;
        }
    }

    fn end_run(&mut self) {
        self.run.extend(self.passed.take());
        let run = std::mem::take(&mut self.run);
        self.runs.extend(std::mem::take(&mut self.matters).then_some(run));
        self.since_kept = 0;
    }
}

impl DrawnTracks {
    pub fn read(
        dataset: &Dataset,
        spans_in_convoys: &MemberSpans,
        query: &Query,
    ) -> anyhow::Result<Self> {
        let objects = dataset.ids().len();
        let bystanders = (0..objects).filter(|&object| !spans_in_convoys.is_member(object)).count();
        let every = bystanders.div_ceil(MOST_BYSTANDERS).max(1);
        let is_drawn =
            |object: usize| spans_in_convoys.is_member(object) || object.is_multiple_of(every);
        let for_each_drawn = |visit: &mut dyn FnMut(Row, bool)| {
            dataset.for_each_batch(|rows| {
                for &row in rows.iter().filter(|row| is_drawn(row.object as usize)) {
                    visit(row, spans_in_convoys.covers(row.object as usize, row.time));
                }
                Ok(ControlFlow::Continue(()))
            })
        };

        let (mut reports, mut time_unit) = ([0_u64; 2], 1000);
        for_each_drawn(&mut |row, is_in_convoy| {
            reports[usize::from(is_in_convoy)] += 1;
            time_unit = if row.time % 1000 == 0 { time_unit } else { 1 };
        })?;
        let strides = reports.map(|reports| reports.div_ceil(MOST_REPORTS).max(1));
        let mut thinners: Vec<Thinner> = (0..objects).map(|_| Thinner::default()).collect();
        for_each_drawn(&mut |row, is_in_convoy| {
            let stride = strides[usize::from(is_in_convoy)];
            thinners[row.object as usize].take(row, stride, is_in_convoy, query.max_gap_ms);
        })?;
        thinners.iter_mut().for_each(Thinner::end_run);

        let drawn: Vec<usize> =
            (0..objects).filter(|&object| !thinners[object].runs.is_empty()).collect();
        let kept: usize = thinners.iter().flat_map(|thinner| &thinner.runs).map(Vec::len).sum();
        let note = (every > 1 || strides != [1, 1]).then(|| {
            let (kept, all) = (count(kept), count(dataset.summary().reports));
            format!(
                "Tracks are thinned for drawing, to {kept} of {all} reports. Detection used all."
            )
        });
        let start = dataset.summary().span.map_or(0, |[first, _]| first);
        let length_unit = length_unit(query.distance, dataset.coordinates());
        let mut packed = Self { start, time_unit, length_unit, objects: Vec::new(), drawn, note };
        let pack =
            |&object: &usize| thinners[object].runs.iter().map(|run| packed.steps(run)).collect();
        packed.objects = packed.drawn.iter().map(pack).collect();
        Ok(packed)
    }

    /// Small whole numbers take the least room in JSON.
    fn steps(&self, run: &[Row]) -> Vec<i64> {
        let mut before = [0; 3];
        let step = |row: &Row| {
            let [x, y] = row.position.map(|value| (value / self.length_unit).round() as i64);
            let now = [(row.time - self.start) / self.time_unit, x, y];
            let before = std::mem::replace(&mut before, now);
            [0, 1, 2].map(|axis| now[axis].saturating_sub(before[axis]))
        };
        run.iter().flat_map(step).collect()
    }
}

/// The power of ten that is at most a fiftieth of `e`, in the unit of the coordinates.
fn length_unit(distance: f64, coordinates: Coordinates) -> f64 {
    let distance = match coordinates {
        Coordinates::LonLat => (distance / METRES_PER_DEGREE).min(0.01),
        Coordinates::Planar => distance,
    };
    10_f64.powf((distance / 50.0).log10().floor())
}
