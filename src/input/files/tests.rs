//! Damaged files of every format through the whole reader.

use std::io::{Cursor, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::input::dataset::Row;
use crate::testing::seeded;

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
    FileOptions { max_speed: Some(100.0), memory: Some(1 << 30), ..FileOptions::default() }
}

/// Reads `bytes`, which must give either sound rows or a refusal.
fn read(bytes: &[u8]) -> Option<u64> {
    let mut out = options().new_dataset();
    let source = ByteStream::new(Cursor::new(bytes.to_vec())).unwrap();
    let outcome = read_file(source, &ListedFile::stream("test"), &options(), &mut out)
        .and_then(|()| out.finish());
    let dataset = outcome.inspect_err(|error| assert!(error.is::<Unusable>(), "{error:#}")).ok()?;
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
