//! `--min-travel`: holds back convoys that did not get far, and never publishes one event of a
//! convoy without the other.

use crate::engine::Event;
use std::collections::BTreeMap;

/// Lets a convoy through if either of its events has travelled far enough.
///
/// The fields are visible so that the daemon can save them with its state.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TravelGate {
    pub min_travel: f64,
    /// By id, the open convoys whose `started` is not published.
    pub held: BTreeMap<u64, HeldStart>,
}

/// A `started` event that is held back: only the fields in which its `ended` event will differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HeldStart {
    pub ticks: u64,
    pub position: [f64; 2],
    pub distance: f64,
}

impl TravelGate {
    /// With 0, everything passes at once.
    pub fn new(min_travel: f64) -> Self {
        Self { min_travel, held: BTreeMap::new() }
    }

    /// Takes the next event. A `started` that was held is published just before its `ended`.
    pub fn pass(&mut self, event: Event, mut publish: impl FnMut(Event)) {
        let is_far = event.distance >= self.min_travel;
        if event.end.is_none() && !is_far {
            let Event { id, ticks, position, distance, .. } = event;
            self.held.insert(id, HeldStart { ticks, position, distance });
            return;
        }
        if let Some(HeldStart { ticks, position, distance }) = self.held.remove(&event.id) {
            if !is_far {
                return;
            }
            publish(Event { end: None, ticks, position, distance, ..event.clone() });
        }
        publish(event);
    }

    /// Whether a convoy that is still open would be published if it ended where it is.
    pub fn would_pass(&self, open: &Event) -> bool {
        open.distance >= self.min_travel || !self.held.contains_key(&open.id)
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
        let mut gate = TravelGate::new(100.0);
        let kinds = [&started, &ended].map(|event| {
            let mut kinds = Vec::new();
            gate.pass(event.clone(), |event| {
                assert!(event == started || event == ended);
                kinds.push(crate::output::json::kind(&event));
            });
            kinds
        });
        assert_eq!(gate, TravelGate::new(100.0), "nothing is kept of an ended convoy");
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
