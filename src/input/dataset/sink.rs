//! Where a format's reader puts its records: into the dataset, or aside until the file's turn comes.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::batch::RowBatch;
use super::builder::DatasetBuilder;
use crate::input::record::{FieldBuffers, Layout};
use crate::input::stream::{BoxedReader, Chunker};

enum Step {
    Begin(String, &'static str, Box<Layout>),
    Warn(String),
    PassLines(u32),
    Add(Box<RowBatch>),
}

/// What a reader has done with a file that was read ahead of its turn.
pub(crate) struct ReadAhead<'a> {
    steps: Vec<Step>,
    keeps_extras: bool,
    /// The bytes that all such files have taken, and the most that they may.
    memory: (&'a AtomicUsize, usize),
}

impl<'a> ReadAhead<'a> {
    /// `dataset` has had a file's records, which settles what is kept of heights and classes.
    pub(crate) fn new(
        dataset: &DatasetBuilder,
        used_bytes: &'a AtomicUsize,
        most_bytes: usize,
    ) -> Self {
        Self {
            steps: Vec::new(),
            keeps_extras: dataset.keeps_extras(),
            memory: (used_bytes, most_bytes),
        }
    }

    fn add(
        &mut self,
        add: impl FnOnce(&mut RowBatch, &mut FieldBuffers) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut batch = match self.steps.pop_if(|last| matches!(last, Step::Add(_))) {
            Some(Step::Add(batch)) => batch,
            _ => Box::default(),
        };
        batch.keeps_extras = self.keeps_extras;
        let ((used, most), before) = (self.memory, batch.capacity_bytes());
        batch.fill(add)?;
        let more = batch.capacity_bytes() - before;
        self.steps.push(Step::Add(batch));
        anyhow::ensure!(
            more == 0 || used.fetch_add(more, Ordering::Relaxed) < most,
            "there is no room"
        );
        Ok(())
    }

    pub(crate) fn into_records(self) -> FileRecords {
        FileRecords(self.steps)
    }
}

/// The same once the file has been read.
pub(crate) struct FileRecords(Vec<Step>);

impl FileRecords {
    pub(crate) fn add_to(self, dataset: &mut DatasetBuilder) -> anyhow::Result<()> {
        for step in self.0 {
            match step {
                Step::Begin(format, unit, layout) => {
                    dataset.begin_records(&format, unit, &layout)?
                }
                Step::Warn(warning) => dataset.warn_of_file(&warning),
                Step::PassLines(lines) => dataset.pass_lines(lines),
                Step::Add(mut batch) => dataset.add_batch(&mut batch)?,
            }
        }
        Ok(())
    }
}

/// A reader calls [`Self::begin_records`] once, and then adds its records.
pub(crate) enum RecordSink<'a, 'b> {
    Dataset(&'a mut DatasetBuilder),
    Ahead(&'a mut ReadAhead<'b>),
}

impl RecordSink<'_, '_> {
    /// Notes for the summary how the file is read. `unit` is the word with which messages point to a
    /// record, such as "line" or "point".
    pub(crate) fn begin_records(
        &mut self,
        format: &str,
        unit: &'static str,
        layout: &Layout,
    ) -> anyhow::Result<()> {
        match self {
            Self::Dataset(dataset) => dataset.begin_records(format, unit, layout)?,
            Self::Ahead(ahead) => {
                ahead.steps.push(Step::Begin(format.into(), unit, layout.clone().into()))
            }
        }
        Ok(())
    }

    pub(crate) fn warn_of_file(&mut self, warning: &str) {
        match self {
            Self::Dataset(dataset) => dataset.warn_of_file(warning),
            Self::Ahead(ahead) => ahead.steps.push(Step::Warn(warning.into())),
        }
    }

    pub(crate) fn pass_lines(&mut self, lines: u32) {
        match self {
            Self::Dataset(dataset) => dataset.pass_lines(lines),
            Self::Ahead(ahead) => ahead.steps.push(Step::PassLines(lines)),
        }
    }

    /// Takes records from a reader that works on one thread.
    pub(crate) fn add_with(
        &mut self,
        add: impl FnOnce(&mut RowBatch, &mut FieldBuffers),
    ) -> anyhow::Result<()> {
        match self {
            Self::Dataset(dataset) => dataset.add_with(add),
            Self::Ahead(ahead) => ahead.add(|batch, buffers| {
                add(batch, buffers);
                Ok(())
            }),
        }
    }

    /// Takes records from text, on all threads. `whole_records` gives the length of the complete
    /// records at the start of a text, and `parse` adds the records of such a chunk to a batch.
    pub(crate) fn parse_chunks(
        &mut self,
        reader: BoxedReader,
        whole_records: impl Fn(&[u8]) -> usize + Send,
        parse: impl Fn(&[u8], &mut RowBatch, &mut FieldBuffers) + Sync,
    ) -> anyhow::Result<()> {
        let mut chunker = Chunker::new(reader, whole_records);
        self.parse_in_parallel(
            |text| Some(chunker.read_into(text)?.map(|()| !chunker.has_ended())),
            |text: &Vec<u8>, batch, buffers| {
                parse(text, batch, buffers);
                Ok(())
            },
        )
    }

    /// Takes records from chunks of any kind, as `pipeline::run` describes.
    pub(crate) fn parse_in_parallel<Chunk: Default>(
        &mut self,
        mut read: impl FnMut(&mut Chunk) -> Option<anyhow::Result<bool>> + Send,
        parse: impl Fn(&Chunk, &mut RowBatch, &mut FieldBuffers) -> anyhow::Result<()> + Sync,
    ) -> anyhow::Result<()> {
        let ahead = match self {
            Self::Dataset(dataset) => return dataset.parse_in_parallel(read, parse),
            Self::Ahead(ahead) => ahead,
        };
        // The other threads have files of their own.
        let mut chunk = Chunk::default();
        while read(&mut chunk).transpose()?.is_some() {
            ahead.add(|batch, buffers| parse(&chunk, batch, buffers))?;
        }
        Ok(())
    }
}
