//! Bad fixes: each is skipped under its name, and costs no good one.

use crate::support::*;

const GPS_ERA: i64 = 1024 * 7 * 86_400;

/// Two objects side by side for eight ticks, on lines 2 to 17.
fn pair() -> Vec<String> {
    let row = |id, tick: i64, lat| format!("{id},{},4.00{tick},{lat}", NOON + 10 * tick);
    (0..8).flat_map(|tick| [row("a", tick, "52"), row("b", tick, "52.0001")]).collect()
}

fn with(extra: &[String], flags: &str) -> Run {
    let text = format!("id,time,lon,lat\n{}", [pair(), extra.to_vec()].concat().join("\n"));
    detect(text, &format!("{PAIR} {flags}"))
}

/// Devices `c` and `d` at one place for two ticks.
fn two_devices(start: i64, place: &str) -> Vec<String> {
    [0, 10]
        .iter()
        .flat_map(|after| ["c", "d"].map(|id| format!("{id},{},{place}", start + after)))
        .collect()
}

#[test]
fn devices_without_a_fix_form_no_convoy() {
    let run = with(&two_devices(NOON, "0.0,0"), "");
    run.says(&[
        "16 reports of 2 objects",
        "Skipped 4 rows, zero position (line 18, line 19, line 20, …)",
    ]);
    assert_eq!(run.members(), ["a b"]);
    assert_eq!(with(&two_devices(NOON, "0.0,0"), "--keep-zero-fixes").members(), ["c d", "a b"]);
}

#[test]
fn no_position_is_told_apart_from_malformed() {
    let rows =
        ["181,91", "NA,52", "4,", "east,52", "4,95", "4"].map(|place| format!("c,{NOON},{place}"));
    with(&rows, "").says(&[
        "3 rows, no position (line 18, line 19, line 20)",
        "bad position (line 21): lon is \"east\"",
        "out of range (line 22)",
        "malformed (line 23)",
    ]);
}

#[test]
fn rolled_over_dates_are_skipped_where_the_rest_shows_them() {
    let (old, mut rows) = (two_devices(NOON - GPS_ERA, "5,52"), pair());
    rows.splice(4..4, old.clone());
    let among_the_rest = format!("id,time,lon,lat\n{}", rows.join("\n"));
    let run = detect(among_the_rest.as_str(), PAIR);
    run.says(&["16 reports of 2 objects, 2026-03-01T12:00:00Z", "4 rows, week rollover (line 6"]);
    assert_eq!(run.members(), ["a b"]);
    let kept = detect(among_the_rest, &format!("{PAIR} --keep-week-rollovers"));
    assert_eq!(kept.is_quiet().members(), ["c d", "a b"]);
    let of_the_same_object = [format!("a,{},4,52", NOON + 80 - GPS_ERA)];
    with(&of_the_same_object, "").says(&["1 row, week rollover", "--keep-week-rollovers"]);
    assert_eq!(with(&old, "").says(&["so they are kept"]).members(), ["c d", "a b"]);
    let merely_old = with(&two_devices(NOON - GPS_ERA - 90 * 86_400, "5,52"), "");
    assert_eq!(merely_old.members(), ["c d", "a b"]);
    let far_ahead = with(&two_devices(NOON + GPS_ERA, "5,52"), "");
    assert_eq!(far_ahead.says(&["rollover may be the cause"]).members(), ["a b", "c d"]);
}

#[test]
fn max_speed_skips_just_the_jumps() {
    let clean = with(&[], "");
    let jump = |second: i64| format!("a,{},9,48", NOON + second);
    for (seconds, skipped) in [
        (&[35][..], "1 row, too fast (line 18)"),
        (&[30], "1 row, too fast (line 18)"),
        (&[33, 36], "2 rows, too fast (line 18, line 19)"),
        (&[-5], "1 row, too fast (line 18)"),
        (&[-9, -5], "2 rows, too fast (line 18, line 19)"),
        (&[5], "1 row, too fast (line 18)"),
        (&[75], "1 row, too fast (line 18)"),
    ] {
        let jumps: Vec<_> = seconds.iter().copied().map(jump).collect();
        let run = with(&jumps, "--max-speed 200km/h");
        assert_eq!(run.says(&["16 reports", "lat 52 to", skipped]).convoys(), clean.convoys());
    }
}

#[test]
fn an_object_that_really_moved_keeps_all_its_fixes() {
    let moved: Vec<_> = (8..14).map(|tick| format!("a,{},9,48", NOON + 10 * tick)).collect();
    with(&moved, "--max-speed 200km/h").says(&["22 reports"]).never_says("Skipped");
}

#[test]
fn swapped_axes_are_an_error_even_if_most_rows_fit() {
    let row = |(tick, lon): (usize, &i32)| format!("a,{tick},40,{lon}\n");
    let rows: String = [-74, -75, -80, -85, -95, -100].iter().enumerate().map(row).collect();
    let text = format!("id,time,lon,lat\n{rows}");
    detect(text.as_str(), PAIR).is_refused(&["line 6", "swapped", "--lon-column"]);
    detect(text, &format!("{PAIR} --lon-column lat --lat-column lon"))
        .says(&["lon -100 to -74, lat 40 to 40"]);
}

#[test]
fn an_upload_that_is_sent_again_changes_nothing() {
    let again: Vec<_> = pair().into_iter().rev().collect();
    for flags in ["", "--max-speed 200km/h"] {
        assert_eq!(with(&again, flags).convoys(), with(&[], "").convoys());
    }
}

#[test]
fn strict_stops_at_the_first_faulty_row() {
    let rows = [format!("c,{NOON},0,0"), "c,noon,4,52".to_owned()];
    with(&rows, "--strict").is_refused(&["line 18: zero position"]);
    with(&[format!("a,{},9,48", NOON + 35)], "--strict --max-speed 50")
        .is_refused(&["line 18: too fast"]);
    with(&rows, "--strict --where id!=c").says(&["2 rows, not a position"]);
}

#[test]
fn a_mostly_unreadable_file_is_refused_and_an_empty_one_explained() {
    let rows = vec!["c,noon,4,52".to_owned(); 17];
    with(&rows, "").is_refused(&["17 of 33 rows", "line 18", "\"noon\"", "--time-format"]);
    detect("id,time,lon,lat\na,0,4,\n", PAIR).says(&["Read 0 reports", "lat is empty"]);
    let json = "{\"id\":1,\"time\":0,\"lon\":4,\"lat\":52}\n";
    detect(json, &format!("{PAIR} --id-column unit")).is_refused(&["there is no unit"]);
}

#[test]
fn line_numbers_hold_across_chunks_and_quoted_line_ends() {
    let rows = "a,0,4,52,\"one\r\ntwo\"\r\n".repeat(60_000);
    let run = detect(format!("Title\r\nid,time,lon,lat,note\r\n{rows}a,noon,4,52,\r\n"), PAIR);
    run.says(&["60,000 reports", "bad time (line 120003)"]);
}
