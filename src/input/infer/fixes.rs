//! The sample's records as fixes, and the tracks that they make under some id.

use foldhash::{HashMap, HashMapExt};

use super::sample::{Sample, record};
use super::time_values::LEAST_EPOCH;
use crate::geometry::Coordinates;
use crate::input::record::{Selector, Step};

/// A track is believable if at most one step in this many is impossible.
const STEPS_PER_FAULT: usize = 10;

/// The time and the position of each record of the sample.
pub(super) struct SampledFixes {
    pub(super) fixes: Vec<(i64, [f64; 2])>,
    /// The numbers of the records. Objects that share an id may be written one after the other.
    pub(super) in_time_order: Vec<usize>,
    pub(super) coordinates: Coordinates,
    /// The fields of `--recording`, which are part of every id.
    recording: Vec<usize>,
}

/// What the sample looks like if some fields are its id.
pub(super) struct Tracks {
    /// The records that have an id.
    pub(super) records: usize,
    pub(super) objects: usize,
    impossible_steps: usize,
}

impl Tracks {
    pub(super) fn are_believable(&self) -> bool {
        self.impossible_steps * STEPS_PER_FAULT <= self.records - self.objects
    }

    /// Whether the objects come round again, and could have got there.
    pub(super) fn follow_objects(&self) -> bool {
        self.records > 0 && 2 * self.objects <= self.records && self.are_believable()
    }
}

impl SampledFixes {
    pub(super) fn new(
        fixes: Vec<(i64, [f64; 2])>,
        coordinates: Coordinates,
        recording: Option<&Selector>,
    ) -> Self {
        let mut in_time_order: Vec<_> = (0..fixes.len()).collect();
        in_time_order.sort_by_key(|&number| fixes[number].0);
        let recording = recording.iter().flat_map(|it| it.fields()).collect();
        SampledFixes { fixes, in_time_order, coordinates, recording }
    }

    /// Whether the times count from the start of a recording, and not from 1970.
    pub(super) fn count_from_zero(&self) -> bool {
        let is_small = |&(time, _): &(i64, _)| (time.abs() as f64) < LEAST_EPOCH * 1000.0;
        !self.fixes.is_empty() && self.fixes.iter().all(is_small)
    }

    /// For each object that `fields` name, the numbers of its records in time order.
    pub(super) fn by_object(&self, sample: &Sample<'_>, fields: &[usize]) -> Vec<Vec<usize>> {
        // A folder may hold thousands of small files, so the ids share one allocation.
        let (mut ids, mut spans) = (Vec::new(), Vec::with_capacity(self.fixes.len()));
        for &number in &self.in_time_order {
            let (record, start) = (record(&sample.0[number]), ids.len());
            if fields.iter().any(|&field| record(field).is_missing_id()) {
                continue;
            }
            for &field in fields.iter().chain(&self.recording) {
                record(field).write(&mut ids);
                ids.push(0);
            }
            spans.push((start..ids.len(), number));
        }
        let mut places = HashMap::with_capacity(spans.len());
        let mut objects: Vec<Vec<usize>> = Vec::new();
        for (span, number) in spans {
            let place = *places.entry(&ids[span]).or_insert(objects.len());
            match objects.get_mut(place) {
                Some(numbers) => numbers.push(number),
                None => objects.push(vec![number]),
            }
        }
        objects
    }

    pub(super) fn tracks(&self, sample: &Sample<'_>, fields: &[usize]) -> Tracks {
        let objects = self.by_object(sample, fields);
        let step = |pair: &[usize]| {
            Step::between(self.fixes[pair[0]], self.fixes[pair[1]], self.coordinates)
        };
        let steps = objects.iter().flat_map(|numbers| numbers.windows(2)).map(step);
        Tracks {
            records: objects.iter().map(Vec::len).sum(),
            objects: objects.len(),
            impossible_steps: steps.filter(|&step| step != Step::Possible).count(),
        }
    }
}
