//! Three objects that drive east side by side for five minutes, to be written in any shape.

use jiff::Timestamp;

use crate::support::*;

pub const TRIO_QUERY: &str = "-e 80m --min-duration 3min --format jsonl";
/// The convoy that they form: its size, start, end and first position.
pub const TRIO: &str = "3 2026-03-14T10:00:00Z 2026-03-14T10:05:00Z -70.60 -33.90";

pub fn trio_fixes() -> Vec<Fix> {
    let start: Timestamp = "2026-03-14T10:00:00Z".parse().unwrap();
    let fix = |minute: i32, object: i32| Fix {
        id: ["a", "b", "c"][object as usize].into(),
        time: start + jiff::SignedDuration::from_mins(minute.into()),
        lon: f64::from(-70_600 + 3 * minute) / 1e3,
        lat: f64::from(-339_000 + 2 * object) / 1e4,
    };
    (0..6).flat_map(|minute| (0..3).map(move |object| fix(minute, object))).collect()
}

/// `header`, and a line for each fix. In `line`, `{id}`, `{time}`, `{lon}`, `{lat}` and `{row}` are
/// filled in, `{west}` and `{south}` are without their sign, and `%H` and its like are parts of the
/// time in UTC.
pub fn trio(header: &str, line: &str) -> String {
    let mut text = if header.is_empty() { String::new() } else { format!("{header}\n") };
    for (row, Fix { id, time, lon, lat }) in trio_fixes().into_iter().enumerate() {
        let values = [
            ("{id}", id),
            ("{time}", time.to_string()),
            ("{lon}", lon.to_string()),
            ("{lat}", lat.to_string()),
            ("{west}", (-lon).to_string()),
            ("{south}", (-lat).to_string()),
            ("{row}", (row + 1).to_string()),
        ];
        let line = time.strftime(line).to_string();
        text += &values.iter().fold(line, |line, (name, value)| line.replace(name, value));
        text.push('\n');
    }
    text
}

/// The trio under the usual header, with each position as `place` writes it.
pub fn trio_at(header: &str, place: impl Fn(f64, f64) -> String) -> String {
    let line = |fix: &Fix| format!("{},{},{}", fix.id, fix.time, place(fix.lon, fix.lat));
    table(&format!("id,time,{header}\n"), &trio_fixes(), line)
}

/// Each convoy, as [`TRIO`] is written.
#[track_caller]
pub fn outlines(run: &Run) -> Vec<String> {
    let outline = |line: &str| {
        let convoy: serde_json::Value = serde_json::from_str(line).unwrap();
        let size = convoy["members"].as_array().unwrap().len();
        let [start, end] = ["start", "end"].map(|key| convoy[key].as_str().unwrap());
        let [x, y] = [0, 1].map(|axis| convoy["start_position"][axis].as_f64().unwrap());
        format!("{size} {start} {end} {x:.2} {y:.2}")
    };
    run.convoys().lines().map(outline).collect()
}

/// Runs `detect` on a file with this text. The flags go through a shell.
pub fn detect_trio(text: &str, flags: &str) -> Run {
    let folder = folder_of(&[("trio.txt", text)]);
    pasted(folder.path(), &format!("convoy detect trio.txt {TRIO_QUERY} {flags}"))
}

#[track_caller]
pub fn assert_trio(text: &str, flags: &str) -> Run {
    let run = detect_trio(text, flags);
    assert_eq!(outlines(&run), [TRIO], "{text}\n{}", run.messages());
    run
}

/// Without flags, `detect` exits with `code` and advises `mend`. With that, it finds the trio.
#[track_caller]
pub fn assert_mended(text: &str, code: i32, mend: &str) {
    detect_trio(text, "").exits(code, &[mend]);
    assert_trio(text, mend).never_says("Warning");
}
