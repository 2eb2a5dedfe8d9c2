//! The warnings that catch a misreading after all is read.

use crate::support::*;
use crate::trio::*;

fn harbor_as(change: impl Fn(usize, &mut Fix)) -> Run {
    let mut fixes = HARBOR.clone();
    fixes.iter_mut().enumerate().for_each(|(row, fix)| change(row, fix));
    detect(default_csv(&fixes), HARBOR_QUERY)
}

#[test]
fn real_data_gets_no_warning() {
    harbor_as(|_, _| {}).is_quiet();
}

#[test]
fn times_without_their_minutes_put_objects_in_two_places() {
    let run =
        harbor_as(|_, fix| fix.time = fix.time.strftime("%FT%H:00Z").to_string().parse().unwrap());
    run.says(&["in two places at one time", "at line ", "--time-column"]);
}

#[test]
fn shared_ids_make_objects_jump() {
    let run = harbor_as(|_, fix| fix.id = fix.id[..2].into());
    run.says(&["jumps faster than an airliner", "--id-column"]);
}

#[test]
fn a_few_fixes_far_away_are_called_wild() {
    let run = harbor_as(|row, fix| fix.lon *= if row % 2000 == 1000 { -1.0 } else { 1.0 });
    run.says(&["these are wild fixes", "--max-speed"]);
}

#[test]
fn ids_that_never_come_twice_are_doubted() {
    harbor_as(|row, fix| fix.id = format!("r{row}")).says(&["no object has two reports"]);
    let run = harbor_as(|row, fix| fix.id = format!("r{}", row.max(2)));
    run.says(&["most objects have just one report", "--id-column"]);
}

#[test]
fn a_quote_that_swallows_rows_is_doubted_but_a_long_remark_is_not() {
    let rows = |remark: &str| {
        trio("id,time,lon,lat,note", &format!("{{id}},{{time}},{{lon}},{{lat}},{remark}"))
    };
    assert_trio(&rows("\"one\ntwo\nthree\nfour\nfive\nsix\""), "").is_quiet();
    let mut lines: Vec<_> = rows("").lines().map(String::from).collect();
    lines[3] += "\"open";
    lines[14] += "shut\"";
    assert_mended(&lines.join("\n"), 0, "--no-quotes");
}

#[test]
fn a_large_search_that_finds_nothing_says_how_far_it_has_looked_for_the_cause() {
    let lone = |objects: i64| {
        let row =
            |at: i64| format!("v{},{},{},0\n", at % objects, NOON + at / objects * 10, at * 1000);
        detect(format!("id,time,x,y\n{}", String::from_iter((0..4 * objects).map(row))), PAIR)
    };
    lone(25_000).says(&["at no tick were 2 objects within"]);
    lone(25_001).says(&["at no tick of the first 100,000 reports were 2 objects within"]);
}
