//! Where a convoy's members are.

use crate::engine::event::Formation;
use crate::engine::ticks::Tick;
use crate::engine::tracks::Trajectories;
use crate::geometry::Point;

/// A velocity is the mean over this long, which evens out the noise of GPS and still shows a turn.
pub(crate) const VELOCITY_SPAN_MS: i64 = 60_000;

/// The last position worked out for each object. In a depot, hundreds of events share them.
#[derive(Debug, Default)]
struct PositionCache(Vec<(Tick, Point)>);

impl PositionCache {
    fn points(
        &mut self,
        objects: &[u32],
        tick: Tick,
        trajectories: &Trajectories,
    ) -> impl ExactSizeIterator<Item = Point> {
        self.0.resize(trajectories.objects.slot_count(), (Tick::MIN, Point::default()));
        objects.iter().map(move |&object| {
            let known = &mut self.0[object as usize];
            if known.0 != tick {
                *known = (tick, trajectories.position(object, tick));
            }
            known.1
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Positions {
    now: PositionCache,
    earlier: PositionCache,
}

impl Positions {
    pub fn centre(&mut self, objects: &[u32], tick: Tick, trajectories: &Trajectories) -> Point {
        Point::centre(self.now.points(objects, tick, trajectories))
    }

    /// The objects must all have positions from the tick `since` to `tick`.
    pub fn formation(
        &mut self,
        objects: &[u32],
        since: Tick,
        tick: Tick,
        trajectories: &Trajectories,
    ) -> Formation {
        let tick_ms = trajectories.query.tick_ms;
        let points: Vec<_> = self.now.points(objects, tick, trajectories).collect();
        let earlier = since.max(tick - (VELOCITY_SPAN_MS / tick_ms).max(1));
        let velocity = (earlier < tick).then(|| {
            let from = Point::centre(self.earlier.points(objects, earlier, trajectories));
            let seconds = ((tick - earlier) * tick_ms) as f64 / 1000.0;
            (Point::centre(points.iter().copied()) - from) / seconds
        });
        Formation { time: tick.time(tick_ms), points, velocity, is_progress: false }
    }
}
