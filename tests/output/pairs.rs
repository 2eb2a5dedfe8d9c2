use super::*;
use serde_json::json;

/// `a` and `b` are together for seconds 0 to 4 and 10 to 19. `c` is beside them until second 4, and
/// last reports at second 9.
fn comings_and_goings() -> String {
    let csv = planar_csv(&["a", "b", "c"], 20, |object, second| {
        let is_apart = (5.0..10.0).contains(&second);
        [10.0 * second, object as f64 * if is_apart { 100.0 } else { 1.0 }]
    });
    let is_kept = |line: &&str| !line.starts_with("\"c\",1") || line.starts_with("\"c\",1,");
    csv.lines().filter(is_kept).map(|line| format!("{line}\n")).collect()
}

fn pair(a: &str, b: &str, together: f64, present: f64, journeys: u32) -> Value {
    json!({"a": a, "b": b, "together_seconds": together, "present_seconds": present,
           "share": together / present, "journeys": journeys})
}

#[test]
fn a_pair_has_its_time_together_the_time_both_were_present_and_its_journeys() {
    let outcome = detect(&format!("{PAIRS} --pairs"), &comings_and_goings());
    assert_eq!(
        outcome.json_lines(),
        [pair("a", "b", 15.0, 20.0, 2), pair("a", "c", 5.0, 10.0, 1), pair("b", "c", 5.0, 10.0, 1)]
    );
    assert_has(&outcome.err, "Found 2 convoys, with 3 pairs");
}

#[test]
fn a_journey_gap_joins_journeys_and_adds_no_time_together() {
    let flags = format!("{PAIRS} --pairs --journey-gap 6s");
    assert_eq!(
        detect(&flags, &comings_and_goings()).json_lines()[0],
        pair("a", "b", 15.0, 20.0, 1)
    );
}

#[test]
fn a_watch_list_keeps_the_pairs_of_its_objects() {
    let pairs = detect(&format!("{PAIRS} --pairs --watch c"), &comings_and_goings()).json_lines();
    assert_eq!(pairs, [pair("a", "c", 5.0, 10.0, 1), pair("b", "c", 5.0, 10.0, 1)]);
}

#[test]
fn a_parked_object_is_not_present() {
    let input =
        planar_csv(&["a", "b"], 20, |object, second| [10.0 * second.min(9.0), object as f64]);
    let flags = format!("{PAIRS} --pairs --parked-after 3s --parked-radius 1");
    assert_eq!(detect(&flags, &input).json_lines(), [pair("a", "b", 12.0, 12.0, 1)]);
}

#[test]
fn pairs_come_as_csv_and_as_a_table() {
    let shown =
        |format| detect(&format!("{PAIRS} --pairs --format {format}"), &abreast(&["007", "=b"]));
    assert_eq!(
        shown("csv").out,
        "a,b,together_seconds,present_seconds,share,journeys\n\"007\",\"'=b\",11,11,1,1\n"
    );
    let table = shown("table").out;
    let row: Vec<_> = table.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!(row, ["11", "s", "11", "s", "100%", "1", "007,", "=b"]);
}

#[test]
fn too_many_pairs_and_a_map_of_pairs_are_refused() {
    let input = abreast(&["a", "b", "c"]);
    let with = |flags| convoy(&format!("detect - {PAIRS} --pairs {flags}"), &input);
    assert_eq!(with("--max-pairs 3").succeeded().json_lines().len(), 3);
    let over = with("--max-pairs 2");
    assert_eq!((over.code, &*over.out), (Some(1), ""));
    assert_has(&over.err, "max-pairs");
    let map = with("--format geojson");
    assert_eq!(map.code, Some(2));
    assert_has(&map.err, "--pairs needs --format table, jsonl, csv or parquet");
}
