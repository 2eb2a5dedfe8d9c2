//! Decodes the columns of a file on several threads.
//!
//! Each column has a reader of its own, and a thread takes its batch from one after another while
//! the next thread follows it. Unlike a row group for each thread, that also serves a file with one
//! large group, and keeps no more rows in memory than the threads are working on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use foldhash::HashMap;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::FORMAT;
use crate::input::error::unusable;
use crate::input::panics::guarded;

struct Column {
    /// Absent after its end or a fault.
    reader: Option<ParquetRecordBatchReader>,
    next: u64,
    /// By number, those that were decoded on the way to a later one.
    batches: HashMap<u64, anyhow::Result<RecordBatch>>,
}

impl Column {
    fn batch(&mut self, number: u64) -> anyhow::Result<Option<RecordBatch>> {
        while let Some(reader) = self.reader.as_mut().filter(|_| self.next <= number) {
            let batch = guarded(FORMAT, || reader.next().transpose()).transpose();
            self.reader.take_if(|_| !matches!(batch, Some(Ok(_))));
            self.batches.extend(batch.map(|batch| (self.next, batch)));
            self.next += 1;
        }
        self.batches.remove(&number).transpose()
    }
}

pub(super) struct Columns {
    columns: Vec<Mutex<Column>>,
    have_ended: AtomicBool,
}

impl Columns {
    pub(super) fn new(readers: Vec<ParquetRecordBatchReader>) -> Self {
        let column = |reader| Column { reader: Some(reader), next: 0, batches: HashMap::default() };
        Self {
            columns: readers.into_iter().map(column).map(Mutex::new).collect(),
            have_ended: false.into(),
        }
    }

    /// Whether a batch has been asked for that lies beyond the end.
    pub(super) fn have_ended(&self) -> bool {
        self.have_ended.load(Ordering::Relaxed)
    }

    /// The batch with this number, which is asked for once.
    pub(super) fn batch(&self, number: u64) -> anyhow::Result<Option<RecordBatch>> {
        let (mut fields, mut arrays, mut parts) = (Vec::new(), Vec::new(), 0);
        for column in &self.columns {
            if let Some(part) =
                column.lock().unwrap_or_else(PoisonError::into_inner).batch(number)?
            {
                fields.extend_from_slice(part.schema_ref().fields());
                arrays.extend_from_slice(part.columns());
                parts += 1;
            }
        }
        if parts == 0 {
            self.have_ended.store(true, Ordering::Relaxed);
            return Ok(None);
        }
        let whole = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays).ok();
        let whole = whole.filter(|_| parts == self.columns.len());
        whole
            .map(Some)
            .ok_or_else(|| unusable(format!("damaged {FORMAT}: its columns differ in length")))
    }
}
