//! Damaged files of every format through the whole reader.

use std::io::{Cursor, Read, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;

use super::parquet_samples::{ROWS, parquet_samples};
use super::*;
use crate::input::dataset::Row;
use crate::testing::{seeded, try_mutations};

/// A file of a few kilobytes may claim a Parquet page of 8 MiB, and otherwise only needs buffers.
const MOST_BYTES: usize = 20 << 20;

/// A file of every format, and two that are compressed.
static EXAMPLES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/formats");
    let entries = listing::list(&[folder], drop).unwrap();
    let mut files: Vec<_> =
        entries.into_iter().map(|entry| std::fs::read(entry.path.unwrap()).unwrap()).collect();
    let mut gzipped = Vec::new();
    flate2::read::GzEncoder::new(&files[0][..], Default::default())
        .read_to_end(&mut gzipped)
        .unwrap();
    files.extend([gzipped, zstd::encode_all(&files[0][..], 3).unwrap()]);
    files
});

fn options() -> FileOptions {
    FileOptions {
        max_speed: Some("100".parse().unwrap()),
        memory: Some(1 << 30),
        ..FileOptions::default()
    }
}

fn dataset(bytes: &[u8]) -> anyhow::Result<Dataset> {
    // Printing a backtrace would take more memory than the tests allow.
    crate::input::silence_caught_panics();
    let mut out = options().new_dataset();
    let stream = ByteStream::new(Cursor::new(bytes.to_vec())).unwrap();
    out.begin_file("test");
    read_file(stream, &ListedFile::stream("test"), &options(), &mut RecordSink::Dataset(&mut out))?;
    out.end_file()?;
    out.finish()
}

/// Reads `bytes`, which must give either sound rows or a refusal.
fn read(bytes: &[u8]) -> Option<u64> {
    let dataset =
        dataset(bytes).inspect_err(|error| assert!(error.is::<Unusable>(), "{error:#}")).ok()?;
    let mut rows = Vec::new();
    let collect = |batch: &[Row]| {
        rows.extend_from_slice(batch);
        Ok(ControlFlow::Continue(()))
    };
    dataset.for_each_batch(collect).unwrap();
    assert!(rows.is_sorted_by_key(|row| row.time));
    assert!(rows.iter().all(|row| dataset.coordinates().holds(row.position)));
    assert!(rows.iter().all(|row| !dataset.ids()[row.object as usize].is_empty()));
    assert_eq!(rows.len() as u64, dataset.summary().reports);
    assert!(dataset.summary().to_string().starts_with("Read "));
    Some(dataset.summary().reports)
}

#[test]
fn a_truncated_file_gives_no_more_than_the_whole() {
    for example in &*EXAMPLES {
        let whole = read(example);
        assert!(whole >= Some(2));
        assert!((0..example.len()).all(|length| read(&example[..length]) <= whole));
    }
}

/// Mutates the examples that the format of this name reads.
fn try_mutated_examples(name: &str, cases: u64) {
    let is_wanted = |example: &&Vec<u8>| {
        let summary = dataset(example).unwrap().summary().to_string();
        let format = summary.split_once("(1 ").unwrap().1.split_once(" file)").unwrap().0;
        formats::named(format).is_ok_and(|format| format.name == name)
    };
    let examples: Vec<_> = EXAMPLES.iter().filter(is_wanted).collect();
    try_mutations(&examples, cases, MOST_BYTES, |bytes| read(bytes).is_some());
}

#[test]
fn mutated_csv_is_read_or_refused() {
    try_mutated_examples("csv", 1000);
}

#[test]
fn mutated_json_is_read_or_refused() {
    try_mutated_examples("json", 1500);
}

#[test]
fn mutated_geojson_is_read_or_refused() {
    try_mutated_examples("geojson", 1000);
}

#[test]
fn mutated_gpx_is_read_or_refused() {
    try_mutated_examples("gpx", 2000);
}

#[test]
fn mutated_gtfs_realtime_is_read_or_refused() {
    try_mutated_examples("gtfs-realtime", 2000);
}

#[test]
fn mutated_nmea_is_read_or_refused() {
    try_mutated_examples("nmea", 1000);
}

#[test]
fn mutated_recorder_files_are_read_or_refused() {
    try_mutated_examples("owntracks-rec", 1000);
}

fn zipped<'a>(entries: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in entries {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn mutated_archives_are_read_or_refused() {
    let archive = zipped([("a/b.csv", &b"time,lon,lat\n0,4,52\n"[..]), ("c.json", b"{}")]);
    try_mutations(&[archive], 3000, MOST_BYTES, |bytes| read(bytes).is_some());
}

/// The archive's checksums would keep a mutation from the XML, so each is packed afresh.
#[test]
fn mutated_workbooks_are_read_or_refused() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/formats/workbook.xlsx");
    let mut archive = zip::ZipArchive::new(File::open(path).unwrap()).unwrap();
    let indexes = 0..archive.len();
    let entry = |index| {
        let entry = archive.by_index(index).unwrap();
        (entry.name().unwrap().into_owned(), io::read_to_string(entry).unwrap())
    };
    let entries: Vec<_> = indexes.map(entry).collect();
    for part in ["xl/workbook.xml", "xl/styles.xml", "xl/worksheets/sheet1.xml"] {
        let entries = entries.clone();
        let sound = entries.iter().find(|(name, _)| name == part).unwrap().1.clone();
        try_mutations(&[sound], 700, MOST_BYTES, move |mutated| {
            let content = |name: &str, text| if name == part { mutated } else { text };
            let entries =
                entries.iter().map(|(name, text)| (&name[..], content(name, text.as_bytes())));
            read(&zipped(entries)).is_some()
        });
    }
}

#[test]
fn mutated_parquet_is_read_or_refused() {
    try_mutated_examples("parquet", 1000);
    let samples = parquet_samples();
    assert!(samples.iter().all(|sample| read(sample) == Some(ROWS as u64)));
    try_mutations(&samples, 4000, MOST_BYTES, |bytes| read(bytes).is_some());
}

/// Mutations seldom hit a size and leave the rest readable, so this tries every place.
#[test]
fn no_size_in_a_parquet_file_is_trusted() {
    /// As a varint, this is 2³¹ − 1 with Thrift's sign bit, and twice that without.
    const HUGE: [u8; 5] = [0xfe, 0xff, 0xff, 0xff, 0x0f];
    let mut refusals = String::new();
    for sample in parquet_samples() {
        let footer_length = u32::from_le_bytes(*sample[..sample.len() - 4].last_chunk().unwrap());
        for at in 4..sample.len() - 8 - footer_length as usize {
            let varint_length = 1 + sample[at..].iter().take_while(|&&byte| byte >= 0x80).count();
            let damaged = [&sample[..at], &HUGE, &sample[at + varint_length..]].concat();
            refusals.extend(dataset(&damaged).err().map(|error| error.to_string()));
        }
    }
    assert!(refusals.contains("a page claims to be larger than its column"));
    assert!(refusals.contains("a page claims more values than it can hold"));
}

#[test]
fn no_two_formats_share_a_name_or_an_extension() {
    let names = formats::format_names();
    let names = names.iter().flat_map(|format| format.aliases.iter().chain([&format.name]));
    let extensions = FORMATS.iter().flat_map(|format| format.extensions);
    for mut words in [names.collect::<Vec<_>>(), extensions.collect()] {
        words.sort();
        assert!(words.is_sorted_by(|a, b| a < b), "{words:?}");
    }
}

#[test]
fn strong_evidence_beats_an_extension_which_beats_weak_evidence() {
    for (name, head, expected) in [
        ("a.csv", "{\"id\":1}", Some("json")),
        ("a.csv", "<id>,time", Some("csv")),
        ("a.txt", "<gpx>\n{\"id\":1}", Some("gpx")),
        ("a.txt", "1}\n{\"id\":1}", Some("json")),
        ("a.pb", "PAR1\0", Some("parquet")),
        ("a.pb", "", None),
        ("a.parquet", "id,time", None),
        ("a.txt", "PAR1,time", None),
    ] {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), head).unwrap();
        let file = &listing::list(&[folder.path().join(name)], drop).unwrap()[0];
        let found = recognise(FORMATS.iter(), head.as_bytes(), file);
        assert_eq!(found.map(|format| format.name), expected, "{name}: {head}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damaged_files_are_read_or_refused(damage in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        for mut example in EXAMPLES.iter().cloned() {
            damage.iter().for_each(|(place, byte)| *place.get_mut(&mut example) = *byte);
            read(&example);
        }
    }

    #[test]
    fn arbitrary_bytes_after_any_start_are_read_or_refused(
        kept in any::<Index>(),
        noise in prop::collection::vec(any::<u8>(), 0..100),
    ) {
        read(&noise);
        for example in &*EXAMPLES {
            read(&[&example[..kept.index(example.len())], &noise].concat());
        }
    }
}
