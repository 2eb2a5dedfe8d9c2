//! Reads some rows of a table at once, a column at a time.
//!
//! In a loop over one column, the layout is asked once and the parsing of many values overlaps. What
//! that leaves open of a row is read as any record is.

use super::cell::{Cell, DecimalMark};
use super::layout::{ColumnBuffers, FieldBuffers, Known, Layout};
use super::message::Message;
use super::report::RawReport;
use super::skip::Skipped;
use super::time::ParsedTime;
use crate::engine::HeightAndClass;

/// So many rows and their values stay in the nearest cache.
pub(crate) const TABLE_ROWS: usize = 128;

pub(crate) trait Table<'a>: Copy {
    fn rows(self) -> usize;

    /// `field` is an index into the layout's columns.
    fn cell(self, row: usize, field: usize) -> Cell<'a>;

    /// One field of each row.
    fn cells(self, field: usize) -> impl Iterator<Item = Cell<'a>>;

    /// Writes what [`Cell::number`] gives for one field of each row. Where that is nothing, it
    /// writes no finite number.
    fn numbers(self, field: usize, mark: DecimalMark, numbers: &mut [f64]);
}

impl Layout {
    /// Hands over what each row gives, with its index.
    #[inline(always)]
    pub(crate) fn read_table<'a>(
        &self,
        table: impl Table<'a>,
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        mut each: impl FnMut(usize, Result<RawReport<'_>, Skipped>),
    ) {
        let mut columns = std::mem::take(&mut buffers.columns);
        self.read_times(table, &mut columns.times);
        for (axis, numbers) in columns.axes.iter_mut().enumerate() {
            numbers.clear();
            numbers.resize(table.rows(), f64::NAN);
            if let Some(fields) = self.position.plain_fields() {
                table.numbers(fields[axis], self.position.decimal_mark, numbers);
            }
        }
        let id_field = self.id.single_field().filter(|_| self.needs_no_further_fields(buffers));
        let ColumnBuffers { times, axes: [firsts, seconds] } = &columns;
        let mut ids = id_field.map(|field| table.cells(field));
        for (row, (time, (&first, &second))) in
            times.iter().zip(firsts.iter().zip(seconds)).enumerate()
        {
            let position = Some([first, second]).filter(|&it| self.position.accepts(it));
            let id = ids.as_mut().and_then(|ids| ids.next()?.plain_id());
            if let (Some(id), &Some(ParsedTime::At(time)), Some(position)) = (id, time, position) {
                let (time, extra) = (ParsedTime::At(time), HeightAndClass::none());
                each(row, Ok(RawReport { id, time, position, extra }));
            } else {
                let known = Known { time: *time, position };
                self.read_row(table, row, known, message, buffers, &mut each);
            }
        }
        buffers.columns = columns;
    }

    #[inline(never)]
    fn read_row<'a>(
        &self,
        table: impl Table<'a>,
        row: usize,
        known: Known,
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut impl FnMut(usize, Result<RawReport<'_>, Skipped>),
    ) {
        match self.read_rest(
            #[inline(always)]
            |field| table.cell(row, field),
            known,
            message,
            buffers,
        ) {
            // With a call of its own, a report stays in registers.
            Ok(report) => each(row, Ok(report)),
            Err(skipped) => each(row, Err(skipped)),
        }
    }

    #[inline(never)]
    fn read_times<'a>(&self, table: impl Table<'a>, times: &mut Vec<Option<ParsedTime>>) {
        times.resize(table.rows(), None);
        let Some(field) = self.time.plain_field() else { return times.fill(None) };
        // Rows in time order often repeat a time, and an unusual one is slow to read.
        let (parser, mut last) = (&self.time.parser, (Cell::Absent, None));
        for (time, cell) in times.iter_mut().zip(table.cells(field)) {
            if let Some(usual) = parser.parse_usual(cell) {
                *time = Some(ParsedTime::At(usual));
                continue;
            }
            if cell != last.0 {
                last = (cell, parser.parse(cell).ok());
            }
            *time = last.1;
        }
    }
}

#[cfg(test)]
impl Layout {
    /// Asserts that the rows give together what each gives by itself. Returns how many are reports.
    pub(crate) fn assert_reads_table_as_records<'a>(&self, table: impl Table<'a>) -> usize {
        let (message, [mut buffers, mut own]) = (Message::none(), <[FieldBuffers; 2]>::default());
        let (mut rows, mut reports) = (0, 0);
        self.read_table(table, &message, &mut buffers, |row, together| {
            let alone = self.read(|field| table.cell(row, field), &message, &mut own);
            assert_eq!((row, format!("{together:?}")), (rows, format!("{alone:?}")));
            (rows, reports) = (rows + 1, reports + usize::from(alone.is_ok()));
        });
        let carried = |it: &FieldBuffers| {
            Vec::from_iter(it.carried.iter().map(|(key, time)| (key.0.to_vec(), time)))
        };
        assert_eq!((rows, carried(&buffers)), (table.rows(), carried(&own)));
        reports
    }
}
