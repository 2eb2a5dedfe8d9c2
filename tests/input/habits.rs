//! The small invented files in `habits/`, which each have one habit of real ones.

use crate::support::*;
use crate::trio::*;

fn detect_habit(name: &str, flags: &str) -> Run {
    pasted(&project("tests/input/habits"), &format!("convoy detect {name} {TRIO_QUERY} {flags}"))
}

/// The file, its flags, its convoys, and a part of the summary. With none, it must be quiet.
type Case = (&'static str, &'static str, &'static [&'static str], &'static str);

const READ: &[Case] = &[
    ("clean.csv", "", &[TRIO], ""),
    ("id-device.csv", "", &[TRIO], "id = deviceId"),
    (
        "id-row-key.csv",
        "",
        &["3 2026-03-14T10:00:00Z 2026-03-14T10:11:00Z -70.60 -33.90"],
        "differs on every row, so the id is imei",
    ),
    ("id-fix-counter", "", &[], "of 3 objects"),
    ("id-folders", "--id-column file:folder", &[TRIO], ""),
    ("id-none.geojson", "", &[TRIO], ""),
    // Its first reports come 0.4 s after the first tick.
    ("id-callsign.csv", "", &["3 2026-03-14T10:00:10Z 2026-03-14T10:05:00Z -70.60 -33.90"], ""),
    ("time-hhmmss.csv", "", &[], "2026-03-14T08:00"),
    ("time-fix-duration.csv", "", &[TRIO], "Read 18"),
    ("time-hour-column.csv", "", &[TRIO], ""),
    ("time-hour-minute.csv", "", &[TRIO], ""),
    ("time-offset-column.csv", "", &[TRIO], ""),
    ("time-utc-and-local.csv", "", &[TRIO], "time = UTC_Date,UTC_Time"),
    ("time-points-month-first.csv", "--time-format month-first", &[TRIO], ""),
    ("place-hemisphere-columns.csv", "", &[TRIO], ""),
    ("place-east-and-west.csv", "", &[], ""),
    ("place-0-to-360.csv", "", &["3 2026-03-14T10:00:00Z 2026-03-14T10:05:00Z -159.50 -33.90"], ""),
    ("place-past-180.csv", "", &["3 2026-03-14T10:00:00Z 2026-03-14T10:07:00Z 179.99 -33.90"], ""),
    ("place-degrees-minutes.csv", "", &[TRIO], ""),
    ("place-e7", "", &[TRIO], ""),
    ("place-wkt.csv", "", &[TRIO], ""),
    ("place-wkb.parquet", "", &[TRIO], ""),
    ("fix-not-valid.csv", "", &[TRIO], "--keep-bad-fixes"),
    ("fix-marked-outlier.csv", "", &[TRIO], "--keep-bad-fixes"),
    (
        "fix-mostly-absent.jsonl",
        "",
        &["3 2026-03-14T10:00:00Z 2026-03-14T10:04:00Z -70.60 -33.90"],
        "30 rows, no position",
    ),
    ("folder-with-route", "", &[TRIO], "Warning: passed over"),
    ("folder-with-table", "", &[TRIO], "passed over folder-with-table/animals.csv"),
    ("folder-owntracks", "", &[TRIO], "owntracks-rec"),
];

/// The file, the exit code without flags, the flags that are then advised, and the convoys with them.
const MENDED: &[(&str, i32, &str, &[&str])] = &[
    ("id-unnamed-collars.csv", 0, "--id-column 'AnimalID|CollarID'", &[TRIO]),
    ("id-r-na.csv", 0, "--id-column 'individual.local.identifier|tag.local.identifier'", &[TRIO]),
    ("id-two-studies.csv", 0, "--id-column study-name,individual-local-identifier", &[TRIO]),
    (
        "place-ddmm.csv",
        2,
        "--position-format ddmm",
        &["3 2026-03-14T10:00:00Z 2026-03-14T10:05:00Z 70.60 33.90"],
    ),
    ("place-xy-degrees.csv", 2, "--lon-column X --lat-column Y", &[]),
    ("place-one-column.csv", 2, "--position-column Position --position-order lat-lon", &[TRIO]),
    ("fix-wild.csv", 0, "--max-speed 1500km/h", &[TRIO]),
    ("stray-quotes.csv", 0, "--no-quotes", &[TRIO]),
    ("folder-empty-name", 2, "--lon-column X --lat-column Y", &[TRIO]),
];

#[test]
fn a_habit_that_the_values_settle_is_read_rightly() {
    for &(name, flags, convoys, phrase) in READ {
        let run = detect_habit(name, flags);
        assert_eq!(outlines(run.says(&[phrase])), convoys, "{name}");
        if phrase.is_empty() {
            run.is_quiet();
        }
    }
}

#[test]
fn any_other_habit_gets_advice_that_works() {
    for &(name, code, mend, convoys) in MENDED {
        detect_habit(name, "").exits(code, &[mend]);
        assert_eq!(outlines(detect_habit(name, mend).never_says("Warning")), convoys, "{name}");
    }
    detect_habit("time-rounded.csv", "").is_refused(&["a spreadsheet has rounded the times"]);
}

#[test]
fn a_season_from_1024_weeks_earlier_is_kept() {
    assert_eq!(detect_habit("time-two-decades.csv", "").never_says("Skipped").members().len(), 3);
}

#[test]
fn a_file_that_was_cut_short_stops_a_folder_only_under_strict() {
    let run = detect_habit("folder-with-cut-file", "");
    assert_eq!(run.says(&["c.gpx: read only as far as"]).members(), ["a b c"]);
    for folder in ["folder-with-cut-file", "folder-with-table", "folder-with-route"] {
        detect_habit(folder, "--strict").is_refused(&[folder]);
    }
}
