//! Builds Arrow columns, in the types that pandas, polars, DuckDB and Spark all take.

use arrow_array::{
    ArrayRef, Float64Array, Int64Array, ListArray, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use std::sync::Arc;

pub(super) fn table(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let columns = columns.into_iter().map(|(name, column)| (name, column, true));
    RecordBatch::try_from_iter_with_nullable(columns).expect("the columns are of one length")
}

pub(super) fn strings(values: impl Iterator<Item: AsRef<str>>) -> ArrayRef {
    Arc::new(values.map(Some).collect::<StringArray>())
}

pub(super) fn floats(values: impl Iterator<Item: Into<Option<f64>>>) -> ArrayRef {
    Arc::new(values.map(Into::into).collect::<Float64Array>())
}

pub(super) fn integers(values: impl Iterator<Item = i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values))
}

/// Takes milliseconds. The column has microseconds, which is Spark's only unit.
pub(super) fn times(values: impl Iterator<Item = Option<i64>>) -> ArrayRef {
    let micros: TimestampMicrosecondArray = values.map(|ms| Some(ms? * 1000)).collect();
    Arc::new(micros.with_timezone("UTC"))
}

pub(super) fn lists(lengths: impl Iterator<Item = usize>, items: ArrayRef) -> ArrayRef {
    let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    Arc::new(ListArray::new(field, OffsetBuffer::from_lengths(lengths), items, None))
}

pub(super) fn positions(values: impl Iterator<Item = [f64; 2]> + Clone) -> ArrayRef {
    lists(values.clone().map(|position| position.len()), floats(values.flatten()))
}
