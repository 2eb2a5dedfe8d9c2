//! The events that were published after the snapshot that a restore began from.
//!
//! The engine gives them again, unless something has changed. They are known by their ids, so that
//! any difference costs neither a repeat nor a convoy that never ends.

use std::collections::BTreeMap;

use crate::engine::Event;
use crate::journeys::Watch;
use crate::output::gate::Gate;

/// A convoy's id, and whether the event is its end.
pub(super) type Key = (u64, bool);

pub(super) fn key_of(event: &Event) -> Key {
    (event.id, event.end.is_some())
}

#[derive(Default)]
pub(in crate::daemon) struct Published {
    /// Each with the convoy's end, or else its confirmation. A `started` is kept until it has ended.
    pub(super) events: BTreeMap<Key, (i64, Option<Event>)>,
    /// State of formats 1 and 2 only says how many they are.
    pub unnamed: u64,
}

impl Published {
    pub(super) fn add(&mut self, key @ (id, is_end): Key, time: i64, started: Option<Event>) {
        if is_end && let Some((_, started)) = self.events.get_mut(&(id, false)) {
            *started = None;
        }
        self.events.insert(key, (time, started));
    }

    /// Takes the engine's next event through `gate`, and publishes what is new to subscribers.
    /// Returns whether the event itself is. `watch` may change, so it only holds a start back.
    pub fn pass(
        &mut self,
        event: Event,
        (gate, watch): (&mut Gate, &Watch),
        mut publish: impl FnMut(Event),
    ) -> bool {
        // What has passed before a restore passes again, whatever the values and settings are now.
        let has_passed = self.events.contains_key(&key_of(&event));
        let mut is_new = false;
        let unwatched = (!watch.wants(event.members.iter())).then_some("watch");
        gate.follow(
            gate.selection.failed_by(&event).or(unwatched).filter(|_| !has_passed),
            event,
            |event| {
                is_new = !self.take(&event);
                is_new.then(|| publish(event));
            },
        );
        is_new
    }

    /// Says whether subscribers have had an event that has passed the gate.
    pub(super) fn take(&mut self, event: &Event) -> bool {
        let was_counted = self.unnamed > 0;
        self.unnamed -= u64::from(was_counted);
        was_counted || self.events.remove(&key_of(event)).is_some()
    }

    /// Forgets the events that the engine has passed without giving them, now that it has `decided`
    /// a tick. Returns an `ended` for each convoy that this leaves open, as of its confirmation.
    pub fn end_missing(&mut self, decided: i64) -> Vec<Event> {
        let missing = self.events.extract_if(.., |_, &mut (time, _)| time < decided);
        let started = missing.filter_map(|(_, (_, started))| started);
        started.map(|event| Event { end: Some(event.confirmed), ..event }).collect()
    }
}
