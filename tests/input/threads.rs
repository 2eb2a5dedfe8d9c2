//! Input that is shared out among threads gives the answer and the messages of one thread.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;

use crate::support::*;

/// Asserts that one thread and several say the same, and returns the run on several.
fn on_any_threads(path: &Path, flags: &str) -> Run {
    let [one, several] = [1, 4].map(|it| detect_path(path, &format!("{flags} --threads {it}")));
    let without_the_time = |run: &Run| {
        Vec::from_iter(run.messages().lines().filter(|it| !it.starts_with("Found"))).join("\n")
    };
    assert_eq!(without_the_time(&one), without_the_time(&several));
    several
}

fn json(Fix { id, time, lon, lat }: &Fix) -> String {
    format!(r#"{{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat}}}"#)
}

#[test]
fn the_faults_in_a_folder_of_small_files_are_told_in_order() {
    let mut tracks = BTreeMap::<_, Vec<_>>::new();
    HARBOR.iter().for_each(|fix| tracks.entry(&fix.id).or_default().push(fix));
    let file = |(number, track): (usize, Vec<&Fix>)| {
        let lines = track.len();
        let (extension, text) = match number % 2 {
            0 => ("csv", default_csv(track)),
            _ => ("jsonl", table("", track, json)),
        };
        let fault = if number % 100 == 50 { "x,noon,4,52\n" } else { "" };
        (format!("{number:03}.{extension}"), text + fault, lines)
    };
    let files = Vec::from_iter(tracks.into_values().enumerate().map(file));
    let folder = folder_of(&Vec::from_iter(files.iter().map(|(name, text, _)| (&**name, text))));
    let line = files[50].2 + 2;

    let run = on_any_threads(folder.path(), HARBOR_QUERY);
    run.says(&["8,689 reports of 295 objects", "Skipped 3", &format!("050.csv line {line}")]);
    assert_eq!(run.convoys(), *HARBOR_CONVOYS);
    on_any_threads(folder.path(), &format!("{HARBOR_QUERY} --strict"))
        .is_refused(&[&format!("050.csv: line {line}")]);
}

#[test]
fn damage_deep_in_a_long_array_is_found_on_its_line() {
    let records = Vec::from_iter(HARBOR.iter().map(json));
    let run = |records: &[String], end: &str| {
        let folder = folder_of(&[("all.json", format!("[\n{}\n{end}", records.join(",\n")))]);
        on_any_threads(&folder.path().join("all.json"), HARBOR_QUERY)
    };
    assert_eq!(run(&records, "]").is_quiet().convoys(), *HARBOR_CONVOYS);
    run(&records, "").is_refused(&["not JSON", "line 8691"]);
    for (good, bad) in [(":", " "), ("}", ""), ("}", "}}"), ("\"id\"", "\"id"), ("{", "[")] {
        let mut damaged = records.clone();
        damaged[7998] = damaged[7998].replacen(good, bad, 1);
        // A record that is not closed shows only at the next.
        let line = if bad.is_empty() { "line 8001" } else { "line 8000" };
        run(&damaged, "]").is_refused(&["not JSON", line]);
    }
}

#[test]
fn parquet_columns_stay_in_step_over_many_batches_and_row_groups() {
    // Pairs of objects, a kilometre from the next pair, for two ticks.
    let rows = || (0..2).flat_map(|tick| (0..60_000).map(move |object| (tick, object)));
    let columns: [(&str, ArrayRef); 4] = [
        ("id", Arc::new(StringArray::from_iter_values(rows().map(|it| format!("v{:05}", it.1))))),
        ("time", Arc::new(Int64Array::from_iter_values(rows().map(|it| NOON + 10 * it.0)))),
        ("x", Arc::new(Int64Array::from_iter_values(rows().map(|it| it.1 / 2 * 1000)))),
        ("y", Arc::new(Float64Array::from_iter_values(rows().map(|it| (it.1 % 2) as f64)))),
    ];
    let rows = RecordBatch::try_from_iter(columns).unwrap();
    let expected =
        Vec::from_iter((0..30_000).map(|it| format!("v{:05} v{:05}", 2 * it, 2 * it + 1)));
    for group in [7001, 1 << 20] {
        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(group));
        let mut writer =
            ArrowWriter::try_new(Vec::new(), rows.schema(), Some(properties.build())).unwrap();
        writer.write(&rows).unwrap();
        let folder = folder_of(&[("all.parquet", writer.into_inner().unwrap())]);
        let mut found = on_any_threads(folder.path(), PAIR).members();
        found.sort();
        assert!(found == expected, "groups of {group}");
    }
}
