//! The checks of settings, and the words in which they are stored.

use super::query;
use crate::engine::query::{first_difference, show_all};
use crate::engine::{Detector, Error, Query};
use crate::geometry::Coordinates;
use std::time::Duration;

fn parked() -> Query {
    Query::new(3, 19, 80.5).with_parked(Duration::from_secs(120), 30.0)
}

#[test]
fn impossible_queries_are_refused_by_name() {
    let sound = query(3, 5, 10.0);
    for (query, name) in [
        (query(1, 5, 10.0), "min-objects"),
        (query(3, 0, 10.0), "min-ticks"),
        (query(3, 5, 0.0), "distance"),
        (query(3, 5, f64::NAN), "distance"),
        (sound.with_tick(Duration::from_micros(400)), "tick"),
        (sound.with_max_gap(Duration::MAX), "max-gap"),
        (sound.with_parked(Duration::ZERO, 1.0), "parked-after"),
        (sound.with_parked(Duration::from_secs(1), -1.0), "parked-radius"),
        (sound.with_max_height_difference(f64::NAN), "max-height-difference"),
        (parked().with_anchor_expiry(Duration::ZERO), "anchor-expiry"),
    ] {
        let refusal = Detector::new(query, Coordinates::Planar);
        assert!(
            matches!(refusal, Err(Error::Setting { setting, .. }) if setting == name),
            "{name}"
        );
    }
}

/// A field without a row would escape the check against saved state.
#[test]
fn each_field_of_a_query_has_a_row() {
    let base = parked();
    let Query {
        min_objects,
        min_ticks,
        distance,
        tick_ms,
        max_gap_ms,
        parked: _,
        anchor_expiry_ms: _,
        same_class: _,
        max_height_difference: _,
        encounter_gap_ms: _,
        finds_only_encounters: _,
    } = base;
    let others = [
        Query { min_objects: min_objects + 1, ..base },
        Query { min_ticks: min_ticks + 1, ..base },
        Query { distance: distance + 1.0, ..base },
        Query { tick_ms: tick_ms + 1, ..base },
        Query { max_gap_ms: max_gap_ms + 1, ..base },
        base.with_parked(Duration::from_secs(121), 30.0),
        base.with_parked(Duration::from_secs(120), 31.0),
        base.with_same_class(),
        base.with_max_height_difference(1.0),
        Query { encounter_gap_ms: Some(0), ..base },
        base.with_anchor_expiry(Duration::from_secs(1)),
    ];
    let names: Vec<_> = show_all(&base).map(|(name, _)| Some(name)).collect();
    assert_eq!(others.map(|other| first_difference(&base, &other))[..], names);
}

#[test]
fn the_words_that_the_daemon_stores_never_change() {
    let words = |query| {
        let words: Vec<_> =
            show_all(&query).map(|(name, value)| format!("{name}={value}")).collect();
        words.join(" ")
    };
    let start = "min-objects=3 min-ticks=19 distance=80.5 tick=10s max-gap=5min";
    assert!(words(parked()).starts_with(&format!("{start} parked-after=2min parked-radius=30")));
    let plain = Query::new(3, 19, 80.5);
    assert!(words(plain).starts_with(&format!("{start} parked-after=off parked-radius=off")));
    assert!(words(plain).contains(" anchor-expiry=off"));
    assert!(
        words(parked().with_anchor_expiry(Duration::from_secs(7200))).contains(" anchor-expiry=2h")
    );
}
