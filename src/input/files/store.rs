//! Keeps rows, and hands them out in time order. Beyond a limit they go to a temporary file as
//! sorted runs, which every pass merges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, PoisonError};

use anyhow::Context;
use rayon::slice::ParallelSliceMut;

use super::packed::Packed;

pub(super) const TEMPORARY_FILES: &str = "cannot write a temporary file (TMPDIR says where)";
const BATCH_ROWS: usize = 1 << 16;
/// Shared between the runs of a merge.
const MERGE_BUFFER_ROWS: usize = 1 << 17;

pub(super) fn temporary_file() -> anyhow::Result<File> {
    tempfile::tempfile().context(TEMPORARY_FILES)
}

/// One report of a dataset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Row {
    /// Milliseconds since the Unix epoch.
    pub(crate) time: i64,
    pub(crate) position: [f64; 2],
    /// An index into the dataset's ids.
    pub(crate) object: u32,
    /// Where it was read; see `Places`.
    pub(super) line: u32,
}

impl Row {
    pub(super) const BYTES: usize = 32;

    pub(super) fn to_bytes(self) -> [u8; Row::BYTES] {
        let [x, y] = self.position.map(f64::to_bits);
        let words = [self.time as u64, x, y, u64::from(self.object) << 32 | u64::from(self.line)];
        let mut bytes = [0; Row::BYTES];
        bytes.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        bytes
    }

    pub(super) fn from_bytes(bytes: &[u8; Row::BYTES]) -> Row {
        let [time, x, y, numbers] =
            std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i]));
        Row {
            time: time as i64,
            position: [x, y].map(f64::from_bits),
            object: (numbers >> 32) as u32,
            line: numbers as u32,
        }
    }

    /// An order in which each object's reports do not depend on the order of the input.
    fn full_key(&self) -> (i64, [i64; 2]) {
        let ordered = |number: f64| {
            let bits = number.to_bits() as i64;
            bits ^ ((bits >> 63) as u64 >> 1) as i64
        };
        (self.time, self.position.map(ordered))
    }
}

pub(super) struct Store {
    rows: Vec<Row>,
    max_rows: usize,
    /// Whether the rows in memory are known to be in time order.
    in_order: bool,
    /// Whether rows of the same time are ordered too.
    breaks_ties: bool,
    /// Takes the place of `rows` in the end.
    packed: Option<Packed>,
    file: Option<Mutex<File>>,
    /// The sorted runs in the file, in rows.
    runs: Vec<Range<u64>>,
}

impl Store {
    pub(super) fn new(bytes: u64, breaks_ties: bool) -> Store {
        let max_rows = usize::try_from(bytes).unwrap_or(usize::MAX) / size_of::<Row>();
        Store {
            rows: Vec::new(),
            max_rows: max_rows.max(256),
            in_order: true,
            breaks_ties,
            packed: None,
            file: None,
            runs: Vec::new(),
        }
    }

    /// Adds `rows` as `place` changes them, which must leave their times alone.
    pub(super) fn append(
        &mut self,
        mut rows: &[Row],
        in_order: bool,
        place: impl Fn(&Row) -> Row,
    ) -> anyhow::Result<()> {
        while let Some(first) = rows.first() {
            if self.rows.len() == self.max_rows {
                self.spill()?;
            }
            let (now, later) = rows.split_at(rows.len().min(self.max_rows - self.rows.len()));
            self.in_order &=
                in_order && self.rows.last().is_none_or(|last| last.time <= first.time);
            self.make_room(now.len())?;
            self.rows.extend(now.iter().map(&place));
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
            prefer_huge_pages(&self.rows);
        }
        Ok(())
    }

    fn sort(&mut self) {
        if self.breaks_ties {
            self.rows.par_sort_unstable_by_key(Row::full_key);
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
            1 << 20,
            file.get_mut().unwrap_or_else(PoisonError::into_inner),
        );
        let written = self.rows.iter().try_for_each(|row| writer.write_all(&row.to_bytes()));
        written.and_then(|()| writer.flush()).context(TEMPORARY_FILES)?;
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

    /// Gives up the lines of sealed rows, and with them a third of their memory.
    pub(super) fn pack(&mut self) {
        self.packed = Some(Packed::new(std::mem::take(&mut self.rows)));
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
        let buffer_rows = (MERGE_BUFFER_ROWS / self.runs.len()).max(64);
        let key = |row: &Row| if self.breaks_ties { row.full_key() } else { (row.time, [0; 2]) };
        let mut runs: Vec<_> =
            self.runs.iter().map(|run| Run::new(run.clone(), buffer_rows)).collect();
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
struct Run {
    unread: Range<u64>,
    buffer: Vec<[u8; Row::BYTES]>,
    buffer_rows: usize,
    next: usize,
}

impl Run {
    fn new(unread: Range<u64>, buffer_rows: usize) -> Run {
        Run { unread, buffer: Vec::new(), buffer_rows, next: 0 }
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

/// Faulting rows in by small pages costs about as much as parsing them.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(rows: &Vec<Row>) {
    const PAGE: usize = 4096;
    let (start, bytes) = (rows.as_ptr().addr(), rows.capacity() * size_of::<Row>());
    if bytes >= 8 << 20 {
        // The advice covers the allocator's whole mapping, which can then still grow in place.
        let first_page = rows.as_ptr().with_addr(start - start % PAGE);
        // SAFETY: this advice changes no byte and no protection, and a refusal is harmless.
        unsafe {
            libc::madvise(first_page.cast_mut().cast(), bytes + start % PAGE, libc::MADV_HUGEPAGE)
        };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &[Row]) {}

/// The memory of the machine, or less if a container or `ulimit` allows less.
pub(super) fn available_memory() -> u64 {
    const IF_UNKNOWN: u64 = 8 << 30;
    const LIMITS: [(&str, &str); 4] = [
        ("/sys/fs/cgroup/memory.max", ""),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        ("/proc/self/limits", "Max data size"),
        ("/proc/self/limits", "Max address space"),
    ];
    let number_after = |(path, label): (&str, &str)| -> Option<u64> {
        let text = std::fs::read_to_string(path).ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix(label))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let machine = number_after(("/proc/meminfo", "MemTotal:"))
        .map_or(IF_UNKNOWN, |kibibytes| kibibytes * 1024);
    LIMITS.into_iter().filter_map(number_after).fold(machine, u64::min)
}
