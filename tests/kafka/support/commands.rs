//! Commands that run to their end, and what they print.

use std::process::Command;

use super::{QUERY, Scenario, convoy};

/// The lines of standard output, and standard error.
#[track_caller]
pub fn finish(command: &mut Command, code: i32) -> (Vec<String>, String) {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!(output.status.code(), Some(code), "{err}");
    (out.lines().map(str::to_owned).collect(), err)
}

#[track_caller]
pub fn assert_says(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in:\n{text}");
}

#[track_caller]
pub fn detect_in(input: &str, code: i32) -> (Vec<String>, String) {
    finish(&mut convoy(&format!("detect {QUERY} --events --format jsonl {input}")), code)
}

/// All that `convoy check` prints.
#[track_caller]
pub fn check(scenario: &Scenario, flags: &str, code: i32) -> String {
    let (lines, errors) = finish(&mut scenario.command("check", flags), code);
    lines.join("\n") + "\n" + &errors
}
