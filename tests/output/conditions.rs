//! `--same` and heights.

use super::*;

const AIRCRAFT: [&str; 3] = ["4b1a01", "4b1a02", "4b1a03"];

/// Three abreast, of which the last is higher by `step`.
fn levels(ids: [&str; 3], column: &str, [height, step]: [f64; 2]) -> String {
    with_columns(&abreast(&ids), column, |id, _| {
        (height + if id == ids[2] { step } else { 0.0 }).to_string()
    })
}

#[test]
fn only_objects_with_equal_values_are_neighbours_and_no_other_is_a_link() {
    let input = with_columns(&abreast(&["a", "b", "c", "d", "e"]), "route,way", |id, _| match id {
        "b" => "7,south".into(),
        "e" => "9,north".into(),
        _ => "7,north".into(),
    });
    let found = |flags| groups(&detect(&format!("-m 2 -k 3 -e 1 --tick 1s {flags}"), &input));
    assert_eq!(found(""), ["a b c d e"]);
    assert_eq!(found("--same route"), ["a b c d"]);
    assert_eq!(found("--same route,way"), ["c d"]);
}

#[test]
fn a_report_without_a_value_is_counted_and_a_change_ends_the_convoy() {
    let input = with_columns(&abreast(&["a", "b"]), "route", |id, second| match (id, second) {
        ("a", 2.0) => "".into(),
        ("a", 6.0..) | ("b", 7.0..) => "9".into(),
        _ => "7".into(),
    });
    let outcome = detect(&format!("{PAIRS} --same route"), &input);
    assert_eq!(
        Vec::from_iter(outcome.json_lines().iter().map(|it| it["duration_seconds"].clone())),
        [5.0, 3.0]
    );
    assert_has(&outcome.err, "Skipped 1 row, no class (line 6): route is empty");
}

#[test]
fn aircraft_keep_to_500_ft_in_either_unit_unless_height_is_ignored() {
    let low = ["4b1a01 4b1a02"];
    let all = ["4b1a01 4b1a02 4b1a03"];
    for (column, heights, flags, expected) in [
        ("altitude", [36_000.0, 525.0], "", low),
        ("altitude", [36_000.0, 500.0], "", all),
        ("altitude", [36_000.0, 1000.0], "--ignore-height", all),
        ("altitude", [36_000.0, 1000.0], "--max-height-difference 305m", all),
        ("altitude (m)", [11_000.0, 153.0], "", low),
        ("altitude (m)", [11_000.0, 152.0], "", all),
        ("altitude", [11_003.0, 153.0], "--height-unit m", low),
        ("altitude", [11_003.0, 153.0], "--height-unit ft", all),
    ] {
        let outcome = detect(&format!("{PAIRS} {flags}"), &levels(AIRCRAFT, column, heights));
        assert_eq!(groups(&outcome), expected, "{column} {heights:?} {flags}");
        assert_eq!(
            outcome.err.contains("These are aircraft"),
            flags.is_empty() || flags.contains("unit")
        );
    }
    let unclear = refusal(PAIRS, &levels(AIRCRAFT, "altitude", [11_003.0, 153.0]));
    assert_has(&unclear, "give --height-unit ft or --height-unit m, or else --ignore-height");
}

#[test]
fn other_heights_count_only_when_asked_and_are_pointed_out_beyond_noise() {
    let input = |step| levels(["a", "b", "c"], "elevation (m)", [200.0, step]);
    let warning = "the members differ in elevation (m) by more than 100m";
    for (step, flags, is_warned) in
        [(400.0, "", true), (40.0, "", false), (400.0, "--ignore-height", false)]
    {
        let outcome = detect(&format!("{PAIRS} {flags}"), &input(step));
        assert_eq!(
            (groups(&outcome), outcome.err.contains(warning)),
            (vec!["a b c".into()], is_warned)
        );
    }
    assert_eq!(
        groups(&detect(&format!("{PAIRS} --max-height-difference 100ft"), &input(40.0))),
        ["a b"]
    );
    let apart = detect("-k 3 -e 2 --tick 1s --max-height-difference 1", &input(40.0));
    assert_has(&apart.err, "but --max-height-difference kept them apart");
}

#[test]
fn a_condition_that_cannot_be_met_is_refused_with_its_cause() {
    let input = with_columns(&abreast(&["a", "b"]), "route,depth", |_, _| ",3".into());
    for (flags, cause) in [
        ("--same line", "--same"),
        ("--same route", "no record has a value for --same"),
        ("--same route,", "a field's name is empty"),
        ("--max-height-difference 5", "name one with --height-column"),
        ("--max-height-difference 5yards", "write a length"),
        (
            "--max-height-difference 5m --height-column depth",
            "give --height-unit ft or --height-unit m",
        ),
        ("--height-unit fathom", "write one of m, ft"),
        ("--height-column depth", "--height-column needs --max-height-difference"),
        ("--ignore-height --max-height-difference 5", "cannot be used with"),
    ] {
        assert_has(&refusal(&format!("{PAIRS} {flags}"), &input), cause);
    }
}

#[test]
fn the_presets_of_aircraft_know_their_heights() {
    let feed = |message: fn(usize, &str, f64) -> String, step: f64| {
        let each = (0..5).flat_map(|second| AIRCRAFT.map(|id| (second, id)));
        String::from_iter(each.map(|(second, id)| {
            message(second, id, if id == AIRCRAFT[2] { 900.0 + step } else { 900.0 })
        }))
    };
    let opensky: fn(usize, &str, f64) -> String = |second, id, metres| {
        format!(
            "{{\"time\":17000000{second}0,\"states\":[[\"{id}\",\"X\",\"Y\",17000000{second}0,17000000{second}0,8.5,47.4,{metres},false]]}}\n"
        )
    };
    let readsb: fn(usize, &str, f64) -> String = |second, id, feet| {
        format!(
            "{{\"now\":17000000{second}0,\"aircraft\":[{{\"hex\":\"{id}\",\"alt_baro\":{feet},\"lat\":47.4,\"lon\":8.5,\"seen_pos\":0}}]}}\n"
        )
    };
    for (message, step, members) in
        [(opensky, 200.0, 2), (opensky, 100.0, 3), (readsb, 200.0, 3), (readsb, 600.0, 2)]
    {
        assert_eq!(
            groups(&detect("-m 2 -k 3 -e 50", &feed(message, step))),
            [AIRCRAFT[..members].join(" ")]
        );
    }
}
