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
pub use fleet::{Fleet, QUERY, Row, detect};
pub use http::{Request, make_keys, serve};
pub use journeys::{detect_journeys, ended_journeys, journey_messages};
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
