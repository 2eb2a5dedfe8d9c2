//! Brokers, daemons and made-up fleets.

mod broker;
mod commands;
mod daemon;
mod fleet;
mod http;
mod journeys;
mod scenario;

use std::time::{Duration, Instant};

pub use broker::{Broker, OwnBroker, Record, block_on};
pub use commands::{assert_says, check, detect_in, finish};
pub use daemon::{Daemon, convoy};
pub use fleet::{Fleet, QUERY, Row, columns, detect};
pub use http::{Request, make_keys, serve, serve_on};
pub use journeys::{changes, detect_journeys, ended_journeys, journey_messages};
pub use scenario::Scenario;

/// Only a failing test waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < TIMEOUT, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Shows the first difference, not two long lists.
#[track_caller]
pub fn assert_same(got: &[String], expected: &[String]) {
    assert!(expected.len() >= 8, "too few events to prove anything");
    for (index, (got, expected)) in got.iter().zip(expected).enumerate() {
        assert_eq!(got, expected, "event {index}");
    }
    assert_eq!(got.len(), expected.len());
}

/// An event's kind and its convoy's id.
pub fn event_key(event: &str) -> [String; 2] {
    let event: serde_json::Value = serde_json::from_str(event).unwrap();
    ["event", "id"].map(|key| event[key].as_str().unwrap().to_owned())
}

#[track_caller]
pub fn assert_each_convoy_starts_and_ends_once(events: &[String]) {
    let mut kinds = std::collections::HashMap::<_, Vec<_>>::new();
    for [kind, id] in events.iter().map(|event| event_key(event)) {
        kinds.entry(id).or_default().push(kind);
    }
    assert!(kinds.len() >= 8, "too few convoys to prove anything");
    assert_eq!(kinds.iter().find(|(_, kinds)| **kinds != ["started", "ended"]), None);
}
