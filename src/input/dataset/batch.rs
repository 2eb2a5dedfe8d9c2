//! The rows of one chunk of a file, before they join the dataset.
//!
//! A batch goes through three steps:
//!
//! 1. A format's reader adds records to it.
//! 2. [`RowBatch::look_up_ids`] numbers the objects that the dataset already knows. This only reads
//!    the dataset's ids, so several threads do it at once.
//! 3. [`RowBatch::register`] numbers the new objects and the lines. Batches take this step one at a
//!    time and in the order of the file, so the numbers do not depend on the threads.

use super::extent::Extent;
use super::extra_lines::ExtraLines;
use super::extras::Extras;
use super::row::Row;
use super::skip_counts::SkipCounts;
use crate::engine::{HeightAndClass, NO_HEIGHT};
use crate::input::record::{FieldBuffers, ParsedTime, RawReport, Skipped};
use crate::support::id_table::{IdTable, ShortId};

/// Between steps 1 and 2, a row's object is an index into `short_ids`, or with this bit `long_ids`.
const LONG: u32 = 1 << 31;
/// After step 2, a row's object is the dataset's number, or with this bit an index into `new`.
const NEW: u32 = 1 << 31;
/// How many rows ahead an id is prefetched: enough look-ups to outlast one read from memory.
const PREFETCH_DISTANCE: usize = 32;

/// Byte strings, one after another.
#[derive(Default)]
struct ByteStrings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl ByteStrings {
    fn push(&mut self, text: &[u8]) -> u32 {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
        self.ends.len() as u32 - 1
    }

    fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.ends.len()).map(|index| self.get(index))
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}

/// The ids that the dataset did not have when the batch was made.
#[derive(Default)]
struct NewIds {
    table: IdTable,
    ids: ByteStrings,
}

impl NewIds {
    fn number(&mut self, id: &[u8]) -> u32 {
        self.table.get(id).unwrap_or_else(|| {
            let object = self.ids.push(id) | NEW;
            self.table.insert(id, object);
            object
        })
    }
}

/// Takes the records of one chunk in their order. Its lines count from its own start.
#[derive(Default)]
pub(crate) struct RowBatch {
    pub(super) rows: Vec<Row>,
    /// Rows whose dates can be read in two ways, with the time of each.
    pub(super) ambiguous: Vec<(Row, [Option<i64>; 2])>,
    /// The first line that proves each order of day and month.
    pub(super) proofs: [Option<u32>; 2],
    pub(super) skips: SkipCounts,
    pub(super) extent: Extent,
    pub(super) lines: u32,
    /// The first line on which a quoted field begins that has whole rows within it.
    pub(crate) swallowing_line: Option<u32>,
    pub(super) buffers: FieldBuffers,
    short_ids: Vec<ShortId>,
    long_ids: ByteStrings,
    new: NewIds,
    /// The dataset's numbers for the new ids.
    objects: Vec<u32>,
    /// What is added to each row's line, or to its place among the extras.
    first_line: u32,
    /// Whether each row has its place in `extras` instead of its line.
    pub(super) keeps_extras: bool,
    /// Each with its line. A class is a number in `classes`.
    extras: Vec<(HeightAndClass<u32>, u32)>,
    classes: NewIds,
    /// Heights that are not compared, each with the index of its row.
    noted: Vec<(usize, f64)>,
}

impl RowBatch {
    /// Lets `add` read records into it, with its own buffers.
    pub(super) fn fill<T>(&mut self, add: impl FnOnce(&mut RowBatch, &mut FieldBuffers) -> T) -> T {
        let mut buffers = std::mem::take(&mut self.buffers);
        let outcome = add(self, &mut buffers);
        self.buffers = buffers;
        outcome
    }

    /// Adds what one record gave, and counts the record as one line.
    #[inline(always)]
    pub(crate) fn add(&mut self, outcome: Result<RawReport<'_>, Skipped>) {
        self.add_on_same_line(outcome);
        self.pass_lines(1);
    }

    pub(crate) fn lines(&self) -> u32 {
        self.lines
    }

    /// Moves on by lines that are blank, or whose records have been added.
    #[inline(always)]
    pub(crate) fn pass_lines(&mut self, lines: u32) {
        self.lines += lines;
    }

    /// Adds what one record gave, and stays on its line.
    #[inline(always)]
    pub(crate) fn add_on_same_line(&mut self, outcome: Result<RawReport<'_>, Skipped>) {
        let line = self.lines + 1;
        let RawReport { id, time, position, extra } = match outcome {
            Ok(report) => report,
            Err(skipped) => return self.skips.add(line, skipped),
        };
        let object = match ShortId::new(id) {
            Some(id) => {
                self.short_ids.push(id);
                self.short_ids.len() as u32 - 1
            }
            None => self.long_ids.push(id) | LONG,
        };
        let has_extra = self.keeps_extras || extra.height != NO_HEIGHT;
        let place = if has_extra { self.add_extra(extra, time, line) } else { line };
        let row = |time| Row { time, position, object, line: place };
        match time {
            ParsedTime::At(time) => self.rows.push(row(time)),
            ParsedTime::Proves(order, time) => {
                self.proofs[order as usize].get_or_insert(line);
                self.rows.push(row(time));
            }
            ParsedTime::Either(times) => self.ambiguous.push((row(0), times)),
        }
    }

    /// Returns what the row is to have for its line.
    fn add_extra(&mut self, extra: HeightAndClass<&[u8]>, time: ParsedTime, line: u32) -> u32 {
        let HeightAndClass { height, class } = extra;
        if !self.keeps_extras {
            let is_dated = !matches!(time, ParsedTime::Either(_));
            self.noted.extend(is_dated.then_some((self.rows.len(), height)));
            return line;
        }
        let class = if class.is_empty() { 0 } else { self.classes.number(class) ^ NEW };
        self.extras.push((HeightAndClass { height, class }, line));
        self.extras.len() as u32 - 1
    }

    /// Hands its heights and classes to the dataset, and the lines of their rows to `lines`. It has
    /// been registered.
    pub(super) fn give_extras(&mut self, extras: &mut Extras, lines: &mut ExtraLines) {
        if self.keeps_extras {
            let lines_before = std::mem::replace(&mut self.first_line, lines.len() as u32);
            self.extras.iter().for_each(|&(_, line)| lines.push(line.saturating_add(lines_before)));
            extras.append(self.extras.iter().map(|&(extra, _)| extra), self.classes.ids.iter());
        } else if !extras.has_noted_enough() {
            let rows =
                self.noted.iter().map(|&(at, height)| (self.renumbered(&self.rows[at]), height));
            extras.noted.extend(rows.map(|(row, height)| (row.object, row.time, height)));
        }
        self.buffers.extra.has_enough_heights = self.keeps_extras || extras.has_noted_enough();
    }

    /// With many objects, each look-up misses the cache. That is why they are made here and not
    /// while parsing: in a tight loop the misses overlap.
    pub(super) fn look_up_ids(&mut self, known: &IdTable) {
        let RowBatch { short_ids, long_ids, new, .. } = self;
        let ambiguous = self.ambiguous.iter_mut().map(|(row, _)| row);
        for row in self.rows.iter_mut().chain(ambiguous) {
            row.object = if row.object & LONG == 0 {
                if let Some(&later) = short_ids.get(row.object as usize + PREFETCH_DISTANCE) {
                    known.prefetch_short(later);
                }
                let id = short_ids[row.object as usize];
                known.get_short(id).unwrap_or_else(|| {
                    std::hint::cold_path();
                    id.with_bytes(|id| new.number(id))
                })
            } else {
                let id = long_ids.get((row.object ^ LONG) as usize);
                known.get(id).unwrap_or_else(|| new.number(id))
            };
        }
        self.extent = Extent::of(&self.rows);
    }

    /// Takes the dataset's numbers for the new objects from `intern`, and for the lines from
    /// `lines_before`.
    pub(super) fn register(&mut self, lines_before: u32, intern: impl FnMut(&[u8]) -> u32) {
        self.first_line = lines_before;
        self.objects.clear();
        self.objects.extend(self.new.ids.iter().map(intern));
    }

    /// One of its rows, with the dataset's numbers for the object and the line.
    #[inline(always)]
    pub(super) fn renumbered(&self, row: &Row) -> Row {
        let object = match row.object & NEW {
            0 => row.object,
            _ => self.objects[(row.object ^ NEW) as usize],
        };
        Row { object, line: row.line.saturating_add(self.first_line), ..*row }
    }

    /// About the memory that its records take.
    pub(super) fn capacity_bytes(&self) -> usize {
        let records = self.rows.capacity() + self.ambiguous.capacity();
        let texts = self.long_ids.bytes.capacity() + self.classes.ids.bytes.capacity();
        3 * size_of::<Row>() * records + texts + self.buffers.carried.capacity_bytes()
    }

    pub(super) fn clear(&mut self) {
        self.rows.clear();
        self.ambiguous.clear();
        self.short_ids.clear();
        self.long_ids.clear();
        self.extras.clear();
        self.noted.clear();
        for new in [&mut self.new, &mut self.classes] {
            new.table.clear();
            new.ids.clear();
        }
        (self.proofs, self.skips, self.extent, self.lines, self.swallowing_line) =
            Default::default();
    }
}
