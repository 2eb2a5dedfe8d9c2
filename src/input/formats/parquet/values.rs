//! Reads one column's values as cells, whatever type Parquet stores them in.

use std::fs::File;
use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::sizes::CheckedPages;
use crate::input::record::Cell;

/// Rows read at once, so that memory does not grow with the size of a row group.
const BATCH_ROWS: usize = 8192;

/// A [`Cell`] that owns its text.
pub(super) enum OwnedCell {
    Bytes(ByteArray),
    Plain(Cell<'static>),
}

impl OwnedCell {
    fn text(text: String) -> OwnedCell {
        OwnedCell::Bytes(text.into_bytes().into())
    }

    pub(super) fn cell(&self) -> Cell<'_> {
        match self {
            OwnedCell::Bytes(bytes) => Cell::text(bytes.data()),
            OwnedCell::Plain(cell) => *cell,
        }
    }
}

/// What a column's integers or bytes stand for. Units are in nanoseconds.
#[derive(Clone, Copy)]
enum ValueMeaning {
    Itself,
    Unsigned,
    Decimal { scale: i32 },
    Date,
    Clock { unit: i128 },
    Timestamp { unit: i128, utc: bool },
    Uuid,
}

impl ValueMeaning {
    fn of(leaf: &ColumnDescriptor) -> ValueMeaning {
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
            (_, ConvertedType::TIMESTAMP_MICROS) => {
                ValueMeaning::Timestamp { unit: 1000, utc: true }
            }
            (_, ConvertedType::TIME_MILLIS) => ValueMeaning::Clock { unit: 1_000_000 },
            (_, ConvertedType::TIME_MICROS) => ValueMeaning::Clock { unit: 1000 },
            (_, ConvertedType::DATE) => ValueMeaning::Date,
            (_, ConvertedType::DECIMAL) => ValueMeaning::Decimal { scale: leaf.type_scale() },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => ValueMeaning::Unsigned,
            _ => ValueMeaning::Itself,
        }
    }

    fn integer(self, signed: i128, bits: u32) -> OwnedCell {
        let formatted = |nanos, format| match jiff::Timestamp::from_nanosecond(nanos) {
            Ok(time) => OwnedCell::text(time.strftime(format).to_string()),
            Err(_) => OwnedCell::Plain(Cell::Null),
        };
        match self {
            ValueMeaning::Unsigned if bits < 128 => {
                OwnedCell::Plain(Cell::Integer(signed.rem_euclid(1 << bits)))
            }
            ValueMeaning::Decimal { scale: scale @ 1.. } => {
                OwnedCell::text(format!("{signed}e-{scale}"))
            }
            ValueMeaning::Date => formatted(signed * 86_400_000_000_000, "%F"),
            ValueMeaning::Clock { unit } => formatted(signed * unit, "%T%.f"),
            ValueMeaning::Timestamp { unit, utc } => {
                OwnedCell::Plain(Cell::Time { nanos: signed * unit, utc })
            }
            _ => OwnedCell::Plain(Cell::Integer(signed)),
        }
    }

    fn bytes(self, bytes: ByteArray) -> OwnedCell {
        match (self, bytes.data()) {
            (ValueMeaning::Decimal { .. }, data @ [first, ..]) if data.len() <= 16 => {
                let sign = i128::from(*first as i8 >> 7);
                self.integer(
                    data.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)),
                    128,
                )
            }
            (ValueMeaning::Uuid, data) if data.len() == 16 => {
                let hex: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
                OwnedCell::text(
                    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"),
                )
            }
            _ => OwnedCell::Bytes(bytes),
        }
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
            meaning: ValueMeaning::of(&column),
            defined: column.max_def_level(),
            reader: get_column_reader(column, Box::new(pages)),
        })
    }

    /// The next batch of values, which is empty at the end.
    pub(super) fn read(&mut self) -> Result<Vec<OwnedCell>, ParquetError> {
        use ColumnReader as Of;
        let (meaning, defined) = (self.meaning, self.defined);
        match &mut self.reader {
            Of::BoolColumnReader(r) => read(r, defined, |v| OwnedCell::Plain(Cell::Bool(v))),
            Of::Int32ColumnReader(r) => read(r, defined, |v| meaning.integer(v.into(), 32)),
            Of::Int64ColumnReader(r) => read(r, defined, |v| meaning.integer(v.into(), 64)),
            Of::Int96ColumnReader(r) => read(r, defined, |v| {
                ValueMeaning::Timestamp { unit: 1000, utc: true }.integer(v.to_micros().into(), 64)
            }),
            Of::FloatColumnReader(r) => {
                read(r, defined, |v| OwnedCell::Plain(Cell::Float(v.into())))
            }
            Of::DoubleColumnReader(r) => read(r, defined, |v| OwnedCell::Plain(Cell::Float(v))),
            Of::ByteArrayColumnReader(r) => read(r, defined, |v| meaning.bytes(v)),
            Of::FixedLenByteArrayColumnReader(r) => read(r, defined, |v| meaning.bytes(v.into())),
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    defined: i16,
    convert: impl Fn(T::T) -> OwnedCell,
) -> Result<Vec<OwnedCell>, ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)?;
    levels.resize(rows, defined);
    let mut values = values.into_iter().map(convert);
    let cells = levels.iter().map(|&level| (level == defined).then(|| values.next()).flatten());
    Ok(cells.map(|value| value.unwrap_or(OwnedCell::Plain(Cell::Null))).collect())
}
