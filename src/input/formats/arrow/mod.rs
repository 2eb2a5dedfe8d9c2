//! Arrow tables, which is how data frames come from Python and Spark.
//!
//! This file joins the columns into records, `values` reads one column, and `fast` reads plain rows.

mod fast;
mod values;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Fields, Schema as ArrowSchema};
use serde_json::{Value, json};

use self::fast::ArrowFastPath;
use self::values::ColumnValues;
use super::exports::table_mapping;
use super::geo;
use super::typed_values::column_at;
use crate::input::error::{Unusable, quoted};
use crate::input::record::{
    Cell, FieldBuffers, FileIdentity, Mapping, Message, ParsedTime, RawReport, RecordOptions,
    SAMPLE_RECORDS, Schema, Skipped,
};

/// How the rows of a table become reports.
pub(crate) struct TableMapping {
    pub mapping: Mapping,
    /// The names that lead to each of the mapping's columns.
    paths: Vec<Vec<String>>,
}

impl TableMapping {
    /// With its first batches, columns are chosen as in a file. Without, they go by their names alone.
    pub fn new(
        options: &RecordOptions,
        schema: &ArrowSchema,
        first: Option<&[RecordBatch]>,
    ) -> Result<Self, Unusable> {
        let paths = leaves(schema.fields(), &[]);
        let columns: Vec<_> = paths.iter().map(|path| column_at(path)).collect();
        let geo = geo_metadata(schema).and_then(|geo| geo::complete(options, &geo, &columns));
        let (options, warning) = geo.unwrap_or_else(|| (options.clone(), None));
        let (mut sample, mut room) = (Vec::new(), SAMPLE_RECORDS);
        for batch in first.unwrap_or_default() {
            let batch = batch.slice(0, batch.num_rows().min(room));
            room -= batch.num_rows();
            let values: Vec<_> = paths.iter().map(|path| ColumnValues::at(&batch, path)).collect();
            sample.push((batch.num_rows(), values));
        }
        let records = sample.iter().flat_map(|(rows, values)| {
            (0..*rows).map(|row| (0..values.len()).map(|field| cell(values, field, row)).collect())
        });
        let schema = Schema::fixed(columns, first.map(|_| FileIdentity::default()));
        let mut mapping = table_mapping(&options, schema.with_sample(records.collect()))?;
        mapping.warnings.extend(warning);
        Ok(Self { mapping, paths })
    }

    /// The table's own columns that are read, each once.
    pub fn needed_columns(&self) -> Vec<&str> {
        let needed = self.paths.iter().enumerate().filter(|(field, _)| self.mapping.reads(*field));
        let mut names: Vec<&str> = needed.map(|(_, path)| &*path[0]).collect();
        names.dedup();
        names
    }

    /// Calls `each` once for every row.
    pub fn read(
        &self,
        batch: &RecordBatch,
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
            self.mapping.reads(field).then(values).transpose()
        };
        let values = self.paths.iter().enumerate().map(open).collect::<Result<Vec<_>, _>>()?;
        let (message, mut buffers) = (Message::none(), FieldBuffers::default());
        let (fast, mut digits) = (ArrowFastPath::new(&self.mapping, &values), itoa::Buffer::new());
        for row in 0..batch.num_rows() {
            // With a call of its own, the fast path's report stays in registers.
            match fast.as_ref().and_then(|fast| fast.read(row, &mut digits)) {
                Some((id, time, position)) => {
                    each(Ok(RawReport { id, time: ParsedTime::At(time), position }))
                }
                None => {
                    each(self.mapping.read(&|at| cell(&values, at, row), &message, &mut buffers))
                }
            }
        }
        Ok(())
    }
}

#[inline]
fn cell(values: &[Option<ColumnValues>], field: usize, row: usize) -> Cell<'_> {
    values[field].as_ref().map_or(Cell::Absent, |values| values.cell(row))
}

/// The path of each column. Lists are left out, since they have no single value for a row.
fn leaves(fields: &Fields, parent: &[String]) -> Vec<Vec<String>> {
    let mut paths = Vec::new();
    for field in fields {
        let path = [parent, &[field.name().clone()]].concat();
        match field.data_type() {
            DataType::Struct(fields) => paths.extend(leaves(fields, &path)),
            other if other.is_nested() => {}
            _ => paths.push(path),
        }
    }
    paths
}

/// GeoParquet's metadata, or what GeoArrow says of a column, in the same form.
fn geo_metadata(schema: &ArrowSchema) -> Option<Value> {
    if let Some(text) = schema.metadata().get(geo::KEY) {
        return serde_json::from_str(text).ok();
    }
    schema.fields().iter().find_map(|field| {
        let encoding = field.extension_type_name()?.strip_prefix("geoarrow.")?;
        let about: Value =
            serde_json::from_str(field.extension_type_metadata().unwrap_or("")).unwrap_or_default();
        let column = json!({"encoding": encoding, "crs": about["crs"]});
        Some(json!({"primary_column": field.name(), "columns": {field.name(): column}}))
    })
}
