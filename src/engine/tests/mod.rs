//! The engine against the definition, on seeded random worlds and on cases made by hand.
//!
//! `definition` says slowly what a convoy is, `world` makes the inputs, and `properties` holds the
//! engine against the first on the second. The other files each test one topic.

mod behaviour;
mod conditions;
pub(crate) mod coordinates;
pub(crate) mod definition;
mod encounters;
pub(crate) mod events;
mod limits;
mod overdue;
mod properties;
mod query_settings;
mod saved_state;
mod tuning;
pub(crate) mod world;

use super::{
    Algorithm, Choice, Detector, Error, Event, NumberedReport, Options, Query, Report, SortedFeed,
};
use crate::geometry::Coordinates;
use std::time::Duration;

const ALGORITHMS: [Algorithm; 6] = [
    Algorithm::Auto,
    Algorithm::Cmc,
    Algorithm::Hops,
    Algorithm::Cuts,
    Algorithm::CutsPlus,
    Algorithm::CutsStar,
];

/// Ticks of one second, and gaps of up to three.
fn query(m: u32, k: u32, e: f64) -> Query {
    Query::new(m, k, e).with_tick(Duration::from_secs(1)).with_max_gap(Duration::from_secs(3))
}

fn fixed(algorithm: Algorithm, delta: f64, lambda: u32) -> Options {
    Options {
        algorithm,
        delta: Choice::Fixed(delta),
        lambda: Choice::Fixed(lambda),
        max_delay_ms: Some(3_600_000),
        ..Options::default()
    }
}

fn planar(query: Query, options: Options) -> Detector {
    Detector::with_options(query, Coordinates::Planar, options).unwrap()
}

fn shared(ids: &[&String]) -> Vec<std::sync::Arc<str>> {
    ids.iter().map(|id| id.as_str().into()).collect()
}

fn push_numbered(
    feed: &mut SortedFeed,
    (object, time, position): (u32, i64, [f64; 2]),
    emit: &mut dyn FnMut(Event),
) -> Result<(), Error> {
    feed.push_all(
        &[NumberedReport { object, time, position }],
        |&report| report,
        |_| Default::default(),
        emit,
    )
}

/// Reports `ids` in a row, four apart, with the row at `x`.
fn abreast(detector: &mut Detector, ids: &[&str], second: i64, x: f64) {
    for (place, id) in (0..).zip(ids) {
        detector.push(Report::new(id, second * 1000, [x, f64::from(place) * 4.0])).unwrap();
    }
}

/// `abc 0..9` for an ended convoy and `abc 0..` for a started one, in seconds.
fn brief(events: &[Event]) -> Vec<String> {
    let one = |event: &Event| {
        let end = event.end.map(|end| (end / 1000).to_string()).unwrap_or_default();
        format!("{} {}..{end}", event.members().collect::<String>(), event.start / 1000)
    };
    events.iter().map(one).collect()
}
