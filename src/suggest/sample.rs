//! The tracks that are measured.

use crate::geometry::Point;
use crate::input::Dataset;
use crate::journeys::point_at;
use std::ops::ControlFlow;

/// Of a larger data set the first reports are taken: a thinner sample would lose the neighbours.
const MOST_REPORTS: usize = 4_000_000;
/// The most times at which neighbours are measured.
const MOMENTS: usize = 200;

pub(super) type SampledTrack = Vec<(i64, Point)>;

pub(crate) struct Sample {
    /// Each has two reports or more, at different times.
    pub(super) tracks: Vec<SampledTrack>,
    /// Times in order, with equally many reports from one to the next.
    pub moments: Vec<i64>,
    pub reports: usize,
    pub last_time: i64,
}

impl Sample {
    pub fn read(dataset: &Dataset) -> anyhow::Result<Self> {
        let coordinates = dataset.coordinates();
        let wanted = (dataset.summary().reports as usize).min(MOST_REPORTS);
        let stride = wanted.div_ceil(MOMENTS);
        let tracks = vec![SampledTrack::new(); dataset.ids().len()];
        let mut sample = Self { tracks, moments: Vec::new(), reports: 0, last_time: 0 };
        let timeline = dataset.recordings().map(|recordings| recordings.in_a_row(1));
        dataset.for_each_batch_on(timeline.as_ref(), |rows| {
            for row in rows.iter().take(wanted - sample.reports) {
                let track = &mut sample.tracks[row.object as usize];
                if track.last().is_none_or(|&(time, _)| time < row.time) {
                    track.push((row.time, coordinates.point(row.position)));
                }
                if sample.reports.is_multiple_of(stride) {
                    sample.moments.push(row.time);
                }
                sample.reports += 1;
                sample.last_time = row.time;
            }
            Ok(if sample.reports < wanted {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        sample.tracks.retain(|track| track.len() > 1);
        Ok(sample)
    }

    /// The milliseconds and the distance from each report to its object's next.
    pub fn steps(&self) -> impl Iterator<Item = (f64, f64)> {
        let pairs = self.tracks.iter().flat_map(|track| track.windows(2));
        pairs.map(|pair| ((pair[1].0 - pair[0].0) as f64, pair[0].1.distance(pair[1].1)))
    }
}

/// Where the object is, unless that time lies outside its track or in a long silence. It drops the
/// fixes that no later time needs.
pub(super) fn position_at(
    track: &mut &[(i64, Point)],
    time: i64,
    max_gap_ms: i64,
) -> Option<Point> {
    // The next time is mostly near, and a search of the whole track would wait for memory.
    let near = (2..)
        .map(|power| 1 << power)
        .find(|&at| track.get(at).is_none_or(|it: &(i64, _)| it.0 >= time))?;
    let next = track[..near.min(track.len())].partition_point(|&(reported, _)| reported < time);
    let after = *track.get(next)?;
    let before = if after.0 == time { after } else { track[next.checked_sub(1)?] };
    *track = &track[next.saturating_sub(1)..];
    (after.0 - before.0 <= max_gap_ms).then(|| point_at(before, after, time))
}
