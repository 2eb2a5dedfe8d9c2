//! Reads one column's values as cells, whatever type Arrow stores them in.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type, Float32Type,
    Int8Type, Int16Type, Int32Type, UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{
    Array, ArrowPrimitiveType, BinaryArray, BinaryViewArray, LargeBinaryArray, RecordBatch,
    UInt64Array,
};
use arrow_buffer::{ArrowNativeType, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use arrow_select::take::take;

use crate::input::record::{Cell, DecimalMark, is_wkb, uuid_text};

pub(crate) struct ColumnValues {
    rows: usize,
    nulls: Option<NullBuffer>,
    values: Values,
}

/// The usual types are read in place.
enum Values {
    Floats(ScalarBuffer<f64>),
    Integers(ScalarBuffer<i64>),
    Times {
        counts: ScalarBuffer<i64>,
        unit: i64,
        utc: bool,
    },
    Bytes(BinaryArray),
    LargeBytes(LargeBinaryArray),
    Views(BinaryViewArray),
    Cells(Vec<Cell<'static>>),
    /// Values that are read as their text would be.
    Written(Vec<String>),
}

impl ColumnValues {
    /// `None` if there is no such column, or its type is not one that is read.
    pub(crate) fn at(batch: &RecordBatch, path: &[String]) -> Option<Self> {
        let (index, mut field) = batch.schema_ref().fields().find(&path[0])?;
        let (mut array, mut nulls) = (batch.column(index).clone(), None);
        for name in &path[1..] {
            nulls = NullBuffer::union(nulls.as_ref(), array.nulls());
            (array, field) = match field.data_type() {
                DataType::Struct(fields) => {
                    let (index, inner) = fields.find(name)?;
                    (array.as_struct().column(index).clone(), inner)
                }
                DataType::FixedSizeList(inner, size) => {
                    let place = |row| (row * *size as usize + usize::from(name == "y")) as u64;
                    let places: UInt64Array = (0..array.len()).map(place).collect();
                    (take(array.as_fixed_size_list().values(), &places, None).ok()?, inner)
                }
                _ => return None,
            };
        }
        if let Some(dictionary) = array.as_any_dictionary_opt() {
            array = take(dictionary.values(), dictionary.keys(), None).ok()?;
        }
        let nulls = NullBuffer::union(nulls.as_ref(), array.logical_nulls().as_ref());
        let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
        let is_uuid = field.extension_type_name() == Some("arrow.uuid");
        Some(Self { rows: array.len(), nulls, values: Values::of(&*array, is_uuid)? })
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.rows).map(|row| self.cell(row))
    }

    /// Writes the number of each row from `first` on, or else NaN.
    pub(super) fn write_numbers(&self, first: usize, mark: DecimalMark, numbers: &mut [f64]) {
        if let (Values::Floats(floats), None) = (&self.values, &self.nulls) {
            return numbers.copy_from_slice(&floats[first..first + numbers.len()]);
        }
        for (number, row) in numbers.iter_mut().zip(first..) {
            *number = self.cell(row).number(mark).unwrap_or(f64::NAN);
        }
    }

    #[inline(always)]
    fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    #[inline(always)]
    pub(crate) fn cell(&self, row: usize) -> Cell<'_> {
        if self.is_null(row) {
            return Cell::Null;
        }
        match &self.values {
            Values::Floats(values) => Cell::Float(values[row]),
            Values::Integers(values) => Cell::Integer(values[row].into()),
            Values::Times { counts, unit, utc } => {
                Cell::Time { nanos: i128::from(counts[row]) * i128::from(*unit), utc: *utc }
            }
            Values::Cells(values) => values[row],
            Values::Written(values) => Cell::text(values[row].as_bytes()),
            values => match values.bytes(row).unwrap_or_default() {
                // The last byte of WKB may look like a space.
                bytes if is_wkb(bytes) => Cell::Text(bytes),
                bytes => Cell::text(bytes),
            },
        }
    }
}

impl Values {
    /// `None` unless the column has text or bytes.
    #[inline(always)]
    fn bytes(&self, row: usize) -> Option<&[u8]> {
        match self {
            Self::Bytes(values) => Some(values.value(row)),
            Self::LargeBytes(values) => Some(values.value(row)),
            Self::Views(values) => Some(values.value(row)),
            _ => None,
        }
    }

    fn of(array: &dyn Array, is_uuid: bool) -> Option<Self> {
        const DAY: i128 = 86_400_000_000_000;
        Some(match array.data_type() {
            DataType::Float64 => Self::Floats(numbers(array)),
            DataType::Int64 => Self::Integers(numbers(array)),
            DataType::Timestamp(unit, zone) => Self::Times {
                counts: numbers(array),
                unit: nanos(unit) as i64,
                utc: zone.is_some(),
            },
            // The time since the start of an experiment counts from 1970.
            DataType::Duration(unit) => {
                Self::Times { counts: numbers(array), unit: nanos(unit) as i64, utc: true }
            }
            DataType::Utf8 => Self::Bytes(array.as_string::<i32>().clone().into()),
            DataType::Binary => Self::Bytes(array.as_binary().clone()),
            DataType::LargeUtf8 => Self::LargeBytes(array.as_string::<i64>().clone().into()),
            DataType::LargeBinary => Self::LargeBytes(array.as_binary().clone()),
            DataType::Utf8View => Self::Views(array.as_string_view().clone().to_binary_view()),
            DataType::BinaryView => Self::Views(array.as_binary_view().clone()),
            DataType::FixedSizeBinary(16) if is_uuid => {
                let values = array.as_fixed_size_binary().iter();
                let number =
                    |bytes: Option<&[u8]>| Some(u128::from_be_bytes(bytes?.try_into().ok()?));
                Self::Written(
                    values.map(|it| number(it).map(uuid_text).unwrap_or_default()).collect(),
                )
            }
            DataType::FixedSizeBinary(_) => {
                Self::LargeBytes(array.as_fixed_size_binary().iter().collect())
            }
            DataType::Null => Self::Cells(vec![Cell::Null; array.len()]),
            DataType::Boolean => {
                Self::Cells(array.as_boolean().values().iter().map(Cell::Bool).collect())
            }
            DataType::Float32 => Self::Floats(widened::<Float32Type, _>(array)),
            DataType::Float16 => Self::Floats(widened::<Float16Type, _>(array)),
            DataType::Int8 => Self::Integers(widened::<Int8Type, _>(array)),
            DataType::Int16 => Self::Integers(widened::<Int16Type, _>(array)),
            DataType::Int32 => Self::Integers(widened::<Int32Type, _>(array)),
            DataType::UInt8 => Self::Integers(widened::<UInt8Type, _>(array)),
            DataType::UInt16 => Self::Integers(widened::<UInt16Type, _>(array)),
            DataType::UInt32 => Self::Integers(widened::<UInt32Type, _>(array)),
            DataType::UInt64 => decimals(each::<UInt64Type>(array), 0),
            DataType::Date32 => formatted(&numbers::<i32>(array), DAY, "%F"),
            DataType::Date64 => formatted(&numbers::<i64>(array), 1_000_000, "%F"),
            DataType::Time32(unit) => formatted(&numbers::<i32>(array), nanos(unit), "%T%.f"),
            DataType::Time64(unit) => formatted(&numbers::<i64>(array), nanos(unit), "%T%.f"),
            DataType::Decimal32(_, scale @ 0..) => decimals(each::<Decimal32Type>(array), *scale),
            DataType::Decimal64(_, scale @ 0..) => decimals(each::<Decimal64Type>(array), *scale),
            DataType::Decimal128(_, scale @ 0..) => decimals(each::<Decimal128Type>(array), *scale),
            DataType::Decimal256(_, scale @ 0..) => {
                let exponent = if *scale > 0 { format!("e-{scale}") } else { String::new() };
                Self::Written(
                    each::<Decimal256Type>(array).map(|it| format!("{it}{exponent}")).collect(),
                )
            }
            _ => return None,
        })
    }
}

/// The values of an array of any type that is stored as `T`.
fn numbers<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn each<T: ArrowPrimitiveType>(array: &dyn Array) -> impl Iterator<Item = T::Native> {
    array.as_primitive::<T>().values().iter().copied()
}

fn widened<T: ArrowPrimitiveType, Wide: ArrowNativeType + From<T::Native>>(
    array: &dyn Array,
) -> ScalarBuffer<Wide> {
    each::<T>(array).map(Wide::from).collect()
}

fn decimals(digits: impl Iterator<Item: Into<i128>>, scale: i8) -> Values {
    match scale {
        0 => Values::Cells(digits.map(|it| Cell::Integer(it.into())).collect()),
        _ => Values::Written(digits.map(|it| format!("{}e-{scale}", it.into())).collect()),
    }
}

/// Dates or times of day, from counts of so many nanoseconds.
fn formatted<T: Copy + Into<i128>>(counts: &[T], unit: i128, format: &str) -> Values {
    let time = |&count: &T| jiff::Timestamp::from_nanosecond(count.into() * unit);
    let text = |count| time(count).map(|it| it.strftime(format).to_string()).unwrap_or_default();
    Values::Written(counts.iter().map(text).collect())
}

fn nanos(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}
