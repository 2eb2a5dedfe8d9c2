//! Reads a folder's small files on all threads, ahead of their turn. A large file is shared out by
//! itself.
//!
//! Whatever fails here is read again in its turn, so that no result or message depends on this.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;

use indicatif::ProgressBar;
use rayon::prelude::*;

use super::listing::ListedFile;
use super::{FileOptions, open, read_file};
use crate::input::dataset::{DatasetBuilder, FileRecords, ReadAhead, RecordSink};

/// A file of this size is small, and each thread gets about twice as much at a time.
const SMALL_BYTES: u64 = 4 << 20;
const MOST_FILES: usize = 256;
/// What their records may take, unless that is more than an eighth of `--memory`.
const MOST_RECORD_BYTES: u64 = 256 << 20;

pub(super) struct FilesAhead<'a> {
    options: &'a FileOptions,
    files: VecDeque<ListedFile>,
    /// Those of the first files.
    records: VecDeque<Option<FileRecords>>,
}

impl<'a> FilesAhead<'a> {
    pub(super) fn new(files: Vec<ListedFile>, options: &'a FileOptions) -> Self {
        Self { options, files: files.into(), records: VecDeque::new() }
    }

    /// The next file, with its records if it has been read.
    pub(super) fn next(
        &mut self,
        dataset: &DatasetBuilder,
    ) -> Option<(ListedFile, Option<FileRecords>)> {
        // The first layout bears on the later ones.
        if self.records.is_empty() && dataset.has_a_layout() {
            self.read_some(dataset);
        }
        Some((self.files.pop_front()?, self.records.pop_front().flatten()))
    }

    fn read_some(&mut self, dataset: &DatasetBuilder) {
        let threads = rayon::current_num_threads();
        let mut room = 2 * SMALL_BYTES * threads as u64;
        let fits = |file: &&ListedFile| {
            let size =
                file.size.filter(|&size| size <= SMALL_BYTES.min(room) && file.path.is_some());
            size.inspect(|size| room -= size).is_some()
        };
        let files: Vec<_> = self.files.iter().take(MOST_FILES).take_while(fits).collect();
        if threads == 1 || files.len() == 1 {
            return;
        }
        let records = dataset.with_earlier_height(&self.options.records);
        let options = FileOptions { records, ..self.options.clone() };
        let most_bytes = MOST_RECORD_BYTES.min(options.memory.unwrap_or(u64::MAX) / 8) as usize;
        let used_bytes = AtomicUsize::new(0);
        let ahead: Vec<_> =
            files.iter().map(|_| ReadAhead::new(dataset, &used_bytes, most_bytes)).collect();
        let read = |(file, mut ahead): (&ListedFile, ReadAhead)| {
            let stream = open(file, &ProgressBar::hidden()).ok()?;
            read_file(stream, file, &options, &mut RecordSink::Ahead(&mut ahead)).ok()?;
            Some(ahead.into_records())
        };
        self.records = files.into_par_iter().zip(ahead).map(read).collect();
    }
}
