//! `--encounters`, and the evidence in every kind of result.

use super::*;
use serde_json::json;

const QUERY: &str = "--encounters -k 3 -e 2 --tick 1s --max-gap 20s";

/// `a` and `b` go along at 10 a second, and are apart at seconds 5 and 6. `c` and `d` drift at 1 a
/// second, and `d` reports only at the two ends.
fn meetings() -> String {
    let dense = planar_csv(&["a", "b", "c"], 11, |object, second| match object {
        0 => [10.0 * second, 0.0],
        1 if (5.0..7.0).contains(&second) => [10.0 * second, 9.0],
        1 => [10.0 * second, if second == 1.0 { 1.0 } else { 2.0 }],
        _ => [second, 100.0],
    });
    dense + "d,0,0,101\nd,10,10,101\n"
}

#[test]
fn an_encounter_has_its_figures_and_its_pieces_are_joined_over_the_gap() {
    let found =
        |flags| detect(&format!("{QUERY} --faster-than 5 {flags}"), &meetings()).json_lines();
    assert_eq!(
        Vec::from_iter(found("--journey-gap 2s").iter().map(|it| it["ticks"].clone())),
        [5, 4]
    );
    let [mut joined] = found("--journey-gap 3s").try_into().unwrap();
    for name in ["id", "mean_speed"] {
        let value = joined.as_object_mut().unwrap().remove(name).unwrap();
        assert!(value.is_string() || (value.as_f64().unwrap() - 10.0).abs() < 0.01);
    }
    let time = |second| format!("1970-01-01T00:00:{second:02}Z");
    assert_eq!(
        joined,
        json!({
            "event": "ended", "a": "a", "b": "b", "start": time(0), "confirmed": time(2), "end": time(10),
            "ticks": 9, "duration_seconds": 10.0, "start_position": [0.0, 1.0], "position": [100.0, 1.0],
            "distance": 100.0, "min_distance": 1.0, "mean_distance": 17.0 / 9.0, "reports": [11, 11],
        })
    );
}

#[test]
fn speeds_choose_encounters_with_both_their_events() {
    let outcome = detect(&format!("{QUERY} --slower-than 2m/s --events"), &meetings());
    assert_eq!(groups(&outcome), ["c d", "c d"]);
    assert_has(&outcome.err, "Found 1 encounter");
    assert_has(&outcome.err, "--slower-than held back 2 more");
    assert_has(
        &detect(&format!("{QUERY} --faster-than 99"), &meetings()).err,
        "No encounters: --faster-than held back 3",
    );
}

#[test]
fn every_format_has_encounters() {
    let written =
        |flags: &str| detect(&format!("{QUERY} --slower-than 2 {flags}"), &meetings()).out;
    let csv = written("--format csv");
    assert_has(
        &csv,
        ",distance,a,b,min_distance,mean_distance,mean_speed,reports_a,reports_b,duration_seconds\n",
    );
    assert_has(&csv, ",10,\"c\",\"d\",1,1,1,11,2,10\n");
    let map: Value = serde_json::from_str(&written("--format geojson")).unwrap();
    let properties = &map["features"][0]["properties"];
    assert_eq!(
        json!([properties["b"], properties["reports"], properties["mean_speed"]]),
        json!(["d", [11, 2], 1.0])
    );
    let table = written("--format table");
    assert_has(
        &table,
        "~10 s        1          1/s        11 + 2  c, d\n~ rests mostly on interpolation",
    );
    assert_has(&written("--format table --events"), "started  1970-01-01 00:00:00");
    assert_has(&written("--format html"), r#""areEncounters":true"#);

    let folder = tempfile::tempdir().unwrap();
    for (speed, rows) in [("2", 1), ("0.1", 0)] {
        let line = format!("detect - {QUERY} --slower-than {speed} -o e.parquet");
        convoy_in(folder.path(), &line, &meetings()).succeeded();
        let file = std::fs::File::open(folder.path().join("e.parquet")).unwrap();
        let reader =
            parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
        assert_eq!(reader.metadata().file_metadata().num_rows(), rows);
        assert!(
            ["a", "b", "mean_speed", "reports", "geometry"]
                .iter()
                .all(|it| reader.schema().index_of(it).is_ok())
        );
    }
}

#[test]
fn pairs_add_up_encounters_without_their_gaps() {
    let pairs = detect(&format!("{QUERY} --pairs --journey-gap 3s"), &meetings()).json_lines();
    let figures = |pair: &Value| json!([pair["a"], pair["together_seconds"], pair["journeys"]]);
    assert_eq!(
        Vec::from_iter(pairs.iter().map(figures)),
        [json!(["c", 11.0, 1]), json!(["a", 9.0, 1])]
    );
}

#[test]
fn journeys_count_real_reports_and_the_table_marks_those_with_too_few() {
    let flags = "-m 2 -k 3 -e 2 --tick 1s --max-gap 20s --journeys --journey-gap 3s";
    let journeys = detect(flags, &meetings()).json_lines();
    assert_eq!(json!([journeys[0]["reports"], journeys[1]["reports"]]), json!([[9, 9], [11, 2]]));
    assert_eq!(journeys[1]["mean_speed"], 1.0);
    let table = detect(&format!("{flags} --format table"), &meetings()).out;
    let marked = Vec::from_iter(table.lines().filter(|line| line.contains('~')));
    assert!(
        matches!(marked[..], [row, note] if row.ends_with("c d") && note.starts_with("~ rests")),
        "{table}"
    );
}

#[test]
fn a_flag_that_cannot_apply_is_refused() {
    for (flags, cause) in [
        ("--encounters -m 3", "--min-objects cannot be used with --encounters"),
        ("--encounters --journeys", "--encounters cannot be used for journeys"),
        ("--slower-than 2kn", "--slower-than is for encounters, so it needs --encounters"),
        ("--encounters --slower-than 2furlongs", "write a speed"),
        (
            "--encounters --slower-than 2 --faster-than 3",
            "--faster-than must be below --slower-than",
        ),
        ("--chance 99", "--chance tests pairs"),
        ("--pairs --chance 0", "--chance takes from 1"),
        ("--pairs --chance-step 1d", "--chance-step needs --chance"),
        (
            "--pairs --chance 9 --chance-step 1d",
            "the data spans 10 s, which leaves no room for a shift",
        ),
    ] {
        assert_has(&refusal(&format!("-k 3 -e 2 --tick 1s {flags}"), &meetings()), cause);
    }
    let crowded = convoy(&format!("detect - {QUERY} --max-open-pairs 1"), &meetings());
    assert_eq!(crowded.code, Some(1));
    assert_has(&crowded.err, "--not-in");
}
