//! Reads one column's values as cells, whatever type Parquet stores them in.

use std::fs::File;
use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::sizes::CheckedPages;
use crate::input::formats::typed_values::{OwnedCell, ValueMeaning};
use crate::input::record::Cell;

fn meaning_of(leaf: &ColumnDescriptor) -> ValueMeaning {
    let nanos = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    };
    match (leaf.logical_type_ref(), leaf.converted_type()) {
        (Some(LogicalType::Timestamp(time)), _) => {
            ValueMeaning::Timestamp { unit: nanos(&time.unit), utc: time.is_adjusted_to_u_t_c }
        }
        (Some(LogicalType::Time(time)), _) => ValueMeaning::Clock { unit: nanos(&time.unit) },
        (Some(LogicalType::Uuid), _) => ValueMeaning::Uuid,
        (_, ConvertedType::TIMESTAMP_MILLIS) => {
            ValueMeaning::Timestamp { unit: 1_000_000, utc: true }
        }
        (_, ConvertedType::TIMESTAMP_MICROS) => ValueMeaning::Timestamp { unit: 1000, utc: true },
        (_, ConvertedType::TIME_MILLIS) => ValueMeaning::Clock { unit: 1_000_000 },
        (_, ConvertedType::TIME_MICROS) => ValueMeaning::Clock { unit: 1000 },
        (_, ConvertedType::DATE) => ValueMeaning::Date,
        (_, ConvertedType::DECIMAL) => ValueMeaning::Decimal { scale: leaf.type_scale() },
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => ValueMeaning::Unsigned,
        _ => ValueMeaning::Itself,
    }
}

/// One column of one row group.
pub(super) struct ColumnChunk {
    reader: ColumnReader,
    meaning: ValueMeaning,
    /// The definition level of a value that is not null.
    defined: i16,
}

impl ColumnChunk {
    pub(super) fn open(
        file: &Arc<File>,
        group: &RowGroupMetaData,
        leaf: usize,
    ) -> Result<ColumnChunk, ParquetError> {
        let pages = CheckedPages::open(file, group, leaf)?;
        let column = group.column(leaf).column_descr_ptr();
        Ok(ColumnChunk {
            meaning: meaning_of(&column),
            defined: column.max_def_level(),
            reader: get_column_reader(column, Box::new(pages)),
        })
    }

    /// The values of the next rows. There are none at the end.
    pub(super) fn read(&mut self, rows: usize) -> Result<Vec<OwnedCell>, ParquetError> {
        use ColumnReader as Of;
        let (meaning, defined) = (self.meaning, self.defined);
        match &mut self.reader {
            Of::BoolColumnReader(r) => read(r, rows, defined, |v| OwnedCell::Plain(Cell::Bool(v))),
            Of::Int32ColumnReader(r) => read(r, rows, defined, |v| meaning.integer(v.into(), 32)),
            Of::Int64ColumnReader(r) => read(r, rows, defined, |v| meaning.integer(v.into(), 64)),
            Of::Int96ColumnReader(r) => read(r, rows, defined, |v| {
                ValueMeaning::Timestamp { unit: 1000, utc: true }.integer(v.to_micros().into(), 64)
            }),
            Of::FloatColumnReader(r) => {
                read(r, rows, defined, |v| OwnedCell::Plain(Cell::Float(v.into())))
            }
            Of::DoubleColumnReader(r) => {
                read(r, rows, defined, |v| OwnedCell::Plain(Cell::Float(v)))
            }
            Of::ByteArrayColumnReader(r) => read(r, rows, defined, |v| meaning.bytes(v)),
            Of::FixedLenByteArrayColumnReader(r) => {
                read(r, rows, defined, |v| meaning.bytes(v.into()))
            }
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    defined: i16,
    convert: impl Fn(T::T) -> OwnedCell,
) -> Result<Vec<OwnedCell>, ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(rows, Some(&mut levels), None, &mut values)?;
    levels.resize(rows, defined);
    let mut values = values.into_iter().map(convert);
    let cells = levels.iter().map(|&level| (level == defined).then(|| values.next()).flatten());
    Ok(cells.map(|value| value.unwrap_or(OwnedCell::Plain(Cell::Null))).collect())
}
