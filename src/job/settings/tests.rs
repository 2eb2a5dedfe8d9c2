//! Values and layers. `tests/project/settings.rs` goes through the binary.

use super::kinds::{size, speed};
use super::*;
use crate::engine::{Limits, Query};
use crate::geometry::Coordinates;
use crate::input::CoordinateSystem;

fn given(words: &str) -> Given {
    let pairs = words.split_whitespace().filter_map(|word| word.split_once('='));
    pairs.map(|(name, value)| GivenSetting::new(name, value)).collect()
}

fn shown<Settings: Group>(given: &Given) -> String {
    let declared = Settings::declarations();
    let word = |(name, value): (&str, Option<String>)| {
        value.map_or(name.into(), |value| format!("{name}={value}"))
    };
    Vec::from_iter(given.shown(&declared).into_iter().map(word)).join(" ")
}

#[test]
fn speeds_become_metres_a_second() {
    for (text, expected) in [("30", 30.0), ("30 m/s", 30.0), ("72km/h", 20.0), ("3600kn", 1852.0)] {
        assert_eq!(speed(text).map(|it| it.value), Ok(expected), "{text}");
    }
    assert!(["0", "-3", "5km", "fast", "5km/week"].iter().all(|text| speed(text).is_err()));
}

#[test]
fn sizes_become_bytes() {
    for (text, expected) in [("1GB", 1_000_000_000), ("1.5 MiB", 3 << 19), ("64k", 64_000)] {
        assert_eq!(size(text), Ok(expected), "{text}");
    }
    assert!(["", "500", "1XB", "-1GB"].iter().all(|text| size(text).is_err()));
}

#[test]
fn the_defaults_are_those_of_the_library() {
    let settings = Settings::read(&given("distance=80 min-ticks=19")).unwrap();
    let system = &CoordinateSystem::of(Coordinates::LonLat);
    assert_eq!(settings.query.query(system).unwrap(), Query::new(3, 19, 80.0));
    assert_eq!(settings.engine.options(system).unwrap().limits, Limits::default());
}

#[test]
fn a_higher_layer_replaces_a_setting_and_those_that_it_excludes() {
    let lower = given("x-column=x where=a where=b strict=true no-quotes=true unknown=1");
    let higher = given("lon-column=lon where=c strict=false");
    let both = higher.over(lower, &InputSettings::declarations());
    assert_eq!(shown::<InputSettings>(&both), "no-quotes lon-column=lon where=c");
}

#[test]
fn kafkas_settings_add_up_with_the_highest_layer_last() {
    let both =
        given("kafka=a=2").over(given("kafka=a=1 kafka=b=1"), &KafkaSettings::declarations());
    assert_eq!(KafkaSettings::read(&both).unwrap().kafka, ["a=1", "b=1", "a=2"]);
}

#[test]
fn settings_that_disagree_are_refused_by_name() {
    for (words, refusal) in [
        ("lon-column=a x-column=b", "--lon-column cannot be used with --x-column"),
        ("schema-id=1", "--schema-id needs --schema, as in --schema FILE"),
        ("crs=4326 crs=3857", "--crs: give only one value"),
        ("position-order=up", "--position-order: write one of lat-lon, lon-lat"),
    ] {
        assert_eq!(InputSettings::read(&given(words)).err().unwrap().0, refusal);
    }
}

#[test]
fn a_login_is_shown_only_if_it_says_where_the_real_one_is() {
    let shown = |words| shown::<InputSettings>(&given(words));
    let registry = "schema-registry=http://ann:secret@host schema-registry-login=ann:secret";
    assert_eq!(shown(registry), "schema-registry=http://host");
    assert_eq!(shown("schema-registry-login=@env:LOGIN"), "schema-registry-login=@env:LOGIN");
}
