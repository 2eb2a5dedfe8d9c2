//! Times that only the whole file, or a flag, can settle.

use crate::support::*;

fn file(times: &[&str]) -> String {
    times.iter().fold("id,time,lon,lat\n".to_owned(), |text, time| text + "a," + time + ",4,52\n")
}

#[test]
fn the_last_row_can_settle_day_and_month() {
    for (last, span) in [
        ("13/03/2026 12:00", "2026-03-01T12:00:00Z to 2026-03-13T12:00:00Z"),
        ("01/13/2026 12:00", "2026-01-03T12:00:00Z to 2026-01-13T12:00:00Z"),
    ] {
        let times = [vec!["01/03/2026 12:00"; 120_000], vec![last]].concat();
        detect(file(&times), PAIR).says(&["120,001 reports", span]);
    }
}

#[test]
fn an_order_that_nothing_shows_needs_the_flag() {
    let text = file(&["01/03/2026 12:00", "02/03/2026 12:00"]);
    detect(text.as_str(), PAIR).is_refused(&["line 2", "--time-format day-first"]);
    detect(text, &format!("{PAIR} --time-format month-first")).says(&["2026-01-03T12:00:00Z to"]);
    let mixed = file(&["13/03/2026 12:00", "03/13/2026 12:00"]);
    detect(mixed, PAIR).is_refused(&["line 2 has the day first, but line 3 the month"]);
}

#[test]
fn a_file_that_shows_no_order_follows_the_others() {
    let folder = folder_of(&[
        ("1.csv", file(&["01/03/2026 12:00"])),
        ("2.csv", file(&["13/03/2026 12:00"])),
    ]);
    detect_path(folder.path(), PAIR).says(&["2026-03-01T12:00:00Z to"]);
    std::fs::write(folder.path().join("3.csv"), file(&["03/14/2026 12:00"])).unwrap();
    detect_path(folder.path(), PAIR).is_refused(&["1.csv: line 2", "--time-format"]);
}

#[test]
fn a_short_year_that_seems_to_come_first_gets_advice_that_works() {
    for times in [
        ["18-10-01 17:25", "18-10-01 17:26"],
        ["18/10/01 17:25", "18/10/02 09:00"],
        ["18.10.01 17:25", "18.11.13 09:00"],
    ] {
        detect(file(&times), PAIR).says(&["should be 2018-10-01, give --time-format year-first"]);
        for (order, start) in [("year", "2018-10-01T17:25:00Z to"), ("day", "2001-10-18T17:25")] {
            let run = detect(file(&times), &format!("{PAIR} --time-format {order}-first"));
            run.says(&[start]).never_says("year last");
        }
    }
    let unsettled = file(&["09-10-01 17:25"]);
    detect(unsettled.as_str(), PAIR).is_refused(&["--time-format year-first"]);
    detect(unsettled, &format!("{PAIR} --time-format year-first")).says(&["2009-10-01T17:25"]);
}

#[test]
fn a_short_year_that_comes_last_is_not_doubted() {
    for times in [
        ["18-10-21 17:25", "19-10-21 09:00"],
        ["18/10/21 17:25", "18/10/21 17:26"],
        ["10-18-21 17:25", "10-18-21 17:26"],
        ["18-10-99 17:25", "18-10-99 17:26"],
    ] {
        detect(file(&times), PAIR).says(&["2 reports"]).never_says("year last");
    }
}

#[test]
fn date_and_time_may_be_two_columns() {
    detect("id,Date,Time,lon,lat\na,2026-03-01,7:00:00,4,52\n", PAIR)
        .says(&["time = Date,Time", "2026-03-01T07:00:00Z"]);
    let flags = format!("{PAIR} --time-column jour,heure --timezone -05:00");
    detect("id,jour,heure,lon,lat\na,2026-03-01,7:00,4,52\n", &flags)
        .says(&["2026-03-01T12:00:00Z"]);
}

#[test]
#[ignore = "needs the time zone database: .ci/input install"]
fn local_times_follow_their_zone_through_the_year() {
    let text = file(&["2026-03-01 13:00:00", "2026-03-29 02:30:00", "2026-07-01 14:00:00"]);
    let run = detect(text, &format!("{PAIR} --timezone Europe/Paris"));
    run.says(&["2026-03-01T12:00:00Z to 2026-07-01T12:00:00Z", "ambiguous time (line 3)"]);
}

#[test]
fn numbers_that_are_no_epochs_are_told_or_warned_of() {
    detect(file(&["46082.5"]), PAIR).says(&["--time-format spreadsheet"]);
    detect(file(&["46082.5"]), &format!("{PAIR} --time-format spreadsheet"))
        .says(&["2026-03-01T12:00:00Z"]);
    detect("id,time_ms,x,y\na,1500,0,0\n", PAIR).says(&["1970-01-01T00:00:01.5Z"]);
}
