//! The small invented files in `habits/`, which each have one habit of real ones.

use crate::support::*;
use crate::trio::*;

fn detect_habit(name: &str, flags: &str) -> Run {
    pasted(&project("tests/input/habits"), &format!("convoy detect {name} {TRIO_QUERY} {flags}"))
}

/// The file, its flags, its convoys, and a part of the summary. With none, it must be quiet.
type Case = (&'static str, &'static str, &'static [&'static str], &'static str);

const BY_FIX_TIME: &str = "3 2026-03-14T10:00:00Z 2026-03-14T10:04:50Z -70.60 -33.90";
const AT_NOON: &str = "3 2026-03-01T12:00:00Z 2026-03-01T12:04:50Z 4.30 52.10";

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
    ("fix-time.csv", "", &[BY_FIX_TIME], "time = lastposupdate"),
    ("fix-age.jsonl", "", &[BY_FIX_TIME], ""),
    ("fix-age.jsonl", "--records aircraft --time-column '$.now'", &[BY_FIX_TIME], "age = seen_pos"),
    ("header-unit.csv", "", &["3 2026-03-14T10:00:00Z 2026-03-14T10:05:00Z 1000.00 650.00"], ""),
    ("planar-names.csv", "", &["3 1970-01-01T00:00:00Z 1970-01-01T00:05:00Z 80.00 50.00"], ""),
    ("duration.parquet", "", &["3 1970-01-01T00:00:00Z 1970-01-01T00:05:00Z 200.00 132.00"], ""),
    ("frames.csv", "--frame-rate 25", &[], "to 1970-01-01T00:00:10Z"),
    ("rank-id.csv", "--id-column track", &[], ""),
    ("hive-by-id", "-m 2", &[], "180 reports of 3 objects"),
    ("ais-type27.nmea", "", &["3 2026-03-01T12:00:10Z 2026-03-01T12:29:50Z 4.30 52.10"], "type 27"),
    ("ais-repeated.nmea", "", &["3 2026-03-01T12:00:10Z 2026-03-01T12:09:50Z 4.30 52.10"], ""),
    (
        "ais-time-two-blocks.nmea",
        "",
        &["3 2026-03-01T12:00:00Z 2026-03-01T12:09:50Z 4.30 52.10"],
        "",
    ),
    ("aiscatcher-fixed.jsonl", "", &[], "of 1 object"),
    ("opensky", "", &[AT_NOON], "Read 90 reports"),
    (
        "geo-feet-xy.parquet",
        "",
        &["3 2026-03-01T12:00:00Z 2026-03-01T12:04:50Z 984250.00 194403.59"],
        "",
    ),
    // They are 3 km apart, and would be neighbours if the degrees were taken for metres.
    ("srid-6668.csv", "", &[], "lon 139.7 to"),
    ("geo-utm.parquet", "--not-in area-in-degrees.geojson", &[], "Left out 90 reports by area"),
    ("x-merged.xlsx", "", &["3 2026-03-01T13:00:00Z 2026-03-01T13:04:50Z 4.30 52.10"], ""),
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
    ("ids-again", 2, "--recording file:folder", &[]),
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

#[test]
fn what_a_file_cannot_say_is_pointed_out() {
    detect_habit("zeros", "").says(&["Warning", "differ only in leading zeros"]);
    let local = detect_habit("clock-change.csv", "");
    assert_eq!(local.says(&["Warning", "--timezone"]).members().len(), 2);
    assert_eq!(
        detect_habit("clock-change.csv", "--timezone Europe/Paris").is_quiet().members().len(),
        1
    );
    detect_habit("frames.csv", "--time-column frame").is_refused(&["--frame-rate"]);
    detect_habit("rank-id.csv", "").is_refused(&["--id-column track"]);
    detect_habit("delta-update", "").is_refused(&["a Delta table", "DeltaTable(PATH)"]);
}

#[test]
fn a_group_is_followed_from_one_utm_zone_into_the_next() {
    detect_habit("utm-zones.csv", "")
        .is_refused(&["--zone-column utm_zone", "--position-format utm-north"]);
    let run = detect_habit("utm-zones.csv", "--zone-column utm_zone --position-format utm-north");
    assert_eq!(
        outlines(run.is_quiet()),
        ["3 2026-03-14T10:00:00Z 2026-03-14T10:05:00Z -114.02 48.20"]
    );
}

#[test]
fn the_flags_of_a_layout_read_its_file_in_the_same_way() {
    for &(name, flags, convoys, _) in READ.iter().filter(|(_, flags, ..)| flags.is_empty()) {
        let run = detect_habit(name, &format!("{flags} --stats"));
        let layouts: Vec<_> =
            run.messages().lines().filter_map(|it| it.trim().strip_prefix("layout  ")).collect();
        assert!(!layouts.is_empty(), "{}", run.messages());
        if let [layout] = layouts[..] {
            assert_eq!(outlines(&detect_habit(name, layout)), convoys, "{name} {layout}");
        }
    }
}
