//! What one thread makes of one chunk, before it is joined to the rest.

use super::ids::{IdTable, ShortId};
use super::store::Row;
use super::summary::Extent;
use super::tally::Tally;
use crate::input::Skipped;
use crate::input::mapping::Fix;
use crate::input::time::When;

/// Marks an object that is numbered within its batch.
const NEW: u32 = 1 << 31;
/// Enough look-ups to outlast one read from memory.
const LOOK_AHEAD: usize = 32;

/// Byte strings, one after another.
#[derive(Default)]
struct Texts {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Texts {
    fn push(&mut self, text: &[u8]) -> u32 {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
        self.ends.len() as u32 - 1
    }

    fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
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
    ids: Texts,
}

impl NewIds {
    #[cold]
    fn number(&mut self, id: &[u8]) -> u32 {
        self.table.get(id).unwrap_or_else(|| {
            let object = self.ids.push(id) | NEW;
            self.table.insert(id, object);
            object
        })
    }
}

/// Takes the records of one chunk in their order. It is [closed](Batch::close) and then
/// [placed](Batch::place), and until then its lines count from its own start.
#[derive(Default)]
pub(in crate::input) struct Batch {
    pub(super) rows: Vec<Row>,
    /// Rows whose dates can be read in two ways, with the time of each.
    pub(super) undecided: Vec<(Row, [Option<i64>; 2])>,
    /// The first line that proves each order of day and month.
    pub(super) proofs: [Option<u32>; 2],
    pub(super) tally: Tally,
    pub(super) extent: Extent,
    pub(super) lines: u32,
    /// While the batch is open, a row's object is an index into one of these.
    short_ids: Vec<ShortId>,
    long_ids: Texts,
    new: NewIds,
    /// The dataset's numbers for the new ids.
    objects: Vec<u32>,
    lines_before: u32,
}

impl Batch {
    /// Marks an index into `long_ids`.
    const LONG: u32 = 1 << 31;

    /// Notes what the current line gave, and moves on by `lines`.
    #[inline(always)]
    pub(in crate::input) fn add(&mut self, item: Option<Result<Fix<'_>, Skipped>>, lines: u32) {
        let line = self.lines + 1;
        self.lines += lines;
        let Fix { id, when, position } = match item {
            None => return,
            Some(Err(skipped)) => return self.tally.add(line, skipped),
            Some(Ok(fix)) => fix,
        };
        let object = match ShortId::new(id) {
            Some(id) => {
                self.short_ids.push(id);
                self.short_ids.len() as u32 - 1
            }
            None => self.long_ids.push(id) | Batch::LONG,
        };
        let row = |time| Row { time, position, object, line };
        match when {
            When::At(time) => self.rows.push(row(time)),
            When::Proves(order, time) => {
                self.proofs[order as usize].get_or_insert(line);
                self.rows.push(row(time));
            }
            When::Either(times) => self.undecided.push((row(0), times)),
        }
    }

    /// Numbers the objects. With many objects each look-up misses the cache; in a loop of their
    /// own the misses overlap.
    pub(super) fn close(&mut self, known: &IdTable) {
        let Batch { short_ids, long_ids, new, .. } = self;
        let undecided = self.undecided.iter_mut().map(|(row, _)| row);
        for row in self.rows.iter_mut().chain(undecided) {
            row.object = if row.object & Batch::LONG == 0 {
                if let Some(&later) = short_ids.get(row.object as usize + LOOK_AHEAD) {
                    known.prefetch(later);
                }
                let id = short_ids[row.object as usize];
                known.get_short(id).unwrap_or_else(|| id.with_bytes(|id| new.number(id)))
            } else {
                let id = long_ids.get((row.object ^ Batch::LONG) as usize);
                known.get(id).unwrap_or_else(|| new.number(id))
            };
        }
        self.extent = Extent::of(&self.rows);
    }

    /// Gives the batch its place in the dataset.
    pub(super) fn place(&mut self, lines_before: u32, intern: impl FnMut(&[u8]) -> u32) {
        self.lines_before = lines_before;
        let ids = &self.new.ids;
        self.objects.clear();
        self.objects.extend((0..ids.ends.len()).map(|index| ids.get(index)).map(intern));
    }

    /// One of its rows, with the dataset's numbers for the object and the line.
    #[inline(always)]
    pub(super) fn placed(&self, row: &Row) -> Row {
        let object = match row.object & NEW {
            0 => row.object,
            _ => self.objects[(row.object ^ NEW) as usize],
        };
        Row { object, line: row.line.saturating_add(self.lines_before), ..*row }
    }

    pub(super) fn clear(&mut self) {
        self.rows.clear();
        self.undecided.clear();
        self.short_ids.clear();
        self.long_ids.clear();
        self.new.table.clear();
        self.new.ids.clear();
        (self.proofs, self.tally, self.extent, self.lines) = Default::default();
    }
}
