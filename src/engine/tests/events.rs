//! Events made by hand, for the tests of what consumes them.

use crate::engine::Event;

/// An ended convoy that did not move, with ticks a second apart.
pub(crate) fn convoy(members: &[&str], first_tick: i64, last_tick: i64) -> Event {
    Event {
        id: 7,
        members: members.iter().map(|&member| member.into()).collect(),
        start: first_tick * 1000,
        confirmed: first_tick * 1000,
        end: Some(last_tick * 1000),
        ticks: (last_tick - first_tick + 1) as u64,
        start_position: [0.0; 2],
        position: [0.0; 2],
        distance: 0.0,
        formation: None,
        encounter: None,
    }
}
