//! What one thread makes of one chunk, before it is joined to the rest.

use super::ids::IdTable;
use super::store::Row;
use super::summary::Extent;
use super::tally::Tally;
use crate::input::Skipped;
use crate::input::mapping::Fix;
use crate::input::time::When;

/// Marks an object that is numbered within its batch.
const NEW: u32 = 1 << 31;

/// Lines count from the start of the batch, until it is [placed](Batch::placed).
#[derive(Default)]
pub(super) struct Batch {
    pub(super) rows: Vec<Row>,
    /// Rows whose dates can be read in two ways, with the time of each.
    pub(super) undecided: Vec<(Row, [Option<i64>; 2])>,
    /// The first line that proves each order of day and month.
    pub(super) proofs: [Option<u32>; 2],
    pub(super) tally: Tally,
    pub(super) extent: Extent,
    pub(super) lines: u32,
    new_table: IdTable,
    new_ids: Vec<u8>,
    new_id_ends: Vec<usize>,
    /// The dataset's numbers for the new ids.
    objects: Vec<u32>,
    lines_before: u32,
}

impl Batch {
    pub(super) fn clear(&mut self) {
        self.rows.clear();
        self.undecided.clear();
        self.new_table.clear();
        self.new_ids.clear();
        self.new_id_ends.clear();
        (self.proofs, self.tally, self.extent, self.lines) = Default::default();
    }

    /// Gives the batch its place in the dataset.
    pub(super) fn place(&mut self, lines_before: u32, mut intern: impl FnMut(&[u8]) -> u32) {
        self.lines_before = lines_before;
        let mut start = 0;
        let ids = self
            .new_id_ends
            .iter()
            .map(|&end| &self.new_ids[std::mem::replace(&mut start, end)..end]);
        self.objects.clear();
        self.objects.extend(ids.map(&mut intern));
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

    #[cold]
    fn new_object(&mut self, id: &[u8]) -> u32 {
        self.new_table.get(id).unwrap_or_else(|| {
            let object = self.new_id_ends.len() as u32 | NEW;
            self.new_ids.extend_from_slice(id);
            self.new_id_ends.push(self.new_ids.len());
            self.new_table.insert(id, object);
            object
        })
    }
}

/// Takes the records of one batch, in the order of the file.
pub(in crate::input) struct Sink<'a> {
    pub(super) known: &'a IdTable,
    pub(super) batch: &'a mut Batch,
}

impl Sink<'_> {
    /// Notes what the current line gave, and moves on by `lines`.
    #[inline(always)]
    pub(in crate::input) fn add(&mut self, item: Option<Result<Fix<'_>, Skipped>>, lines: u32) {
        let batch = &mut *self.batch;
        let line = batch.lines + 1;
        batch.lines += lines;
        let Fix { id, when, position } = match item {
            None => return,
            Some(Err(skipped)) => return batch.tally.add(line, skipped),
            Some(Ok(fix)) => fix,
        };
        let object = self.known.get(id).unwrap_or_else(|| batch.new_object(id));
        let row = |time| Row { time, position, object, line };
        match when {
            When::At(time) => batch.rows.push(row(time)),
            When::Proves(order, time) => {
                batch.proofs[order as usize].get_or_insert(line);
                batch.rows.push(row(time));
            }
            When::Either(times) => batch.undecided.push((row(0), times)),
        }
    }
}
