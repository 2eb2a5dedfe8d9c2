//! Zip archives, and the files in them and in folders that are of no use.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::formats::gzip;
use crate::support::*;
use crate::trio::*;

pub fn zip(entries: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in entries {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn track(id: &str) -> Vec<u8> {
    let fixes = trio_fixes();
    let line = |fix: &Fix| format!("{},{},{}", fix.time, fix.lon, fix.lat);
    table("time,lon,lat\n", fixes.iter().filter(|fix| fix.id == id), line).into_bytes()
}

#[test]
fn an_archive_is_read_as_a_folder_is() {
    let archive = zip(&[
        ("trip/a.csv", track("a")),
        ("trip/b.csv.gz", gzip(&track("b"))),
        ("trip\\late\\c.CSV", track("c")),
        ("trip/animals.csv", b"name,species\na,goat\n".to_vec()),
        ("trip/photo.jpg", vec![0]),
        ("trip/more.zip", zip(&[("d.csv", track("a"))])),
        ("__MACOSX/trip/._a.csv", vec![0]),
    ]);
    let run = detect(archive.clone(), TRIO_QUERY);
    run.says(&["trip/animals.csv", "photo.jpg", "an archive within an archive"]);
    assert_eq!(run.never_says("MACOSX").members(), ["a b c"]);
    detect(archive.clone(), &format!("{TRIO_QUERY} --strict")).is_refused(&["trip/animals.csv"]);
    detect(&archive[..archive.len() - 30], PAIR).is_refused(&["zip archive cannot be read"]);
    detect(zip(&[("a.csv", track("a"))]), PAIR).is_refused(&["no id column"]);
    detect(zip(&[("photo.jpg", [0])]), PAIR).is_refused(&["the archive has no CSV"]);
}

#[test]
fn archives_with_entries_of_one_name_are_different_objects() {
    let archives =
        ["a", "b", "c"].map(|id| (format!("{id}.zip"), zip(&[("track.csv", track(id))])));
    let folder = folder_of(&archives.each_ref().map(|(name, bytes)| (name.as_str(), bytes)));
    assert_eq!(detect_path(folder.path(), TRIO_QUERY).is_quiet().members(), ["a b c"]);
}

#[test]
fn a_damaged_file_gets_a_warning_that_names_it() {
    let packed = gzip(&track("a"));
    for (name, content) in [
        ("d.csv.gz", &packed[..packed.len() - 20]),
        ("d.json", br#"[{"id":"d","time":0,"lon":1,"lat":2},{"id":"#),
        ("d.parquet", b"PAR1\0\0"),
        ("d.xlsx", b"PK\x03\x04"),
        ("d.csv", b"name,lon,lat\ncamp,1,2\n"),
        ("d.csv", b"time,battery\n0,3\n"),
        ("d.kml", b"<kml></kml>"),
    ] {
        let [a, b, c] = ["a", "b", "c"].map(track);
        let folder = folder_of(&[("a.csv", &a[..]), ("b.csv", &b), ("c.csv", &c), (name, content)]);
        let run = detect_path(folder.path(), TRIO_QUERY);
        assert!(run.says(&["Warning", name]).members()[0].starts_with("a b c"), "{name}");
        detect_path(folder.path(), &format!("{TRIO_QUERY} --strict")).is_refused(&[name]);
    }
}

#[test]
fn a_file_with_positions_that_needs_a_flag_stops_the_folder() {
    let unclear = "time,timestamp,lon,lat\n2026-03-14T10:00:00Z,2026-03-14T10:00:07Z,1,2\n";
    let folder = folder_of(&[("a.csv", track("a")), ("d.csv", unclear.into())]);
    detect_path(folder.path(), PAIR).is_refused(&["d.csv", "--time-column"]);
}
