//! How near objects are to each other, in windows of time as long as the shortest convoy.

use super::distribution::Distribution;
use super::motion::STANDING;
use super::sample::{Sample, position_at};
use crate::geometry::Point;
use crate::support::prefetch::prefetch_start;
use foldhash::HashSet;
use rayon::prelude::*;

/// Objects are compared at this many times in a window. It is odd, so that one is in the middle.
const INSTANTS: usize = 7;
/// An object travels if it gets at least this share of what the cruising speed would cover.
const TRAVELLING: f64 = 0.2;
/// A companion stays nearer than this share of the way that the object travels.
const KEEPING_UP: f64 = 1.0 / 3.0;
/// Bounds on the work: tracks looked up over all windows, and pairs compared in one.
const MOST_LOOKUPS: usize = 2_000_000;
const MOST_PAIRS: usize = 1_000_000;
/// However large the data, a median needs this many windows, and this many objects in each.
const FEWEST_WINDOWS: usize = 20;
const FEWEST_OBJECTS: usize = 10;
const WITH_ROUNDING: f64 = 1.0 + 1e-9;

/// One object through one window.
struct WindowTrack {
    object: usize,
    points: [Point; INSTANTS],
    /// The farthest that it gets from the first of them.
    reach: f64,
}

/// What one object has around it in one window. A distance is infinite where there is nobody.
struct Surroundings {
    is_standing: bool,
    /// To the nearest object, in mid-window.
    nearest: f64,
    /// The least distance within which one other object stays throughout.
    lasting: f64,
    /// The same for a traveller's nearest companion.
    companion: f64,
    /// From a traveller to the nearest one that is no companion, in mid-window.
    stranger: f64,
    /// The object with that companion, and with that stranger.
    pairs: [Option<[usize; 2]>; 2],
}

pub(super) struct Neighbours {
    all: Vec<Surroundings>,
    /// Whether an object that stands beside another has a companion too.
    pub has_slow_meetings: bool,
}

impl Neighbours {
    pub fn measure(
        sample: &Sample,
        window_ms: i64,
        max_gap_ms: i64,
        cruising_speed: f64,
        has_slow_meetings: bool,
    ) -> Self {
        let cruise = cruising_speed * window_ms as f64;
        let meeting_limit = if has_slow_meetings { STANDING * cruise } else { 0.0 };
        let windows = (MOST_LOOKUPS / sample.tracks.len()).max(FEWEST_WINDOWS);
        let mut tracks: Vec<_> = sample.tracks.iter().map(Vec::as_slice).collect();
        let mut all = Vec::new();
        for moment in sample.moments.iter().step_by(sample.moments.len().div_ceil(windows)) {
            let start =
                (moment - window_ms / 2).min(sample.last_time - window_ms).max(sample.moments[0]);
            let present = window_tracks(&mut tracks, start, window_ms, max_gap_ms);
            let middles: Vec<_> = present.iter().map(|it| it.points[INSTANTS / 2]).collect();
            let sampled = (MOST_PAIRS / present.len().max(1)).max(FEWEST_OBJECTS);
            let chosen =
                (0..present.len()).into_par_iter().step_by(present.len().div_ceil(sampled).max(1));
            all.par_extend(
                chosen.map(|index| surroundings(&present, &middles, index, cruise, meeting_limit)),
            );
        }
        if has_slow_meetings {
            // Two that meet are no strangers in a window that has only a part of their meeting.
            let met: HashSet<_> = all.iter().filter_map(|around| around.pairs[0]).collect();
            for around in
                all.iter_mut().filter(|it| it.pairs[1].is_some_and(|it| met.contains(&it)))
            {
                around.stranger = f64::INFINITY;
            }
        }
        Self { all, has_slow_meetings }
    }

    fn spread(&self, distance: impl Fn(&Surroundings) -> f64) -> Option<Distribution> {
        Distribution::of(self.all.iter().map(distance).filter(|distance| distance.is_finite()))
    }

    pub fn nearest(&self) -> Option<Distribution> {
        self.spread(|around| around.nearest)
    }

    pub fn companions(&self) -> Option<Distribution> {
        self.spread(|around| around.companion)
    }

    pub fn strangers(&self) -> Option<Distribution> {
        self.spread(|around| around.stranger)
    }

    /// Of the objects that stay within `distance` of another, the share that stand still.
    pub fn share_standing_within(&self, distance: f64) -> f64 {
        let together = self.all.iter().filter(|around| around.lasting <= distance);
        together.clone().filter(|around| around.is_standing).count() as f64
            / together.count().max(1) as f64
    }
}

/// The objects that are present throughout a window. It drops the fixes that no later window needs.
fn window_tracks(
    tracks: &mut [&[(i64, Point)]],
    start: i64,
    window_ms: i64,
    max_gap_ms: i64,
) -> Vec<WindowTrack> {
    let window_track = |(object, track): (usize, &mut &[_])| {
        prefetch_start(track);
        let mut points = [position_at(track, start, max_gap_ms)?; INSTANTS];
        let mut rest = *track;
        for (instant, point) in (0..).zip(&mut points).skip(1) {
            *point = position_at(
                &mut rest,
                start + window_ms * instant / (INSTANTS as i64 - 1),
                max_gap_ms,
            )?;
        }
        let reach = points.iter().map(|point| point.distance(points[0])).fold(0.0, f64::max);
        Some(WindowTrack { object, points, reach })
    };
    tracks.par_iter_mut().enumerate().filter_map(window_track).collect()
}

/// Objects that stay within `meeting_limit` are companions whether they travel or not.
fn surroundings(
    window_tracks: &[WindowTrack],
    middles: &[Point],
    index: usize,
    cruise: f64,
    meeting_limit: f64,
) -> Surroundings {
    let own = &window_tracks[index];
    let travels = |window_track: &WindowTrack| window_track.reach > TRAVELLING * cruise;
    let companion_limit = KEEPING_UP * own.reach;
    let [mut nearest, mut lasting, mut companion, mut stranger] = [f64::INFINITY; 4];
    let mut pairs = [None; 2];
    // Most others are too far to change anything, which their places in mid-window tell.
    let mut too_far_squared = f64::INFINITY;
    for (place, (&middle, other)) in middles.iter().zip(window_tracks).enumerate() {
        if middle.distance_squared(middles[index]) > too_far_squared || place == index {
            continue;
        }
        let apart = |instant: usize| own.points[instant].distance(other.points[instant]);
        let now = apart(INSTANTS / 2);
        let at_most = if now < lasting.max(companion_limit).max(meeting_limit) {
            (0..INSTANTS).map(apart).fold(0.0, f64::max)
        } else {
            f64::INFINITY
        };
        nearest = nearest.min(now);
        lasting = lasting.min(at_most);
        let both_travel = travels(own) && travels(other);
        if at_most < meeting_limit || both_travel && at_most < companion_limit {
            if at_most < companion {
                (companion, pairs[0]) = (at_most, Some([own.object, other.object]));
            }
        } else if both_travel && now < stranger {
            (stranger, pairs[1]) = (now, Some([own.object, other.object]));
        }
        let of_interest =
            [lasting, companion_limit, meeting_limit, if travels(own) { stranger } else { 0.0 }];
        too_far_squared = (of_interest.into_iter().fold(0.0, f64::max) * WITH_ROUNDING).powi(2);
    }
    Surroundings {
        is_standing: own.reach < STANDING * cruise,
        nearest,
        lasting,
        companion,
        stranger,
        pairs,
    }
}
