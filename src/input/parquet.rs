//! Parquet files, of which only the needed columns are read.

use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::cell::Cell;
use super::columns::{Column, Role, is_clock};
use super::files::{Collector, Input, is_bomb};
use super::mapping::{Mapping, Scratch};
use super::message::Message;
use super::selector::Schema;
use super::{presets, printable, unusable};

const BATCH_ROWS: usize = 8192;

pub(super) fn read_file(file: File, input: &Input<'_>, out: &mut Collector) -> anyhow::Result<()> {
    let size = file.metadata()?.len();
    let reader = guarded(|| SerializedFileReader::new(file))?;
    let schema = reader.metadata().file_metadata().schema_descr_ptr();
    // A list has no single value for a row.
    let leaves: Vec<_> =
        (0..schema.num_columns()).filter(|&i| schema.column(i).max_rep_level() == 0).collect();
    let mut columns: Vec<_> = leaves.iter().map(|&leaf| column(&schema.column(leaf))).collect();
    if let Some(&time) = Role::Time.candidates(&columns).first()
        && reader.num_row_groups() > 0
    {
        let sample = guarded(|| Values::open(&*reader.get_row_group(0)?, leaves[time])?.read())?;
        columns[time].holds_clock = sample.iter().any(|value| is_clock(value.cell()));
    }
    let options = presets::for_table(input.options, &columns);
    let table = Schema { columns, open: false, file_name: Some(input.object) };
    let mapping = Mapping::new(&options, table, input.one_of_many).map_err(unusable)?;
    out.describe("parquet", "row", &mapping)?;
    let used: Vec<_> = (0..leaves.len()).filter(|&field| mapping.uses(field)).collect();
    let (message, mut scratch) = (Message::of(&[]), Scratch::default());
    let mut values: Vec<Vec<Value>> = leaves.iter().map(|_| Vec::new()).collect();
    let mut rows_read = 0;
    for group in 0..reader.num_row_groups() {
        let group = guarded(|| reader.get_row_group(group))?;
        let open = |&field: &usize| guarded(|| Values::open(&*group, leaves[field]));
        let mut readers = used.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        loop {
            for (&field, reader) in used.iter().zip(&mut readers) {
                values[field] = guarded(|| reader.read())?;
            }
            let rows = used.first().map_or(0, |&field| values[field].len());
            if used.iter().any(|&field| values[field].len() != rows) {
                return Err(unusable("damaged Parquet: its columns differ in length"));
            }
            rows_read += rows as u64;
            if is_bomb(size, rows_read * 8) {
                return Err(unusable("it has far more rows than real data of its size could"));
            }
            if rows == 0 {
                break;
            }
            out.add_with(|batch| {
                (0..rows).for_each(|row| {
                    let record = |field: usize| values[field][row].cell();
                    batch.add(Some(mapping.read(&record, &message, &mut scratch)), 1);
                });
            })?;
        }
    }
    Ok(())
}

thread_local! {
    static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// The `parquet` crate panics on some damaged files. That is the file's fault, and is told as such.
fn guarded<T>(read: impl FnOnce() -> Result<T, ParquetError>) -> anyhow::Result<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let tell = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                tell(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome
        .map_err(|_| unusable("damaged Parquet: its parts contradict each other"))?
        .map_err(|error| unusable(printable(&error.to_string()).into_owned()))
}

fn column(leaf: &ColumnDescriptor) -> Column {
    let name = leaf.path().string();
    match leaf.path().parts() {
        [.., parent, key] => Column::nested(&name, &format!("{parent}{key}"), key),
        _ => Column::new(&name),
    }
}

enum Value {
    Bytes(ByteArray),
    Plain(Cell<'static>),
}

impl Value {
    fn text(text: String) -> Value {
        Value::Bytes(text.into_bytes().into())
    }

    fn cell(&self) -> Cell<'_> {
        match self {
            Value::Bytes(bytes) => Cell::text(bytes.data()),
            Value::Plain(cell) => *cell,
        }
    }
}

/// What a column's integers or bytes stand for. Units are in nanoseconds.
#[derive(Clone, Copy)]
enum Meaning {
    Itself,
    Unsigned,
    Decimal { scale: i32 },
    Date,
    Clock { unit: i128 },
    Timestamp { unit: i128, utc: bool },
    Uuid,
}

impl Meaning {
    fn of(leaf: &ColumnDescriptor) -> Meaning {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (leaf.logical_type_ref(), leaf.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => {
                Meaning::Timestamp { unit: nanos(&time.unit), utc: time.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(time)), _) => Meaning::Clock { unit: nanos(&time.unit) },
            (Some(LogicalType::Uuid), _) => Meaning::Uuid,
            (_, ConvertedType::TIMESTAMP_MILLIS) => {
                Meaning::Timestamp { unit: 1_000_000, utc: true }
            }
            (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Timestamp { unit: 1000, utc: true },
            (_, ConvertedType::TIME_MILLIS) => Meaning::Clock { unit: 1_000_000 },
            (_, ConvertedType::TIME_MICROS) => Meaning::Clock { unit: 1000 },
            (_, ConvertedType::DATE) => Meaning::Date,
            (_, ConvertedType::DECIMAL) => Meaning::Decimal { scale: leaf.type_scale() },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
            _ => Meaning::Itself,
        }
    }

    fn integer(self, signed: i128, bits: u32) -> Value {
        let formatted = |nanos, format| match jiff::Timestamp::from_nanosecond(nanos) {
            Ok(time) => Value::text(time.strftime(format).to_string()),
            Err(_) => Value::Plain(Cell::Null),
        };
        match self {
            Meaning::Unsigned if bits < 128 => {
                Value::Plain(Cell::Integer(signed.rem_euclid(1 << bits)))
            }
            Meaning::Decimal { scale: scale @ 1.. } => Value::text(format!("{signed}e-{scale}")),
            Meaning::Date => formatted(signed * 86_400_000_000_000, "%F"),
            Meaning::Clock { unit } => formatted(signed * unit, "%T%.f"),
            Meaning::Timestamp { unit, utc } => {
                Value::Plain(Cell::Time { nanos: signed * unit, utc })
            }
            _ => Value::Plain(Cell::Integer(signed)),
        }
    }

    fn bytes(self, bytes: ByteArray) -> Value {
        match (self, bytes.data()) {
            (Meaning::Decimal { .. }, data @ [first, ..]) if data.len() <= 16 => {
                let sign = i128::from(*first as i8 >> 7);
                self.integer(
                    data.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)),
                    128,
                )
            }
            (Meaning::Uuid, data) if data.len() == 16 => {
                let hex: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
                Value::text(
                    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"),
                )
            }
            _ => Value::Bytes(bytes),
        }
    }
}

/// One column of one row group.
struct Values {
    reader: ColumnReader,
    meaning: Meaning,
    /// The definition level of a value that is not null.
    defined: i16,
}

impl Values {
    fn open(group: &dyn RowGroupReader, leaf: usize) -> Result<Values, ParquetError> {
        let chunk = group.metadata().column(leaf);
        let [packed, unpacked] =
            [chunk.compressed_size(), chunk.uncompressed_size()].map(i64::unsigned_abs);
        // A column of one value packs far better than text, so it is given more room.
        if is_bomb(packed, unpacked / 8) {
            return Err(ParquetError::General(
                "a column unpacks to far more than real data could".into(),
            ));
        }
        Ok(Values {
            reader: group.get_column_reader(leaf)?,
            meaning: Meaning::of(chunk.column_descr()),
            defined: chunk.column_descr().max_def_level(),
        })
    }

    fn read(&mut self) -> Result<Vec<Value>, ParquetError> {
        use ColumnReader as Of;
        let (meaning, defined) = (self.meaning, self.defined);
        match &mut self.reader {
            Of::BoolColumnReader(r) => read(r, defined, |v| Value::Plain(Cell::Bool(v))),
            Of::Int32ColumnReader(r) => read(r, defined, |v| meaning.integer(v.into(), 32)),
            Of::Int64ColumnReader(r) => read(r, defined, |v| meaning.integer(v.into(), 64)),
            Of::Int96ColumnReader(r) => read(r, defined, |v| {
                Meaning::Timestamp { unit: 1000, utc: true }.integer(v.to_micros().into(), 64)
            }),
            Of::FloatColumnReader(r) => read(r, defined, |v| Value::Plain(Cell::Float(v.into()))),
            Of::DoubleColumnReader(r) => read(r, defined, |v| Value::Plain(Cell::Float(v))),
            Of::ByteArrayColumnReader(r) => read(r, defined, |v| meaning.bytes(v)),
            Of::FixedLenByteArrayColumnReader(r) => read(r, defined, |v| meaning.bytes(v.into())),
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    defined: i16,
    convert: impl Fn(T::T) -> Value,
) -> Result<Vec<Value>, ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)?;
    levels.resize(rows, defined);
    let mut values = values.into_iter().map(convert);
    let cells = levels.iter().map(|&level| (level == defined).then(|| values.next()).flatten());
    Ok(cells.map(|value| value.unwrap_or(Value::Plain(Cell::Null))).collect())
}
