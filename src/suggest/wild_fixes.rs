//! Finds fixes that lie far off their track, and a speed limit that skips them.

use super::distribution::Distribution;
use super::rounding;
use super::rules::{ProposedSetting, ProposedValue};
use super::sample::Sample;
use crate::geometry::{Coordinates, Point};
use crate::output::text;
use crate::support::phrases::counted;
use rayon::prelude::*;

/// A speed is sustained if it holds between any two of this many fixes in a row. Only four wild
/// fixes among them could fake that.
const SUSTAINED_FIXES: usize = 5;
/// The top speed is this quantile of the sustained ones.
const TOP_QUANTILE: f64 = 0.9999;
/// The limit is at least and at most this many times the top speed.
const HEADROOM: [f64; 2] = [1.5, 5.0];
/// Within that, it lies midway by ratio to this quantile of the speeds of the wild fixes.
const SLOW_WILD_QUANTILE: f64 = 0.02;
/// A wild fix is this many times as far from both its neighbours as they are from each other.
const DETOUR: f64 = 2.0;
/// Rarer wild fixes than one in this many sway no measurement, and break hardly a convoy.
const FIXES_PER_WILD: usize = 5000;

type Fix = (i64, Point);

/// In lengths a second. Like `--max-speed`, it takes no interval for less than a second.
fn speed(from: &Fix, to: &Fix) -> f64 {
    from.1.distance(to.1) * 1000.0 / (to.0 - from.0).max(1000) as f64
}

fn sustained_speed(fixes: &[Fix]) -> f64 {
    let pairs = (1..fixes.len()).flat_map(|to| (0..to).map(move |from| (from, to)));
    pairs.map(|(from, to)| speed(&fixes[from], &fixes[to])).fold(f64::MAX, f64::min)
}

pub(crate) struct WildFixes {
    /// In lengths a second.
    pub max_speed: f64,
    top_speed: f64,
}

impl WildFixes {
    /// `None` if there are too few to matter.
    pub fn find(sample: &Sample, coordinates: Coordinates) -> Option<Self> {
        let in_a_row =
            |count| sample.tracks.par_iter().flat_map_iter(move |track| track.windows(count));
        let sustained = in_a_row(SUSTAINED_FIXES).map(sustained_speed).filter(|&it| it > 0.0);
        let top_speed = Distribution::of(sustained.collect::<Vec<_>>())?.at(TOP_QUANTILE);
        let [least, most] = HEADROOM.map(|factor| factor * top_speed);
        let wild_speed = |fixes: &[Fix]| {
            let [before, fix, after] = [0, 1, 2].map(|index| &fixes[index]);
            let off_track = before.1.distance(fix.1).min(fix.1.distance(after.1));
            let there_and_back = speed(before, fix).min(speed(fix, after));
            (there_and_back > least && off_track > DETOUR * before.1.distance(after.1))
                .then_some(there_and_back)
        };
        let wild: Vec<_> = in_a_row(3).filter_map(wild_speed).collect();
        if wild.len() * FIXES_PER_WILD < sample.reports {
            return None;
        }
        let midway = (least * Distribution::of(wild)?.at(SLOW_WILD_QUANTILE)).sqrt();
        Some(Self { max_speed: rounding::speed(midway.min(most), coordinates), top_speed })
    }

    /// `skipped` is the number of reports that the limit leaves out.
    pub fn setting(&self, skipped: u64, coordinates: Coordinates) -> ProposedSetting {
        let reason = format!(
            "no object keeps up more than {}; it skips {} as wild, and the rest were measured",
            text::speed(self.top_speed, coordinates),
            counted(skipped, "report"),
        );
        ProposedSetting { name: "max-speed", value: ProposedValue::Speed(self.max_speed), reason }
    }
}
