//! Applies a track's rules to an object's reports one by one, and keeps no positions.

use super::presence::ticks_of;
use super::track::{Fate, Fix, ReportCounts, Track};
use crate::engine::query::{HeightAndClass, Query, Region};
use crate::engine::ticks::Ticks;
use crate::geometry::Coordinates;

/// What decides where runs begin and end.
#[derive(Clone)]
pub(crate) struct RunRules {
    pub query: Query,
    pub coordinates: Coordinates,
    pub region: Option<Region>,
}

/// What a report has besides its time and position: a height and a class, or nothing.
pub(crate) trait Extra: Clone + Default + PartialOrd {
    fn has_class_of(&self, other: &Self) -> bool;
}

impl Extra for () {
    fn has_class_of(&self, (): &Self) -> bool {
        true
    }
}

impl<Class: Clone + Default + PartialOrd> Extra for HeightAndClass<Class> {
    fn has_class_of(&self, other: &Self) -> bool {
        self.class == other.class
    }
}

pub(crate) struct JudgedReport<X> {
    pub report: (i64, [f64; 2], X),
    pub fate: Fate,
}

/// What the rules remember of one object.
#[derive(Clone, Default)]
pub(crate) struct ObjectRules<X> {
    /// The newest report, which a duplicate may still replace.
    held: Option<(i64, [f64; 2], X)>,
    /// That of the report before.
    extra: X,
    /// It has no fixes.
    track: Track,
}

impl<X: Extra> ObjectRules<X> {
    /// Takes the next report by time, and returns the one that this settles.
    pub fn push(
        &mut self,
        report: (i64, [f64; 2], X),
        rules: &RunRules,
    ) -> Option<JudgedReport<X>> {
        if let Some(kept) = self.held.as_mut().filter(|held| held.0 == report.0) {
            let report = if report < *kept { std::mem::replace(kept, report) } else { report };
            return Some(JudgedReport { report, fate: Fate::Duplicate });
        }
        let settled = self.finish(rules);
        self.held = Some(report);
        settled
    }

    /// Settles the newest report.
    pub fn finish(&mut self, rules: &RunRules) -> Option<JudgedReport<X>> {
        let RunRules { query, coordinates, region } = rules;
        let (time, position, extra) = self.held.take()?;
        self.track.open &= std::mem::replace(&mut self.extra, extra.clone()).has_class_of(&extra);
        let is_outside = region.as_ref().is_some_and(|region| !region.contains(position));
        let fix = Fix { time, point: coordinates.point(position) };
        let fate = self.track.judge(fix, is_outside, query, &mut ReportCounts::default());
        Some(JudgedReport { report: (time, position, extra), fate })
    }

    /// Frees the runs that are over.
    pub fn forget_runs(&mut self) {
        self.track.runs.drain(..self.track.runs.len().saturating_sub(1));
    }

    /// The ticks at which the object has a position, once it has no more reports.
    pub fn into_ticks(mut self, rules: &RunRules) -> Vec<Ticks> {
        self.finish(rules);
        let ticks = self.track.runs.iter().map(|run| ticks_of(run, &rules.query));
        ticks.filter(|ticks| ticks.first <= ticks.last).collect()
    }
}
