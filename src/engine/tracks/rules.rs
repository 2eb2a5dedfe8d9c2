//! Applies a track's rules to an object's reports one by one, and keeps no positions.

use super::track::{Fate, Fix, ReportCounts, Track};
use crate::engine::query::{Query, Region};
use crate::engine::ticks::Ticks;
use crate::geometry::Coordinates;

/// What decides where runs begin and end.
#[derive(Clone)]
pub(crate) struct RunRules {
    pub query: Query,
    pub coordinates: Coordinates,
    pub region: Option<Region>,
}

#[derive(Clone, Copy)]
pub(crate) struct JudgedReport {
    pub time: i64,
    pub position: [f64; 2],
    pub fate: Fate,
}

/// What the rules remember of one object.
#[derive(Clone, Default)]
pub(crate) struct ObjectRules {
    /// The newest report, which a duplicate may still replace.
    held: Option<(i64, [f64; 2])>,
    /// It has no fixes.
    track: Track,
}

impl ObjectRules {
    /// Takes the next report by time, and returns the one that this settles.
    pub fn push(
        &mut self,
        time: i64,
        position: [f64; 2],
        rules: &RunRules,
    ) -> Option<JudgedReport> {
        if let Some((_, kept)) = self.held.as_mut().filter(|held| held.0 == time) {
            let position =
                if position < *kept { std::mem::replace(kept, position) } else { position };
            return Some(JudgedReport { time, position, fate: Fate::Duplicate });
        }
        let settled = self.finish(rules);
        self.held = Some((time, position));
        settled
    }

    /// Settles the newest report.
    pub fn finish(&mut self, rules: &RunRules) -> Option<JudgedReport> {
        let RunRules { query, coordinates, region } = rules;
        let (time, position) = self.held.take()?;
        let is_outside = region.as_ref().is_some_and(|region| !region.contains(position));
        let fix = Fix { time, point: coordinates.point(position) };
        let fate = self.track.judge(fix, is_outside, query, &mut ReportCounts::default());
        Some(JudgedReport { time, position, fate })
    }

    /// Frees the runs that are over.
    pub fn forget_runs(&mut self) {
        self.track.runs.drain(..self.track.runs.len().saturating_sub(1));
    }

    /// The ticks at which the object has a position, once it has no more reports.
    pub fn into_ticks(mut self, rules: &RunRules) -> Vec<Ticks> {
        self.finish(rules);
        let ticks = self.track.runs.iter().map(|run| Ticks {
            first: rules.query.tick_at_or_after(run.first),
            last: rules.query.tick_at_or_before(run.last),
        });
        ticks.filter(|ticks| ticks.first <= ticks.last).collect()
    }
}
