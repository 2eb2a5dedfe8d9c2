//! Keeps rows, and hands them out in time order.
//!
//! Rows that outgrow their memory get an external merge sort: each memory-full is sorted and
//! written to a temporary file as a *run*, and every pass over the rows merges the runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, PoisonError};

use anyhow::Context;
use rayon::slice::ParallelSliceMut;

use super::packed::PackedRows;
use super::row::Row;
use crate::input::stream::{CANNOT_WRITE_TEMPORARY, temporary_file};

/// Rows handed out at once: 2 MiB, beside which the cost of a call does not count.
const BATCH_ROWS: usize = 1 << 16;
/// The runs of a merge share 4 MiB of buffers, so that more runs take no more memory.
const MERGE_BUFFER_ROWS: usize = 1 << 17;
/// With very many runs, each still reads this many rows at once, to keep the seeks few.
const MIN_BUFFER_ROWS: usize = 64;
/// However small `--memory` is, a run has this many rows, to keep the runs few.
const MIN_RUN_ROWS: usize = 256;
/// Large enough that writing a run takes few system calls.
const WRITE_BUFFER_BYTES: usize = 1 << 20;

pub(super) struct RowStore {
    rows: Vec<Row>,
    max_rows: usize,
    /// Whether the rows in memory are known to be in time order.
    in_order: bool,
    /// Whether rows of the same time are sorted by position.
    breaks_ties: bool,
    /// Takes the place of `rows` once they are [packed](RowStore::pack).
    packed: Option<PackedRows>,
    file: Option<Mutex<File>>,
    /// The sorted runs in the file, in rows.
    runs: Vec<Range<u64>>,
}

impl RowStore {
    pub(super) fn new(bytes: u64, breaks_ties: bool) -> RowStore {
        let max_rows = usize::try_from(bytes).unwrap_or(usize::MAX) / size_of::<Row>();
        RowStore {
            rows: Vec::new(),
            max_rows: max_rows.max(MIN_RUN_ROWS),
            in_order: true,
            breaks_ties,
            packed: None,
            file: None,
            runs: Vec::new(),
        }
    }

    /// Adds `rows`, each passed through `renumber`, which must leave its time alone.
    pub(super) fn append(
        &mut self,
        mut rows: &[Row],
        in_order: bool,
        renumber: impl Fn(&Row) -> Row,
    ) -> anyhow::Result<()> {
        while let Some(first) = rows.first() {
            if self.rows.len() == self.max_rows {
                self.spill()?;
            }
            let (now, later) = rows.split_at(rows.len().min(self.max_rows - self.rows.len()));
            self.in_order &=
                in_order && self.rows.last().is_none_or(|last| last.time <= first.time);
            self.make_room(now.len())?;
            self.rows.extend(now.iter().map(&renumber));
            rows = later;
        }
        Ok(())
    }

    fn make_room(&mut self, more: usize) -> anyhow::Result<()> {
        let needed = self.rows.len() + more;
        if needed > self.rows.capacity() {
            let room = needed.next_power_of_two().min(self.max_rows) - self.rows.len();
            self.rows
                .try_reserve_exact(room)
                .context("out of memory; set --memory to what there is")?;
        }
        Ok(())
    }

    fn sort(&mut self) {
        if self.breaks_ties {
            self.rows.par_sort_unstable_by_key(Row::time_and_position);
        } else if !self.in_order {
            self.rows.par_sort_unstable_by_key(|row| row.time);
        }
        self.in_order = true;
    }

    fn spill(&mut self) -> anyhow::Result<()> {
        self.sort();
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(temporary_file()?)),
        };
        let mut writer = BufWriter::with_capacity(
            WRITE_BUFFER_BYTES,
            file.get_mut().unwrap_or_else(PoisonError::into_inner),
        );
        let written = self.rows.iter().try_for_each(|row| writer.write_all(&row.to_bytes()));
        written.and_then(|()| writer.flush()).context(CANNOT_WRITE_TEMPORARY)?;
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + self.rows.len() as u64);
        self.rows.clear();
        Ok(())
    }

    /// Makes the store ready for passes. If it has spilled, it gives its memory back.
    pub(super) fn seal(&mut self) -> anyhow::Result<()> {
        if self.runs.is_empty() {
            self.sort();
        } else {
            self.spill()?;
            self.rows = Vec::new();
        }
        Ok(())
    }

    /// Shrinks sealed rows by a third or more. They lose their line numbers.
    pub(super) fn pack(&mut self) {
        self.packed = Some(PackedRows::new(std::mem::take(&mut self.rows)));
    }

    /// Every pass gives the rows in the same order.
    pub(super) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        if let Some(file) = &self.file {
            return self.merge(file, each);
        }
        if let Some(packed) = &self.packed {
            return packed.for_each_batch(each);
        }
        for batch in self.rows.chunks(BATCH_ROWS) {
            if each(batch)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn merge(
        &self,
        file: &Mutex<File>,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let buffer_rows = (MERGE_BUFFER_ROWS / self.runs.len()).max(MIN_BUFFER_ROWS);
        let key =
            |row: &Row| if self.breaks_ties { row.time_and_position() } else { (row.time, [0; 2]) };
        let mut runs: Vec<_> =
            self.runs.iter().map(|run| RunReader::new(run.clone(), buffer_rows)).collect();
        let mut heads = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            heads.extend(run.peek(file)?.map(|row| Reverse((key(&row), index))));
        }
        let mut batch = Vec::with_capacity(BATCH_ROWS);
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((least, index)) = *head;
            let run = &mut runs[index];
            match run.peek(file)? {
                Some(row) if key(&row) == least => {
                    batch.push(row);
                    run.next += 1;
                }
                Some(row) => *head = Reverse((key(&row), index)),
                None => _ = PeekMut::pop(head),
            }
            if batch.len() == BATCH_ROWS {
                if each(&batch)?.is_break() {
                    return Ok(());
                }
                batch.clear();
            }
        }
        if batch.is_empty() { Ok(()) } else { each(&batch).map(drop) }
    }
}

/// A reader of one sorted run.
struct RunReader {
    unread: Range<u64>,
    buffer: Vec<[u8; Row::BYTES]>,
    buffer_rows: usize,
    next: usize,
}

impl RunReader {
    fn new(unread: Range<u64>, buffer_rows: usize) -> RunReader {
        RunReader { unread, buffer: Vec::new(), buffer_rows, next: 0 }
    }

    #[inline]
    fn peek(&mut self, file: &Mutex<File>) -> anyhow::Result<Option<Row>> {
        if self.next == self.buffer.len() {
            self.refill(file).context("cannot read a temporary file back")?;
        }
        Ok(self.buffer.get(self.next).map(Row::from_bytes))
    }

    #[cold]
    fn refill(&mut self, file: &Mutex<File>) -> std::io::Result<()> {
        let rows = (self.unread.end - self.unread.start).min(self.buffer_rows as u64);
        self.buffer.resize(rows as usize, [0; Row::BYTES]);
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.unread.start * Row::BYTES as u64))?;
        (self.unread.start, self.next) = (self.unread.start + rows, 0);
        file.read_exact(self.buffer.as_flattened_mut())
    }
}
