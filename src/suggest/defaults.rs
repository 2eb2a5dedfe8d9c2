//! Notices a default that plainly does not fit the data, and says which value would.

use super::distribution::Distribution;
use super::rounding;
use super::rules::needed_gap;
use crate::engine::Query;
use crate::output::text;
use crate::support::spelling::setting;
use crate::support::units::show_duration;

/// A duration is rounded up to whole ticks and must then cover as many, so with fewer than this a
/// convoy may need a third more time than was asked for.
const FEWEST_TICKS: i64 = 3;
/// A finer tick only helps if objects report this many times in one.
const REPORTS_IN_COARSE_TICK: f64 = 4.0;
/// Ships at anchor lose about half this share of their time, and trains between stations a third more.
const MOST_TIME_LOST: f64 = 0.15;
const FEWEST_LOST_STEPS: usize = 3;

/// The settings that were left at their defaults.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Defaults {
    /// The milliseconds of `--min-duration`, if that was given without `--tick`.
    pub duration_without_tick: Option<i64>,
    pub has_default_gap: bool,
}

impl Defaults {
    /// `intervals` are the milliseconds between the reports of some objects, as far as any are known.
    pub fn misfit(&self, query: &Query, intervals: &[i64]) -> Option<String> {
        let short =
            self.duration_without_tick.filter(|&ms| ms > 0 && ms < FEWEST_TICKS * query.tick_ms);
        let is_lost = |&ms: &i64| self.has_default_gap && ms > query.max_gap_ms.max(query.tick_ms);
        if short.is_none() && !intervals.iter().any(is_lost) {
            return None;
        }
        let spread = Distribution::of(intervals.iter().map(|&ms| ms as f64));
        let usual = spread.as_ref().map(Distribution::median);
        let tick = short.and_then(|ms| coarse_tick(query.tick_ms, ms, usual));
        let gap = spread.and_then(|spread| {
            let needed = needed_gap(&spread).0;
            let usual = || intervals.iter().copied().filter(|&ms| ms as f64 <= needed);
            let share = usual().filter(is_lost).sum::<i64>() as f64 / usual().sum::<i64>() as f64;
            (share > MOST_TIME_LOST && usual().filter(is_lost).count() >= FEWEST_LOST_STEPS).then(
                || {
                    format!(
                        "the default {} of {} is too short: objects would be absent for \
                     {:.0}% of their time, between reports that come as usual; give {}",
                        setting("max-gap"),
                        show_duration(query.max_gap_ms),
                        100.0 * share,
                        setting("max-gap").with(show_duration(rounding::duration_up(needed)))
                    )
                },
            )
        });
        tick.into_iter().chain(gap).reduce(|tick, gap| format!("{tick}. Also, {gap}"))
    }
}

fn coarse_tick(tick_ms: i64, duration_ms: i64, usual: Option<f64>) -> Option<String> {
    const TICKS_IN_DURATION: f64 = 10.0;
    let is_finer = usual.is_some_and(|usual| usual * REPORTS_IN_COARSE_TICK <= tick_ms as f64);
    let fine = rounding::duration_down(duration_ms as f64 / TICKS_IN_DURATION);
    // Ticks that fall on the reports need no interpolation.
    let on_reports =
        usual.map(|usual| usual as i64).filter(|usual| (fine / 2..=2 * fine).contains(usual));
    (duration_ms < tick_ms || is_finer).then(|| {
        format!(
            "the default {} of {} is too coarse for convoys of {}, and many would be \
             missed; give {}",
            setting("tick"),
            show_duration(tick_ms),
            text::duration(duration_ms),
            setting("tick").with(show_duration(on_reports.unwrap_or(fine)))
        )
    })
}
