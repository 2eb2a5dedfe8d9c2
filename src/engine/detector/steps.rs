//! How far the watermark goes at once. A report takes several times the memory in a track that it
//! takes while it is packed, so a leap over many goes in steps, each of which frees old fixes.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::event::Event;

/// Reports between two advances: few enough to stay in the cache. But each advance passes over all
/// objects, so many objects want more.
pub(super) const REPORTS_PER_THREAD: usize = 1 << 14;
const REPORTS_PER_OBJECT: usize = 10;
/// It also passes over all runs, of which a long k may hold as many as reports.
const HELD_PER_NEW_REPORT: usize = 4;
/// Steps are measured out on one report in this many.
const REPORTS_PER_SAMPLE: usize = 64;

impl Detector {
    /// How many reports the watermark should pass at once, where there is a choice.
    pub(super) fn reports_per_step(&self) -> usize {
        let held = self.objects.buffered - self.objects.packed_count();
        (REPORTS_PER_THREAD * rayon::current_num_threads())
            .max(REPORTS_PER_OBJECT * self.objects.live())
            .max(held / HELD_PER_NEW_REPORT)
    }

    /// Moves the watermark to `target`, and decides what is due after each step but the last.
    pub(super) fn step_to(
        &mut self,
        target: i64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let times = self.objects.sample_packed_times(self.watermark..target, REPORTS_PER_SAMPLE);
        let mut ahead = &times[..];
        while !ahead.is_empty()
            && let Some(&time) = ahead.get(self.reports_per_step() / REPORTS_PER_SAMPLE)
        {
            ahead = &ahead[ahead.partition_point(|&other| other <= time)..];
            self.watermark = time;
            self.decide_if_due(emit)?;
        }
        self.watermark = target;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::world::Generator;
    use crate::engine::{Options, Query, Report};
    use crate::geometry::Coordinates;
    use crate::testing::seeds;
    use std::time::Duration;

    const EPISODE_MS: i64 = 80_000;
    const EPISODES: i64 = 24;

    /// Pushes episodes, after each of which the watermark goes to what `trail` makes of its end.
    fn fed(
        seed: u64,
        query: Query,
        options: Options,
        trail: fn(i64) -> i64,
    ) -> (Detector, Vec<Event>) {
        let mut detector = Detector::with_options(query, Coordinates::Planar, options).unwrap();
        let (mut generator, mut events) = (Generator::new(seed), Vec::new());
        for start in (0..EPISODES).map(|episode| episode * EPISODE_MS) {
            for (id, time, position) in generator.episode(query).reports {
                detector.push(Report::new(&id, start + time, position)).unwrap();
            }
            events.extend(detector.advance(trail(start + EPISODE_MS)).unwrap());
        }
        (detector, events)
    }

    #[test]
    fn a_leap_gives_the_same_events_and_never_holds_all_reports_as_fixes() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let check = |seed| {
            let mut generator = Generator::new(seed);
            let query = Query::new(3, generator.pick(&[2, 7, 12]), 5.0)
                .with_tick(Duration::from_secs(1))
                .with_max_gap(Duration::from_secs(generator.pick(&[3, 40])));
            let (mut prompt, mut expected) = fed(seed, query, Options::without_delay(), |end| end);
            expected.extend(prompt.finish().unwrap());

            let options = generator.options(&query);
            let (mut leaping, mut events) = fed(seed, query, options, |_| 0);
            assert!(leaping.objects.packed_count() > 5 * REPORTS_PER_THREAD);
            if seed % 2 == 0 {
                events.extend(leaping.advance(EPISODES * EPISODE_MS).unwrap());
                let may_wait = options.max_delay_ms.is_none();
                assert!(
                    may_wait || leaping.objects.buffered < 2 * REPORTS_PER_THREAD,
                    "seed {seed}"
                );
            }
            events.extend(leaping.finish().unwrap());
            assert!(events == expected && expected.len() > 100, "seed {seed}");
        };
        pool.install(|| seeds(12).for_each(check));
    }
}
