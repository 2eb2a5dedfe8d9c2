//! From the measurements to settings, each with its reason.

use super::distribution::Distribution;
use super::motion::{Motion, STANDING};
use super::neighbours::Neighbours;
use super::rounding::{self, ticks_in};
use crate::engine::query::Parked;
use crate::geometry::Coordinates;
use crate::output::text;

/// More ticks than this in the shortest convoy only cost time.
const MOST_TICKS: f64 = 300.0;
/// A slow interval is this quantile of all intervals, but at most so many usual ones. Longer
/// silences are nights and dead batteries, which should not be bridged.
const SLOW_QUANTILE: f64 = 0.95;
const MOST_USUAL_IN_SLOW: f64 = 10.0;
/// For slow meetings in a feed that is mostly silent, the gap bridges this share of all intervals.
const BRIDGED_FOR_MEETINGS: f64 = 0.99;
/// The gap bridges two missed reports at the usual interval, or one at a slow interval.
const USUAL_INTERVALS_IN_GAP: f64 = 3.0;
const SLOW_INTERVALS_IN_GAP: f64 = 2.0;
/// A convoy must last for one part in this many of the usual range, or else of the data's span.
const PARTS_OF_RANGE: f64 = 3.0;
const PARTS_OF_SPAN: f64 = 4.0;
/// A convoy that rests on fewer reports of each member is mostly interpolation.
const FEWEST_REPORTS: f64 = 4.0;
/// The distance is to hold this share of the nearest companions.
const COMPANIONS_WITHIN: f64 = 2.0 / 3.0;
/// It may be widened by this factor while few travellers have a stranger within it, and is never
/// so wide that many have.
const MOST_WIDENING: f64 = 1.5;
const FEW_STRANGERS: f64 = 0.25;
const MANY_STRANGERS: f64 = 0.5;

#[derive(Clone, Copy)]
pub(crate) enum ProposedValue {
    Milliseconds(i64),
    Length(f64),
    /// In lengths a second.
    Speed(f64),
    Off,
}

pub(crate) struct ProposedSetting {
    /// The long flag, without its dashes.
    pub name: &'static str,
    pub value: ProposedValue,
    pub reason: String,
}

/// The gap that bridges the usual silences, and the slow interval that it allows for.
pub(super) fn needed_gap(intervals: &Distribution) -> (f64, f64) {
    let usual = intervals.median();
    let slow = intervals.at(SLOW_QUANTILE).min(MOST_USUAL_IN_SLOW * usual);
    ((USUAL_INTERVALS_IN_GAP * usual).max(SLOW_INTERVALS_IN_GAP * slow), slow)
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

fn show_ms(ms: f64) -> String {
    text::duration(ms as i64)
}

/// Each rule returns its value, and notes it with the reason in place of any earlier one.
pub(super) struct Proposer {
    pub coordinates: Coordinates,
    pub intervals: Distribution,
    pub settings: Vec<ProposedSetting>,
}

impl Proposer {
    pub fn note(&mut self, name: &'static str, value: ProposedValue, reason: impl Into<String>) {
        self.settings.retain(|setting| setting.name != name);
        self.settings.push(ProposedSetting { name, value, reason: reason.into() });
    }

    fn show_length(&self, length: f64) -> String {
        text::length(length, self.coordinates)
    }

    pub fn show_speed(&self, per_ms: f64) -> String {
        text::speed(per_ms * 1000.0, self.coordinates)
    }

    pub fn max_gap(&mut self) -> i64 {
        let (needed, slow) = needed_gap(&self.intervals);
        let max_gap = rounding::duration_up(needed);
        let reason = format!("bridges a missed report, even at one every {}", show_ms(slow));
        self.note("max-gap", ProposedValue::Milliseconds(max_gap), reason);
        max_gap
    }

    /// Objects that drift side by side get nowhere in a silence, so it can be bridged.
    pub fn gap_for_meetings(&mut self, usual_gap_ms: i64) -> i64 {
        let max_gap = rounding::duration_up(self.intervals.at(BRIDGED_FOR_MEETINGS));
        if max_gap > usual_gap_ms {
            let reason = "objects are mostly silent, and do not get far while they meet slowly";
            self.note("max-gap", ProposedValue::Milliseconds(max_gap), reason);
        }
        max_gap.max(usual_gap_ms)
    }

    /// Half the duration, unless that would rest on too few reports.
    pub fn shorter_duration(&mut self, min_duration_ms: i64) -> Option<i64> {
        let ms = rounding::duration_down(min_duration_ms as f64 / 2.0);
        (ms as f64 >= FEWEST_REPORTS * self.intervals.median()).then(|| {
            self.note(
                "min-duration",
                ProposedValue::Milliseconds(ms),
                "any longer, and nobody keeps together",
            );
            ms
        })
    }

    /// Strangers share a stretch of the way; companions a good part of it.
    pub fn min_duration(&mut self, motion: Option<&Motion>, span_ms: i64) -> i64 {
        let (mut ms, mut reason) =
            (span_ms as f64 / PARTS_OF_SPAN, "a quarter of the time that the data covers".into());
        if let Some(motion) =
            motion.filter(|motion| motion.range / PARTS_OF_RANGE < motion.cruising_speed * ms)
        {
            ms = motion.range / PARTS_OF_RANGE / motion.cruising_speed;
            reason = format!(
                "the time to cruise a third of an object's usual range, {}",
                self.show_length(motion.range)
            );
        }
        let least = (FEWEST_REPORTS * self.intervals.median()).min(span_ms as f64 / 2.0);
        if ms < least {
            (ms, reason) = (least, "long enough to rest on several reports of each object".into());
        }
        let ms = rounding::duration(ms);
        self.note("min-duration", ProposedValue::Milliseconds(ms), reason);
        ms
    }

    pub fn tick(&mut self, min_duration_ms: i64) -> i64 {
        let usual = self.intervals.median();
        let finest = min_duration_ms as f64 / MOST_TICKS;
        let (tick, reason) = if usual < finest {
            (rounding::duration_up(finest), "fine enough for that duration")
        } else if self.intervals.at(0.1) == self.intervals.at(0.9) {
            (usual as i64, "objects report at just this interval")
        } else {
            (rounding::duration_down(usual / 2.0), "about half the usual time between reports")
        };
        let k = ticks_in(min_duration_ms, tick);
        self.note("tick", ProposedValue::Milliseconds(tick), format!("{reason}; so k is {k}"));
        tick
    }

    /// Wide enough for most companions, wider where there is room, and never so wide that most
    /// travellers have a stranger within it.
    pub fn distance(&mut self, neighbours: &Neighbours, cruise: f64) -> f64 {
        let strangers = neighbours.strangers();
        let [roomy, crowded] = [FEW_STRANGERS, MANY_STRANGERS]
            .map(|share| strangers.as_ref().map_or(f64::MAX, |all| all.at(share)));
        let (distance, reason) = match (
            neighbours.companions().map(|all| all.at(COMPANIONS_WITHIN)),
            neighbours.nearest(),
        ) {
            (Some(kept), _) if kept > crowded => {
                (crowded, "any wider, and most travellers would have a stranger within it".into())
            }
            (Some(kept), _) => (
                roomy.clamp(kept, MOST_WIDENING * kept),
                format!(
                    "two in three {}companions stay within {}",
                    if neighbours.has_slow_meetings { "" } else { "travelling " },
                    self.show_length(kept)
                ),
            ),
            (None, Some(nearest)) => (
                nearest.at(0.25),
                "nobody seems to travel together; a quarter have a neighbour this near".into(),
            ),
            (None, None) => (
                cruise / 10.0,
                "a guess, since no two objects are present together for long".into(),
            ),
        };
        let distance = rounding::length(distance.max(cruise / 1000.0));
        self.note("distance", ProposedValue::Length(distance), reason);
        distance
    }

    pub fn parked(&mut self, reason: String, min_duration_ms: i64, speed: f64) -> Parked {
        // Under the least duration, or objects would make a convoy before they count as parked.
        let after_ms = rounding::duration_down(min_duration_ms as f64 / 2.0);
        let radius = rounding::length(STANDING * speed * after_ms as f64);
        self.note("parked-after", ProposedValue::Milliseconds(after_ms), reason);
        self.note(
            "parked-radius",
            ProposedValue::Length(radius),
            "as far as a tenth of the cruising speed goes in that time",
        );
        Parked { after_ms, radius }
    }

    pub fn findings(
        &self,
        motion: Option<&Motion>,
        neighbours: &Neighbours,
    ) -> Vec<(&'static str, String)> {
        let mut findings = vec![("Between reports", self.intervals.describe(show_ms))];
        match motion {
            None => findings.push(("Speed", "nothing moves".into())),
            Some(motion) => {
                let speeds = motion.moving_speeds.describe(|speed| self.show_speed(speed));
                let [cruising, standing] =
                    [1.0, STANDING].map(|share| self.show_speed(share * motion.cruising_speed));
                findings.push(("Speed when moving", format!("{speeds}; cruising at {cruising}")));
                findings.push((
                    "Parked",
                    format!("{} of the time (under {standing})", percent(motion.share_standing)),
                ));
            }
        }
        let distances = [
            ("Nearest neighbour", neighbours.nearest()),
            ("Nearest companion", neighbours.companions()),
            ("Nearest stranger", neighbours.strangers()),
        ];
        findings.extend(distances.map(|(name, spread)| {
            (
                name,
                spread.map_or("none".into(), |spread| {
                    spread.describe(|length| self.show_length(length))
                }),
            )
        }));
        findings
    }
}
