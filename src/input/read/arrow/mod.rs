//! Arrow tables, which is how Parquet files and the data frames of Python and Spark are read.
//!
//! This file joins the columns into records, and `values` reads one column.

mod values;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Fields};

pub(crate) use self::values::ColumnValues;
use crate::input::dataset::{RecordSink, RowBatch};
use crate::input::error::{Unusable, quoted};
use crate::input::record::{
    Cell, DecimalMark, FieldBuffers, Layout, Message, RawReport, Skipped, TABLE_ROWS, Table,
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
        out: &mut RecordSink,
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
                chunk.iter().try_for_each(|it| self.add_rows(it, batch, buffers))
            },
        )
    }

    pub(super) fn add_rows(
        &self,
        rows: &RecordBatch,
        batch: &mut RowBatch,
        buffers: &mut FieldBuffers,
    ) -> anyhow::Result<()> {
        Ok(self.read(
            rows,
            buffers,
            #[inline(always)]
            |row| batch.add(row),
        )?)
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
        for first in (0..batch.num_rows()).step_by(TABLE_ROWS) {
            let rows = ArrowRows {
                values: &values,
                first,
                count: TABLE_ROWS.min(batch.num_rows() - first),
            };
            self.layout.read_table(
                rows,
                &message,
                buffers,
                #[inline(always)]
                |_, outcome| each(outcome),
            );
        }
        Ok(())
    }
}

/// Some rows of the columns that are read.
#[derive(Clone, Copy)]
struct ArrowRows<'a> {
    values: &'a [Option<ColumnValues>],
    first: usize,
    count: usize,
}

impl<'a> Table<'a> for ArrowRows<'a> {
    fn rows(self) -> usize {
        self.count
    }

    #[inline(always)]
    fn cell(self, row: usize, field: usize) -> Cell<'a> {
        match self.values.get(field) {
            Some(Some(values)) => values.cell(self.first + row),
            _ => Cell::Absent,
        }
    }

    #[inline(always)]
    fn cells(self, field: usize) -> impl Iterator<Item = Cell<'a>> {
        (0..self.count).map(
            #[inline(always)]
            move |row| self.cell(row, field),
        )
    }

    fn numbers(self, field: usize, mark: DecimalMark, numbers: &mut [f64]) {
        if let Some(Some(values)) = self.values.get(field) {
            values.write_numbers(self.first, mark, numbers);
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::record::RecordOptions;
    use crate::testing::{ReadBy, assert_takes_most};
    use arrow_array::{
        ArrayRef, Float64Array, Int64Array, StringArray, StringViewArray,
        TimestampMicrosecondArray, TimestampNanosecondArray, TimestampSecondArray,
    };
    use proptest::option::weighted;
    use proptest::prelude::*;
    use std::sync::Arc;

    fn column<T: std::fmt::Debug, A: arrow_array::Array + From<Vec<Option<T>>> + 'static>(
        value: impl Strategy<Value = T> + 'static,
    ) -> BoxedStrategy<ArrayRef> {
        weighted(0.95, value).prop_map(|it| Arc::new(A::from(vec![it])) as ArrayRef).boxed()
    }

    fn compare((columns, has_zone): ([ArrayRef; 4], bool)) -> ReadBy {
        let names = ["id", "time", "lon", "lat"];
        let batch = RecordBatch::try_from_iter(names.into_iter().zip(columns)).unwrap();
        let timezone = has_zone.then(|| jiff::tz::TimeZone::fixed(jiff::tz::offset(2)));
        let options = RecordOptions { timezone, ..RecordOptions::default() };
        let TableLayout { layout, paths } =
            crate::input::infer::table(&options, &batch.schema(), None, |_| Vec::new()).unwrap();
        let values: Vec<_> = paths.iter().map(|path| ColumnValues::at(&batch, path)).collect();
        let reports =
            layout.assert_reads_table_as_records(ArrowRows { values: &values, first: 0, count: 1 });
        ReadBy::of(reports > 0, reports > 0)
    }

    #[test]
    fn columns_of_any_type_give_what_their_rows_give_alone() {
        let id = || prop_oneof![4 => "v[0-9]{1,20}", 1 => " ?(NA|null|é|a b|x{255,257}|)\u{a0}? ?"];
        let ids = prop_oneof![
            column::<_, StringArray>(id()),
            column::<_, StringViewArray>(id()),
            column::<_, Int64Array>(any::<i64>()),
        ];
        let count = || {
            (any::<i64>(), 0..63, 0..7_u32).prop_map(|(any, shift, zeros)| {
                (any >> shift) / 10_i64.pow(zeros) * 10_i64.pow(zeros)
            })
        };
        let in_utc =
            |it| Arc::new(TimestampMicrosecondArray::from(vec![it]).with_timezone("UTC")) as _;
        let times = prop_oneof![
            column::<_, Int64Array>(count()),
            column::<_, TimestampSecondArray>(count()),
            column::<_, TimestampMicrosecondArray>(count()),
            column::<_, TimestampNanosecondArray>(count()),
            count().prop_map(in_utc),
            column::<_, StringArray>(
                r"2026-0[0-3]-[0-3]0[T ][0-2]3:00:[056]0(\.[0-9]{1,5})?(Z|\+0[12]:00)?[ x]?"
            ),
        ];
        let axis = || {
            let odd = prop::sample::select(&[0.0, -0.0, 180.0, 181.0, f64::NAN, f64::INFINITY][..]);
            column::<_, Float64Array>(prop_oneof![4 => -90.0..90.0, 1 => odd])
        };
        assert_takes_most(
            4000,
            ([ids.boxed(), times.boxed(), axis(), axis()], any::<bool>()),
            compare,
        );
    }
}
