//! Lets through the convoys and encounters that are wanted, and never one event without the other.

use crate::engine::{EncounterFigures, Event};
use crate::journeys::Selection;
use std::collections::BTreeMap;

/// A convoy passes if one of the events that the gate is asked for does.
///
/// The fields are visible so that they can be saved.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    pub selection: Selection,
    pub with_starts: bool,
    /// By id, the open convoys whose `started` has not passed.
    pub held: BTreeMap<u64, HeldStart>,
}

/// A `started` event that is held back: only the fields in which its `ended` event will differ.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HeldStart {
    pub ticks: u64,
    pub position: [f64; 2],
    pub distance: f64,
    pub encounter: Option<Box<EncounterFigures>>,
}

impl Gate {
    pub fn new(selection: Selection) -> Self {
        Self { selection, with_starts: true, held: BTreeMap::new() }
    }

    pub fn for_ends(selection: Selection) -> Self {
        Self { with_starts: false, ..Self::new(selection) }
    }

    /// Takes the next event, and returns the setting that holds it back, if one does. A `started`
    /// that was held is published just before its `ended`.
    pub fn pass(&mut self, event: Event, publish: impl FnMut(Event)) -> Option<&'static str> {
        self.follow(self.selection.failed_by(&event), event, publish)
    }

    /// [`Self::pass`] where it is known which setting the event has `failed`.
    pub fn follow(
        &mut self,
        failed: Option<&'static str>,
        event: Event,
        mut publish: impl FnMut(Event),
    ) -> Option<&'static str> {
        if event.end.is_none() && !(failed.is_none() && self.with_starts) {
            if self.with_starts {
                let Event { id, ticks, position, distance, encounter, .. } = event;
                self.held.insert(id, HeldStart { ticks, position, distance, encounter });
            }
            return failed;
        }
        let held = self.held.remove(&event.id);
        let failed = failed.filter(|_| !self.with_starts || held.is_some());
        let failed =
            failed.or((!self.selection.watch.wants(event.members.iter())).then_some("watch"));
        if failed.is_none() {
            if let Some(HeldStart { ticks, position, distance, encounter }) = held {
                publish(Event { end: None, ticks, position, distance, encounter, ..event.clone() });
            }
            publish(event);
        }
        failed
    }

    /// Whether a convoy that is still open would pass if it ended where it is.
    pub fn would_pass(&self, open: &Event) -> bool {
        !self.held.contains_key(&open.id) || self.selection.failed_by(open).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;

    /// What is published of a convoy at each of its events.
    fn published(at_confirmation: f64, at_end: f64) -> [Vec<&'static str>; 2] {
        let ended =
            Event { distance: at_end, position: [at_end, 0.0], ..convoy(&["a", "b"], 0, 9) };
        let started = Event {
            end: None,
            ticks: 2,
            distance: at_confirmation,
            position: [1.0; 2],
            ..ended.clone()
        };
        let mut gate = Gate::new(Selection::by_travel(100.0));
        let kinds = [&started, &ended].map(|event| {
            let mut kinds = Vec::new();
            gate.pass(event.clone(), |event| {
                assert!(event == started || event == ended);
                kinds.push(crate::output::json::kind(&event));
            });
            kinds
        });
        assert!(gate.held.is_empty(), "nothing is kept of an ended convoy");
        kinds
    }

    #[test]
    fn a_convoy_that_is_far_at_once_is_not_delayed() {
        assert_eq!(published(100.0, 200.0), [["started"], ["ended"]]);
    }

    #[test]
    fn a_published_start_gets_its_end_even_if_the_convoy_came_back() {
        assert_eq!(published(150.0, 0.0), [["started"], ["ended"]]);
    }

    #[test]
    fn a_convoy_that_gets_far_late_has_its_start_published_with_its_end() {
        assert_eq!(published(5.0, 100.0), [vec![], vec!["started", "ended"]]);
    }

    #[test]
    fn a_convoy_that_stays_near_is_never_published() {
        assert!(published(5.0, 99.9).iter().all(Vec::is_empty));
    }
}
