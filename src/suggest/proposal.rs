//! Has the rules propose a query, tries it out, and mends it by what that gives.

use super::distribution::Distribution;
use super::journey_gap;
use super::motion::{Motion, STANDING};
use super::nearby::NearbyValues;
use super::neighbours::Neighbours;
use super::rounding::{self, show_speed, ticks_in};
use super::rules::{ProposedSetting, ProposedValue, Proposer, percent};
use super::sample::Sample;
use super::trial::{RunQuery, Trial};
use crate::engine::Event;
use crate::engine::query::{self, Query};
use crate::input::Dataset;
use crate::output::text::{count, counted, printable};
use crate::support::error::Usage;
use crate::support::spelling::{E, setting};
use anyhow::Result;

/// Standing objects swamp the result when they are more than this share of those that keep together.
const SWAMPED: f64 = 2.0 / 3.0;
/// The proposal is in doubt if shifted tracks spend this share as much time together.
const AS_MUCH_BY_CHANCE: f64 = 0.5;
/// One lucky shift can give as much as a few results, so they are held against the median of several.
const FEW_RESULTS: usize = 10;
const RUNS_FOR_FEW: usize = 3;

pub(crate) struct Proposal {
    /// What was measured, by name.
    pub findings: Vec<(&'static str, String)>,
    pub settings: Vec<ProposedSetting>,
    pub nearby: NearbyValues,
    pub doubt: Option<String>,
}

/// The ways to try a query on the reports of the sample.
pub(crate) struct Searches<'a> {
    pub as_it_is: RunQuery<'a>,
    /// With each track moved in time, anew for each run, where that can be done.
    pub shifted: Option<RunQuery<'a>>,
}

/// A query as the rules alone propose it, and what they have gone by.
struct Draft {
    query: Query,
    min_duration_ms: i64,
    motion: Option<Motion>,
    neighbours: Neighbours,
}

impl Proposal {
    /// `wanted` has the size, the conditions, and whether encounters are sought.
    pub fn new(
        dataset: &Dataset,
        sample: &Sample,
        wanted: Query,
        searches: Searches,
    ) -> Result<Self> {
        let intervals = Distribution::of(sample.steps().map(|(ms, _)| ms)).ok_or_else(|| {
            let cause = "no object has reports at two times, so there is nothing to measure";
            Usage(format!(
                "{cause}; check {} and {}\n{}",
                setting("id-column"),
                setting("time-column"),
                dataset.summary()
            ))
        })?;
        let rules =
            &mut Proposer { coordinates: dataset.coordinates(), intervals, settings: Vec::new() };
        let mut draft = Draft::new(rules, dataset, sample, wanted)?;
        let mut trial = Trial { run: searches.as_it_is, min_travel: 0.0 };
        let (nearby, results) = loop {
            let (nearby, results) = NearbyValues::count(draft.query, draft.min_duration_ms, trial)?;
            let query = Query { distance: nearby.rows[1].0, ..draft.query };
            if !draft.leave_out_standing(
                rules,
                &query,
                results.as_deref().unwrap_or_default(),
                &mut trial,
            ) {
                break (nearby, results);
            }
        };
        let Draft { query, motion, neighbours, .. } = draft;
        if nearby.rows[1].0 < query.distance {
            let reason = "any wider, and objects chain into crowds with no end of convoys";
            rules.note("distance", ProposedValue::Length(nearby.rows[1].0), reason);
        }
        let query = Query { distance: nearby.rows[1].0, ..query };
        let (mut findings, mut doubt) = (rules.findings(motion.as_ref(), &neighbours), None);
        if let Some(results) = results {
            let (gap, reason) = journey_gap::propose(&results, &query);
            rules.note(
                "journey-gap",
                gap.map_or(ProposedValue::Off, ProposedValue::Milliseconds),
                reason,
            );
            motion.iter().for_each(|motion| point_to_speed(rules, motion, &results));
            if results.is_empty() {
                doubt = Some(format!(
                    "the proposal finds nothing, so its {E} may only be how near these objects come by chance"
                ));
            } else if let Some(run) = searches.shifted {
                let finding;
                (finding, doubt) = compare_with_chance(&query, &results, Trial { run, ..trial })?;
                findings.push(("By chance", finding));
            }
        }
        point_to_conditions(rules, dataset);

        // What a reader looks for first was worked out last.
        let order = ["distance", "min-duration", "tick", "max-gap"];
        rules.settings.sort_by_key(|setting| {
            order.iter().position(|&name| name == setting.name).unwrap_or(order.len())
        });
        if (sample.reports as u64) < dataset.summary().reports {
            findings
                .insert(0, ("Measured on", format!("the first {} reports", count(sample.reports))));
        }
        Ok(Self { findings, settings: std::mem::take(&mut rules.settings), nearby, doubt })
    }
}

impl Draft {
    fn new(
        rules: &mut Proposer,
        dataset: &Dataset,
        sample: &Sample,
        wanted: Query,
    ) -> Result<Self> {
        let (are_encounters, mut max_gap_ms) = (wanted.finds_only_encounters, rules.max_gap());
        let silence = |(ms, _): (f64, f64)| if ms > max_gap_ms as f64 { ms } else { -ms };
        if are_encounters && sample.steps().map(silence).sum::<f64>() > 0.0 {
            max_gap_ms = rules.gap_for_meetings(max_gap_ms);
        }
        let motion = Motion::measure(sample, max_gap_ms);
        let span_ms =
            dataset.recordings().map_or(sample.last_time - sample.moments[0], |it| it.longest());
        let speed = motion.as_ref().map_or(0.0, |motion| motion.cruising_speed);
        let measure = |ms| Neighbours::measure(sample, ms, max_gap_ms, speed, are_encounters);
        let mut min_duration_ms = rules.min_duration(motion.as_ref(), span_ms);
        let mut neighbours = measure(min_duration_ms);
        // A meeting need not last for a good part of the way.
        while are_encounters
            && neighbours.companions().is_none()
            && let Some(shorter) = rules.shorter_duration(min_duration_ms)
        {
            (min_duration_ms, neighbours) = (shorter, measure(shorter));
        }
        let tick_ms = rules.tick(min_duration_ms);
        let distance = rules.distance(&neighbours, speed * min_duration_ms as f64);

        let standing = neighbours.share_standing_within(distance);
        let reason = match are_encounters {
            true => "it would leave out the objects that meet slowly".into(),
            false => {
                format!("of the objects that stay together, {} stand still", percent(standing))
            }
        };
        rules.note("parked-after", ProposedValue::Off, &reason);
        let parked = (standing > SWAMPED && !are_encounters)
            .then(|| rules.parked(reason, min_duration_ms, speed));
        let min_ticks = ticks_in(min_duration_ms, tick_ms);
        let query = Query { min_ticks, distance, tick_ms, max_gap_ms, parked, ..wanted };
        query::validate(&query).map_err(Usage::from)?;
        Ok(Self { query, min_duration_ms, motion, neighbours })
    }

    /// Adds the next setting against it, if most `convoys` of the `tried` query go nowhere. Returns
    /// whether it has.
    fn leave_out_standing(
        &mut self,
        rules: &mut Proposer,
        tried: &Query,
        convoys: &[Event],
        trial: &mut Trial,
    ) -> bool {
        let unmoved = convoys.iter().filter(|convoy| tried.has_gone_nowhere(convoy)).count();
        let is_swamped = 2 * unmoved > convoys.len() && !tried.finds_only_encounters;
        let Some(motion) = self.motion.as_ref().filter(|_| is_swamped) else { return false };
        let reason = format!(
            "without it, {} of the convoys end less than {E} from their start",
            percent(unmoved as f64 / convoys.len() as f64)
        );
        if self.query.parked.is_none() {
            self.query.parked =
                Some(rules.parked(reason, self.min_duration_ms, motion.cruising_speed));
        } else if trial.min_travel == 0.0 && unmoved < convoys.len() {
            trial.min_travel = tried.distance;
            rules.note("min-travel", ProposedValue::Length(tried.distance), reason);
        } else {
            return false;
        }
        true
    }
}

/// What shifted tracks give, and a doubt if that is about as much as the real `results`.
fn compare_with_chance(
    query: &Query,
    results: &[Event],
    shifted: Trial,
) -> Result<(String, Option<String>)> {
    let noun = if query.finds_only_encounters { "encounter" } else { "convoy" };
    // Chance breaks a lasting group into many brief ones, so their number alone would mislead.
    let time =
        |all: &[Event]| all.iter().map(|it| it.ticks * it.members.len() as u64).sum::<u64>() as f64;
    let run = |_| {
        Ok(match shifted.results(*query)? {
            Some(by_chance) => (counted(by_chance.len(), noun), time(&by_chance) / time(results)),
            None => (format!("no end of {noun}s"), 1.0),
        })
    };
    let runs = if results.len() < FEW_RESULTS { RUNS_FOR_FEW } else { 1 };
    let mut outcomes = (0..runs).map(run).collect::<Result<Vec<_>>>()?;
    outcomes.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (found, share) = outcomes.swap_remove(runs / 2);
    let real = count(results.len());
    let finding = format!(
        "tracks shifted in time give {found} against the real {real}, and {} of their time together",
        percent(share)
    );
    let doubt = (share >= AS_MUCH_BY_CHANCE).then(|| {
        format!(
            "shifted tracks give about as many {noun}s, so these objects may only share their places; \
             lower {E}, or test each pair with {}",
            setting("chance").with(99)
        )
    });
    Ok((finding, doubt))
}

fn point_to_speed(rules: &mut Proposer, motion: &Motion, results: &[Event]) {
    let speeds = || results.iter().filter_map(|result| result.encounter.as_ref()?.mean_speed);
    let slow = rounding::speed(STANDING * motion.cruising_speed * 1000.0, rules.coordinates);
    if let slower @ 1.. = speeds().filter(|&speed| speed < slow).count() {
        let reason = format!(
            "{} keeps those that hardly move, {} of {}, and {} leaves out ports and depots",
            show_speed(slow, rules.coordinates),
            count(slower),
            count(results.len()),
            setting("not-in")
        );
        rules.note("slower-than", ProposedValue::Off, reason);
    }
}

/// Only the user knows whether these are the question.
fn point_to_conditions(rules: &mut Proposer, dataset: &Dataset) {
    let extras = dataset.extras();
    if let Some(fields) = &extras.class_candidates {
        let flag = setting("same").with(printable(fields));
        rules.note(
            "same",
            ProposedValue::Off,
            format!("{flag} keeps to vehicles on one line, as for bunching"),
        );
    }
    if let Some(field) = &extras.noted_field {
        let reason =
            format!("give it to keep apart objects that differ in {}", printable(&field.column));
        rules.note("max-height-difference", ProposedValue::Off, reason);
    }
}
