//! What `detect` and `suggest` write, as their users see it.

mod areas;
mod carry;
mod chance;
mod conditions;
mod detect;
mod encounters;
mod exports;
mod formats;
mod journeys;
mod pages;
mod pairs;
mod parquet_tables;
mod recipes;
mod selection;
mod suggest;

use serde_json::Value;
use std::fmt::Write;
use std::path::Path;

const HARBOR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data/harbor.csv");
const HARBOR_QUERY: &str = "-m 3 -k 21 -e 300 --tick 30s --max-gap 10min";
const MOVING: &str = "--parked-after 5min --parked-radius 100";
/// For the small worlds of [`planar_csv`].
const PAIRS: &str = "-m 2 -k 3 -e 2 --tick 1s --max-gap 2s";

struct Outcome {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Outcome {
    #[track_caller]
    fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.err);
        self
    }

    fn json_lines(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// Runs `convoy` in a folder, with the words of `line`, and `input` on standard input.
fn convoy_in(folder: &Path, line: &str, input: &str) -> Outcome {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_convoy"));
    command.current_dir(folder).args(line.split_whitespace()).write_stdin(input);
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { code: output.status.code(), out, err }
}

fn convoy(line: &str, input: &str) -> Outcome {
    convoy_in(Path::new(env!("CARGO_TARGET_TMPDIR")), line, input)
}

#[track_caller]
fn detect(flags: &str, input: &str) -> Outcome {
    convoy(&format!("detect - {flags}"), input).succeeded()
}

/// What `detect` says when it refuses.
#[track_caller]
fn refusal(flags: &str, input: &str) -> String {
    let outcome = convoy(&format!("detect - {flags}"), input);
    assert_eq!((outcome.code, &*outcome.out), (Some(2), ""), "{}", outcome.err);
    outcome.err
}

/// The members of each result, joined, in order.
fn groups(outcome: &Outcome) -> Vec<String> {
    let members = |result: &Value| {
        let ids =
            result["members"].as_array().map_or(vec![&result["a"], &result["b"]], Vec::from_iter);
        Vec::from_iter(ids.iter().map(|id| id.as_str().unwrap())).join(" ")
    };
    let mut groups = Vec::from_iter(outcome.json_lines().iter().map(members));
    groups.sort();
    groups
}

/// Adds columns to CSV. `values` is given each row's id and time.
fn with_columns(csv: &str, names: &str, values: impl Fn(&str, f64) -> String) -> String {
    let (header, rows) = csv.split_once('\n').unwrap();
    let row = |row: &str| {
        let fields = Vec::from_iter(row.split(','));
        format!("{row},{}\n", values(fields[0].trim_matches('"'), fields[1].parse().unwrap()))
    };
    format!("{header},{names}\n{}", String::from_iter(rows.lines().map(row)))
}

fn harbor() -> String {
    std::fs::read_to_string(HARBOR).unwrap()
}

/// Planar CSV in which each object reports at each of some seconds, where `place` puts it.
fn planar_csv(ids: &[&str], seconds: u32, place: impl Fn(usize, f64) -> [f64; 2]) -> String {
    let mut csv = String::from("id,time,x,y\n");
    for second in 0..seconds {
        for (object, id) in ids.iter().enumerate() {
            let [x, y] = place(object, second.into());
            writeln!(csv, "\"{}\",{second},{x},{y}", id.replace('"', "\"\"")).unwrap();
        }
    }
    csv
}

/// Objects side by side, 1 apart, that go along x at 10 a second from second 0 to second 10.
fn abreast(ids: &[&str]) -> String {
    planar_csv(ids, 11, |object, second| [10.0 * second, object as f64])
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}
