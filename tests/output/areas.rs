//! Areas, the watch list, the journey gap and carried fields.

use super::*;
use serde_json::json;

/// A closed ring around the line along which [`abreast`] goes.
fn ring(left: f64, right: f64) -> Value {
    let height = right - left;
    json!([[left, -height], [right, -height], [right, height], [left, height], [left, -height]])
}

fn polygon(rings: &[Value]) -> String {
    json!({ "type": "Polygon", "coordinates": rings }).to_string()
}

/// `detect` with a file called `file` at hand.
fn with_file(content: impl AsRef<[u8]>, flags: &str, input: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("file"), content).unwrap();
    convoy_in(folder.path(), &format!("detect - {flags}"), input)
}

/// `ab 0..10`, in seconds.
fn spans(outcome: Outcome) -> Vec<String> {
    let span = |result: &Value| {
        let [start, end] = ["start", "end"].map(|key| result[key].as_str().unwrap());
        let [start, end] = [start, end].map(|time| time[17..19].parse::<u8>().unwrap());
        let members = result["members"].as_array().unwrap().iter();
        format!("{} {start}..{end}", members.map(|id| id.as_str().unwrap()).collect::<String>())
    };
    let mut spans: Vec<_> = outcome.succeeded().json_lines().iter().map(span).collect();
    spans.sort();
    spans
}

#[test]
fn a_convoy_is_not_carried_across_an_area_and_a_hole_is_outside_it() {
    let found = |flag: &str, rings: &[Value]| {
        spans(with_file(polygon(rings), &format!("{PAIRS} {flag} file"), &abreast(&["a", "b"])))
    };
    assert_eq!(found("--not-in", &[ring(45.0, 55.0)]), ["ab 0..4", "ab 6..10"]);
    assert_eq!(found("--only-in", &[ring(15.0, 75.0)]), ["ab 2..7"]);
    let with_hole = [ring(5.0, 95.0), ring(35.0, 65.0)];
    assert_eq!(found("--only-in", &with_hole), ["ab 1..3", "ab 7..9"]);
    assert_eq!(found("--not-in", &with_hole), ["ab 4..6"]);
}

#[test]
fn the_summary_counts_the_reports_outside() {
    let flags = format!("{PAIRS} --not-in file");
    let outcome = with_file(polygon(&[ring(45.0, 55.0)]), &flags, &abreast(&["a", "b"]));
    assert_has(&outcome.succeeded().err, "2 reports");
}

#[test]
fn a_file_that_is_no_polygons_in_degrees_is_refused_with_the_cause() {
    let mercator = json!([[-8.2e6, 4.9e6], [-8.3e6, 4.9e6], [-8.3e6, 5e6], [-8.2e6, 4.9e6]]);
    let named_system = json!({
        "type": "Polygon", "coordinates": [ring(1.0, 2.0)],
        "crs": { "type": "name", "properties": { "name": "EPSG:65000" } },
    });
    let refusals = [
        ("id,time\n".to_owned(), "it is not GeoJSON"),
        (r#"{"type":"FeatureCollection","features":[]}"#.into(), "it has no polygons"),
        (r#"{"type":"Point","coordinates":[-74,40]}"#.into(), "feature 1, which is a point"),
        (r#"{"type":"LineString","coordinates":[[0,0],[1,1]]}"#.into(), "which is a line"),
        (polygon(&[mercator]), "it may be projected"),
        (named_system.to_string(), "EPSG:65000"),
    ];
    for (content, cause) in refusals {
        let outcome = with_file(content, &format!("{HARBOR_QUERY} --only-in file"), &harbor());
        assert_eq!((outcome.code, &*outcome.out), (Some(2), ""), "{}", outcome.err);
        assert_has(&outcome.err, "--only-in file: ");
        assert_has(&outcome.err, cause);
    }
}

/// `a` and `b` part at seconds 4 and 5. `c` is with them from second 8 on, and `y` and `z` stand.
fn parting() -> String {
    planar_csv(&["a", "b", "c", "y", "z"], 11, |object, second| match object {
        1 if (4.0..=5.0).contains(&second) => [0.0, 50.0],
        2 if second < 8.0 => [0.0, 90.0],
        0..3 => [10.0 * second, object as f64],
        _ => [500.0, object as f64],
    })
}

#[test]
fn the_gap_joins_journeys_and_makes_no_convoy() {
    let found = |flags: &str| spans(detect(&format!("{PAIRS} {flags}"), &parting()));
    assert_eq!(found("--journeys --journey-gap 2s"), ["ab 0..3", "abc 6..10", "yz 0..10"]);
    assert_eq!(found("--journeys --journey-gap 3s"), ["abc 0..10", "yz 0..10"]);
    assert_eq!(found("--journey-gap 3s"), found(""));
}

#[test]
fn the_watch_list_tests_convoys_or_whole_journeys() {
    let found = |flags: &str| {
        spans(with_file("\u{feff}c\r\n\r\nnobody\r\n", &format!("{PAIRS} {flags}"), &parting()))
    };
    assert_eq!(found("--watch c,z"), ["abc 8..10", "yz 0..10"]);
    assert_eq!(found("--watch @file:file"), ["abc 8..10"]);
    assert_eq!(found("--watch c --journeys --journey-gap 3s"), ["abc 0..10"]);
    let empty = with_file("\n", &format!("{PAIRS} --watch @file:file"), &parting());
    assert_eq!(empty.code, Some(2));
    assert_has(&empty.err, "--watch names no id");
}

#[test]
fn every_export_of_a_journey_has_its_members_latest_names() {
    let plain = abreast(&["a", "b"]);
    let names = |line: &str| match line.split(',').take(2).collect::<Vec<_>>()[..] {
        ["id", _] => "name",
        ["\"a\"", "9"] => "=Ada <b>",
        ["\"a\"", "2"] => "Earlier",
        _ => "",
    };
    let mut lines: Vec<_> = plain.lines().map(|line| format!("{line},{}\n", names(line))).collect();
    lines[1..].reverse();
    let export = |format: &str| {
        detect(&format!("{PAIRS} --journeys --carry name --format {format}"), &lines.concat())
    };
    let expected = json!({ "a": { "name": "=Ada <b>" } });
    assert_eq!(export("jsonl").json_lines()[0]["attributes"], expected);
    for format in ["csv", "geojson", "table"] {
        let text = export(format).out;
        assert!(text.contains("=Ada <b>") && !text.contains("Earlier"), "{text}");
    }
    assert!(!export("csv").out.contains(",=Ada"));
    assert!(!export("html").out.contains("Ada <b>"));

    let misspelt = convoy(&format!("detect - {PAIRS} --carry nmae"), &lines.concat());
    assert_has(&misspelt.err, "nmae");
}

#[test]
fn journeys_that_are_streamed_are_those_of_the_formats_that_hold_them_all() {
    let flags = format!("{HARBOR_QUERY} --journeys --journey-gap 5min --format");
    let streamed = detect(&format!("{flags} jsonl"), &harbor()).json_lines();
    let held: Value =
        serde_json::from_str(&detect(&format!("{flags} geojson"), &harbor()).out).unwrap();
    let held = held["features"].as_array().unwrap().iter().map(|feature| &feature["properties"]);
    let outline =
        |journey: &Value| ["id", "start", "end", "distance"].map(|key| journey[key].clone());
    assert!(streamed.len() > 10);
    assert_eq!(Vec::from_iter(streamed.iter().map(outline)), Vec::from_iter(held.map(outline)));
}
