//! Arrow tables, which is how Parquet files and the data frames of Python and Spark are read.
//!
//! This file joins the columns into records, `values` reads one column, and `fast` reads plain rows.

mod fast;
mod values;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Fields};

use self::fast::ArrowFastPath;
pub(crate) use self::values::ColumnValues;
use crate::input::dataset::DatasetBuilder;
use crate::input::error::{Unusable, quoted};
use crate::input::record::{
    Cell, FieldBuffers, Layout, Message, NO_CELLS, ParsedTime, RawReport, Skipped,
};

/// The rows that a thread parses at once, which stay in its cache until they are stored.
pub(super) const CHUNK_ROWS: usize = 8192;
/// Longer bytes of a fixed size are no id, time or point, and even a null would take that much room.
const LONGEST_FIXED_BYTES: i32 = 1024;

/// How the rows of a table become reports.
pub(crate) struct TableLayout {
    pub layout: Layout,
    /// The names that lead to each of the layout's columns.
    pub paths: Vec<Vec<String>>,
}

impl TableLayout {
    pub fn needed_paths(&self) -> Vec<&[String]> {
        let needed = self.paths.iter().enumerate().filter(|(field, _)| self.layout.reads(*field));
        needed.map(|(_, path)| &path[..]).collect()
    }

    /// Adds the rows of all batches to a dataset, on all threads.
    pub fn read_all(
        &self,
        batches: impl Iterator<Item = anyhow::Result<RecordBatch>> + Send,
        out: &mut DatasetBuilder,
    ) -> anyhow::Result<()> {
        let chunks = |batch: RecordBatch| {
            let starts = (0..batch.num_rows()).step_by(CHUNK_ROWS);
            starts.map(move |start| batch.slice(start, CHUNK_ROWS.min(batch.num_rows() - start)))
        };
        let mut chunks = batches.fuse().flat_map(|batch| match batch {
            Ok(batch) => chunks(batch).map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        out.parse_in_parallel(
            |chunk: &mut Option<RecordBatch>| {
                Some(chunks.next()?.map(|it| *chunk = Some(it)).map(|()| true))
            },
            |chunk, batch, buffers| {
                let Some(rows) = chunk else { return Ok(()) };
                Ok(self.read(
                    rows,
                    buffers,
                    #[inline(always)]
                    |row| batch.add(row),
                )?)
            },
        )
    }

    /// Calls `each` once for every row.
    pub fn read(
        &self,
        batch: &RecordBatch,
        buffers: &mut FieldBuffers,
        mut each: impl FnMut(Result<RawReport<'_>, Skipped>),
    ) -> Result<(), Unusable> {
        let open = |(field, path): (usize, &Vec<String>)| {
            let missing = || {
                let name = quoted(path.join(".").as_bytes());
                Unusable::refusal(format!(
                    "the column {name} is missing, or its type cannot be read"
                ))
            };
            let values = || ColumnValues::at(batch, path).ok_or_else(missing);
            self.layout.reads(field).then(values).transpose()
        };
        let values = self.paths.iter().enumerate().map(open).collect::<Result<Vec<_>, _>>()?;
        let message = Message::none();
        let (fast, mut digits) = (ArrowFastPath::new(&self.layout, &values), itoa::Buffer::new());
        let (fast, mut extras) = (fast.zip(self.layout.extra_fields()), NO_CELLS);
        for row in 0..batch.num_rows() {
            if let Some((fast, fields)) = &fast
                && let Some((id, time, position)) = fast.read(row, &mut digits)
            {
                extras.iter_mut().zip(fields).for_each(|(it, &at)| *it = cell(&values, at, row));
                if let Some(extra) = self.layout.extra_of(&extras, buffers) {
                    // With a call of its own, the fast path's report stays in registers.
                    each(Ok(RawReport { id, time: ParsedTime::At(time), position, extra }));
                    continue;
                }
            }
            each(self.layout.read(&|at| cell(&values, at, row), &message, buffers));
        }
        Ok(())
    }
}

#[inline]
fn cell(values: &[Option<ColumnValues>], field: usize, row: usize) -> Cell<'_> {
    values[field].as_ref().map_or(Cell::Absent, |values| values.cell(row))
}

/// The path of each column. Lists are left out, since they have no single value for a row.
pub(crate) fn leaves(fields: &Fields, parent: &[String]) -> Vec<Vec<String>> {
    let mut paths = Vec::new();
    for field in fields {
        let path = [parent, &[field.name().clone()]].concat();
        match field.data_type() {
            DataType::Struct(fields) => paths.extend(leaves(fields, &path)),
            // GeoArrow may also write a point as a list of two or more numbers.
            DataType::FixedSizeList(_, 2..)
                if field.extension_type_name() == Some("geoarrow.point") =>
            {
                paths.extend(["x", "y"].map(|axis| [&path[..], &[axis.into()]].concat()));
            }
            DataType::FixedSizeBinary(size) if *size > LONGEST_FIXED_BYTES => {}
            other if other.is_nested() => {}
            _ => paths.push(path),
        }
    }
    paths
}
