//! Which results are wanted: by how far and how fast they go, and by their members.

use crate::engine::Event;
use foldhash::HashSet;
use std::fmt;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub min_travel: f64,
    /// Bounds on an encounter's mean speed, in lengths a second.
    pub slower_than: Option<f64>,
    pub faster_than: Option<f64>,
    pub watch: Watch,
    pub between: Option<Between>,
}

impl Selection {
    pub fn by_travel(min_travel: f64) -> Self {
        Self { min_travel, ..Self::default() }
    }

    /// For convoys whose members are tested later, as those of a journey are once it is whole.
    pub fn with_any_members(&self) -> Self {
        Self { watch: Watch::default(), between: None, ..*self }
    }

    pub fn takes_any_members(&self) -> bool {
        self.watch.is_off() && self.between.is_none()
    }

    pub fn is_far(&self, distance: f64) -> bool {
        distance >= self.min_travel
    }

    /// The first setting that an event fails, of those whose verdict may change by its end.
    pub fn failed_by(&self, event: &Event) -> Option<&'static str> {
        let is_beyond = |bound: Option<f64>, holds: fn(&f64, &f64) -> bool| {
            let figures = bound.zip(event.encounter.as_ref());
            figures.is_some_and(|(bound, it)| !it.mean_speed.is_some_and(|it| holds(&it, &bound)))
        };
        if !self.is_far(event.distance) {
            Some("min-travel")
        } else if is_beyond(self.slower_than, f64::lt) {
            Some("slower-than")
        } else if is_beyond(self.faster_than, f64::gt) {
            Some("faster-than")
        } else {
            (!self.is_between(event.members.iter(), event.last_time())).then_some("between")
        }
    }

    /// The first setting that the members of a result fail, with their values as of `time`.
    pub fn failed_by_members<'a>(
        &self,
        members: impl Iterator<Item = &'a Arc<str>> + Clone,
        time: i64,
    ) -> Option<&'static str> {
        match self.is_between(members.clone(), time) {
            true => (!self.watch.wants(members)).then_some("watch"),
            false => Some("between"),
        }
    }

    pub fn is_between(&self, members: impl Iterator<Item: AsRef<str>>, time: i64) -> bool {
        self.between.as_ref().is_none_or(|between| between.holds(members, time))
    }
}

/// Says of an object at a time whether it passes each of the two tests.
type Tests = dyn Fn(&str, i64) -> [bool; 2] + Send + Sync;

/// One member must pass the first test, and another the second.
#[derive(Clone)]
pub(crate) struct Between(pub Arc<Tests>);

impl Between {
    /// A member may be listed more than once.
    fn holds(&self, mut members: impl Iterator<Item: AsRef<str>>, time: i64) -> bool {
        let mut first_to_pass: [Option<String>; 2] = [None, None];
        members.any(|member| {
            let (id, passes) = (member.as_ref(), self.0(member.as_ref(), time));
            [0, 1].into_iter().filter(|&test| passes[test]).any(|test| {
                first_to_pass[test].get_or_insert_with(|| id.into());
                first_to_pass[1 - test].as_ref().is_some_and(|other| other != id)
            })
        })
    }
}

impl fmt::Debug for Between {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("Between")
    }
}

/// The ids to watch. Without any, every result is wanted.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Watch(Arc<HashSet<String>>);

impl Watch {
    pub fn new(ids: impl IntoIterator<Item = String>) -> Self {
        Self(Arc::new(ids.into_iter().collect()))
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn is_off(&self) -> bool {
        self.0.is_empty()
    }

    pub fn wants<'a>(&self, members: impl IntoIterator<Item = &'a Arc<str>>) -> bool {
        self.is_off() || members.into_iter().any(|member| self.0.contains(&**member))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn between_takes_two_different_members() {
        let between = Between(Arc::new(|id, _| ['t', 's'].map(|kind| id.contains(kind))));
        let holds = |members: &str| between.holds(members.split(' '), 0);
        assert!(["t s", "s x t", "ts t", "s ts", "ts st", "ts ts s"].into_iter().all(holds));
        assert!(!["t t2", "ts x", "ts ts", "x y"].into_iter().any(holds));
    }
}
