//! Lets through the convoys that are wanted, and never one event of a convoy without the other.

use crate::engine::Event;
use crate::journeys::Selection;
use std::collections::BTreeMap;

/// A convoy is far enough if one of the events that the gate is asked for is.
///
/// The fields are visible so that they can be saved.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Gate {
    pub selection: Selection,
    pub with_starts: bool,
    /// By id, the open convoys that have not got far enough for their `started`.
    pub held: BTreeMap<u64, HeldStart>,
}

/// A `started` event that is held back: only the fields in which its `ended` event will differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HeldStart {
    pub ticks: u64,
    pub position: [f64; 2],
    pub distance: f64,
}

impl Gate {
    pub fn new(selection: Selection) -> Self {
        Self { selection, with_starts: true, held: BTreeMap::new() }
    }

    pub fn for_ends(selection: Selection) -> Self {
        Self { with_starts: false, ..Self::new(selection) }
    }

    /// Takes the next event, and returns whether it has got far enough. A `started` that was held is
    /// published just before its `ended`.
    pub fn pass(&mut self, event: Event, mut publish: impl FnMut(Event)) -> bool {
        let is_far = self.selection.is_far(event.distance);
        if event.end.is_none() && !(is_far && self.with_starts) {
            if self.with_starts {
                let Event { id, ticks, position, distance, .. } = event;
                self.held.insert(id, HeldStart { ticks, position, distance });
            }
            return is_far;
        }
        let held = self.held.remove(&event.id);
        let has_passed = is_far || self.with_starts && held.is_none();
        if has_passed && self.selection.watch.wants(event.members.iter()) {
            if let Some(HeldStart { ticks, position, distance }) = held {
                publish(Event { end: None, ticks, position, distance, ..event.clone() });
            }
            publish(event);
        }
        has_passed
    }

    /// Whether a convoy that is still open would be far enough if it ended where it is.
    pub fn would_pass(&self, open: &Event) -> bool {
        self.selection.is_far(open.distance) || !self.held.contains_key(&open.id)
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
        assert_eq!(
            gate,
            Gate::new(Selection::by_travel(100.0)),
            "nothing is kept of an ended convoy"
        );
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
