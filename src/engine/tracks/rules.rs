//! Says of each report of an object whether the engine would use it, and keeps no track.

use super::anchors::Anchor;
use crate::engine::query::{Query, Region};
use crate::geometry::Coordinates;

/// What decides where runs begin and end.
#[derive(Clone)]
pub(crate) struct RunRules {
    pub query: Query,
    pub coordinates: Coordinates,
    pub region: Option<Region>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fate {
    BeginsRun,
    ExtendsRun,
    Duplicate,
    Outside,
    Parked,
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
    anchor: Option<Anchor>,
    end_of_open_run: Option<i64>,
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
        let is_parked = query.parked.is_some_and(|rule| {
            Anchor::is_parked(&mut self.anchor, (time, coordinates.point(position)), rule, query)
        });
        let before = self.end_of_open_run.take();
        let fate = if region.as_ref().is_some_and(|region| !region.contains(position)) {
            Fate::Outside
        } else if is_parked {
            Fate::Parked
        } else {
            self.end_of_open_run = Some(time);
            let is_bridged = before.is_some_and(|before| time - before <= query.max_gap_ms);
            if is_bridged { Fate::ExtendsRun } else { Fate::BeginsRun }
        };
        Some(JudgedReport { time, position, fate })
    }
}
