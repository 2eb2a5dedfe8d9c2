//! Clips that each count ids and time from 0.

use serde_json::{Value, json};

use crate::support::*;
use crate::trio::*;

/// Two objects side by side for 40 frames, from x = `start` on.
fn clip(prefix: &str, start: i32) -> String {
    let row = |frame, id| format!("{prefix}{frame},{id},{},{}\n", start + 9 * frame, 700 + id);
    (0..40).flat_map(|frame| [row(frame, 1), row(frame, 2)]).collect()
}

const QUERY: &str = "-m 2 -k 5 -e 5 --tick 1s --frame-rate 4 --format jsonl";

fn results(run: &Run) -> Vec<Value> {
    run.convoys().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn recordings_are_kept_apart_and_named_however_they_are_stored() {
    let [a, b] = [500, 501].map(|start| format!("frame,id,x,y\n{}", clip("", start)));
    let both = format!("clip,frame,id,x,y\n{}{}", clip("a,", 500), clip("b,", 501));
    for (files, flag) in [
        (&[("a.csv", &a), ("b.csv", &b)][..], "--recording file:name"),
        (&[("a/tracks.csv", &a), ("b/tracks.csv", &b)], "--recording file:folder"),
        (&[("all.csv", &both)], "--recording clip"),
    ] {
        let folder = folder_of(files);
        detect_path(folder.path(), QUERY).is_refused(&[flag]);
        for rows in ["", "--journeys"] {
            let run = detect_path(folder.path(), &format!("{QUERY} {flag} {rows}"));
            let outline =
                |it: &Value| json!([it["recording"], it["members"], it["start"], it["ticks"]]);
            let expected = ["a", "b"].map(|it| {
                json!([it, [format!("{it}/1"), format!("{it}/2")], "1970-01-01T00:00:00Z", 10])
            });
            assert_eq!(
                Vec::from_iter(results(run.is_quiet()).iter().map(outline)),
                expected,
                "{flag}"
            );
        }
        let pairs = results(&detect_path(folder.path(), &format!("{QUERY} {flag} --pairs")));
        assert_eq!(Vec::from_iter(pairs.iter().map(|it| &it["recording"])), ["a", "b"]);
    }
}

#[test]
fn a_case_column_within_the_id_does_not_join_its_cases() {
    let run = |flags| {
        detect_path(&project("tests/input/habits/scenes.csv"), &format!("{TRIO_QUERY} {flags}"))
    };
    run("--id-column case_id,track_id").is_refused(&["--recording case_id"]);
    assert_eq!(run("--recording case_id").is_quiet().members(), ["1/1 1/2 1/3", "2/1 2/2 2/3"]);
    assert_eq!(run("--id-column case_id,track_id --recording none").members().len(), 1);
}
