//! The report's file, and the tests in `web/test`, which need Node.

use super::*;
use std::process::Command;

fn data_of(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"<script id="data" type="application/json">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

fn run_node_test(name: &str) {
    let output = Command::new("node")
        .args(["--test", &format!("test/{name}.test.js")])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/web"))
        .env("TESTED_BINARY", env!("CARGO_BIN_EXE_convoy"))
        .output()
        .expect("node runs");
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{printed}");
}

#[test]
fn an_id_cannot_end_the_data() {
    let ids = ["<!--<script>", "</script><img src=x onerror=alert(1)>"];
    let data = data_of(&detect(&format!("{PAIRS} --format html"), &abreast(&ids)).out);
    assert_eq!(data["ids"], serde_json::json!(ids));
    assert_eq!(data["notes"], serde_json::json!([]));
}

#[test]
fn a_long_input_is_thinned_and_the_page_says_so() {
    // Two travel together, and the others apart.
    let place = |object: usize, second: f64| [second, (object * object * object) as f64];
    let input = planar_csv(&["a", "b", "c", "d", "e", "f"], 100_000, place);
    let data = data_of(&detect(&format!("{PAIRS} --format html"), &input).out);
    assert_has(
        data["notes"][0].as_str().unwrap(),
        "thinned for drawing, to 400,004 of 600,000 reports",
    );
    for (object, reports) in [(0, 100_000), (2, 50_001)] {
        let steps = data["tracks"]["objects"][object][0].as_array().unwrap();
        assert_eq!(steps.len(), 3 * reports);
        assert_eq!(steps.iter().step_by(3).map(|step| step.as_i64().unwrap()).sum::<i64>(), 99_999);
    }
}

#[test]
#[ignore = "needs Node: .ci/pages install"]
fn events_validate_against_the_schema() {
    run_node_test("schema");
}

#[test]
#[ignore = "needs Node and Chromium: .ci/pages install"]
fn the_report_works_in_a_browser() {
    run_node_test("report");
}

#[test]
#[ignore = "needs Node and Chromium: .ci/pages install"]
fn the_live_page_works_in_a_browser() {
    run_node_test("live");
}

#[test]
#[ignore = "needs Node: .ci/pages install"]
fn the_harbors_ships_are_on_water() {
    run_node_test("coast");
}
