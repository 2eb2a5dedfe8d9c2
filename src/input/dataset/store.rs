//! Keeps rows, and hands them out in time order.
//!
//! Rows are packed as they come, for as long as they come in time order. Fresh memory is slow to
//! get, so that saves time as well.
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

use super::extra_lines::ExtraLines;
use super::packed::{self, PackedRows};
use super::row::Row;
use crate::input::stream::{CANNOT_WRITE_TEMPORARY, temporary_file};
use crate::support::spelling::setting;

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

fn out_of_memory() -> String {
    format!("out of memory; set {} to what there is", setting("memory"))
}

pub(super) struct RowStore {
    /// The rows in memory that come before `rows`.
    packed: PackedRows,
    rows: Vec<Row>,
    max_rows: usize,
    /// Whether the rows in memory are known to be in time order.
    in_order: bool,
    /// Whether rows of the same time are sorted by position.
    breaks_ties: bool,
    file: Option<Mutex<File>>,
    /// The sorted runs in the file, in rows.
    runs: Vec<Range<u64>>,
    /// Where rows have their place among the extras, their lines, until they are packed.
    pub(super) lines: ExtraLines,
}

impl RowStore {
    pub(super) fn new(bytes: u64, breaks_ties: bool) -> RowStore {
        let max_rows = usize::try_from(bytes).unwrap_or(usize::MAX) / size_of::<Row>();
        RowStore {
            packed: PackedRows::default(),
            rows: Vec::new(),
            max_rows: max_rows.max(MIN_RUN_ROWS),
            in_order: true,
            breaks_ties,
            file: None,
            runs: Vec::new(),
            lines: ExtraLines::default(),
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
            if self.len() == self.max_rows {
                self.spill()?;
            }
            self.in_order &=
                in_order && self.rows.last().is_none_or(|last| last.time <= first.time);
            let mut room = self.max_rows - self.len();
            if !self.in_order {
                self.unpack()?;
            } else if !self.breaks_ties && self.runs.is_empty() {
                if let Some(batch) = self.rows.as_array() {
                    self.packed.push(batch).with_context(out_of_memory)?;
                    self.rows.clear();
                }
                room = room.min(packed::BATCH_ROWS - self.rows.len());
            }
            let (now, later) = rows.split_at(rows.len().min(room));
            self.make_room(now.len())?;
            self.rows.extend(now.iter().map(&renumber));
            rows = later;
        }
        Ok(())
    }

    /// Packed rows count in full, since they may have to be unpacked.
    fn len(&self) -> usize {
        self.packed.len() + self.rows.len()
    }

    /// It goes from the last row to the first, so that no row is in memory twice.
    fn unpack(&mut self) -> anyhow::Result<()> {
        if self.packed.len() == 0 {
            return Ok(());
        }
        let mut batch = Vec::new();
        self.rows.reverse();
        while self.packed.pop(&mut batch)? {
            self.make_room(batch.len())?;
            self.rows.extend(batch.iter().rev());
        }
        self.rows.reverse();
        self.packed = PackedRows::default();
        Ok(())
    }

    fn make_room(&mut self, more: usize) -> anyhow::Result<()> {
        let needed = self.rows.len() + more;
        if needed > self.rows.capacity() {
            let room = needed.next_power_of_two().min(self.max_rows) - self.rows.len();
            self.rows.try_reserve_exact(room).with_context(out_of_memory)?;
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
        self.unpack()?;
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

    pub(super) fn is_on_disk(&self) -> bool {
        self.file.is_some()
    }

    /// Shrinks sealed rows by a third or more. Their line numbers are of no use afterwards.
    pub(super) fn pack(&mut self) {
        match self.packed.len() {
            // Rows must keep their places among the extras.
            _ if !std::mem::take(&mut self.lines).is_empty() => {}
            0 => self.packed = PackedRows::in_place(std::mem::take(&mut self.rows)),
            _ => self.packed.drop_lines(),
        }
    }

    /// Every pass gives the rows in the same order.
    pub(super) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let mut with_lines = Vec::new();
        let mut each = |rows: &[Row]| {
            if self.lines.is_empty() {
                return each(rows);
            }
            with_lines.clear();
            with_lines.extend(rows.iter().map(|row| Row { line: self.lines.of(row.line), ..*row }));
            each(&with_lines)
        };
        if let Some(file) = &self.file {
            return self.merge(file, each);
        }
        if self.packed.for_each_batch(&mut each)?.is_break() {
            return Ok(());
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn contents(store: &RowStore) -> Vec<Row> {
        let mut all = Vec::new();
        let collect = |rows: &[Row]| {
            all.extend_from_slice(rows);
            Ok(ControlFlow::Continue(()))
        };
        store.for_each_batch(collect).unwrap();
        all
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(60))]

        #[test]
        fn rows_come_back_whole_and_sorted_wherever_order_or_memory_ends(
            parts in prop::collection::vec(
                (prop_oneof![1..7000usize, Just(packed::BATCH_ROWS)], prop::bool::weighted(0.1)),
                1..8,
            ),
            max_rows in 1000..40_000u64,
        ) {
            let (mut store, mut given) = (RowStore::new(max_rows * 32, false), Vec::new());
            for (count, is_late) in parts {
                let row = |n: usize| Row {
                    time: n as i64 / 3 - if is_late { 500 } else { 0 },
                    position: [n as f64 / 100.0, 52.0],
                    object: n as u32,
                    line: (n + n / 7) as u32,
                };
                let rows: Vec<_> = (given.len()..given.len() + count).map(row).collect();
                store.append(&rows, true, |row| *row).unwrap();
                given.extend(rows);
            }
            store.seal().unwrap();
            let mut stored = contents(&store);
            prop_assert!(stored.is_sorted_by_key(|row| row.time));
            store.pack();
            let without_line = |row: &Row| Row { line: 0, ..*row };
            prop_assert!(contents(&store).iter().map(without_line).eq(stored.iter().map(without_line)));
            stored.sort_by_key(|row| row.object);
            prop_assert!(stored == given);
        }
    }
}
