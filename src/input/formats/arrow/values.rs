//! Reads one column's values as cells, whatever type Arrow stores them in.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type, Float32Type,
    Int8Type, Int16Type, Int32Type, UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{
    Array, ArrowPrimitiveType, BinaryArray, BinaryViewArray, LargeBinaryArray, RecordBatch,
};
use arrow_buffer::{ArrowNativeType, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};

use crate::input::formats::typed_values::{OwnedCell, ValueMeaning, bytes_cell};
use crate::input::record::Cell;

pub(super) struct ColumnValues {
    nulls: Option<NullBuffer>,
    pub(super) values: Values,
}

/// The usual types are read in place.
pub(super) enum Values {
    Floats(ScalarBuffer<f64>),
    Integers(ScalarBuffer<i64>),
    Times { counts: ScalarBuffer<i64>, unit: i128, utc: bool },
    Bytes(BinaryArray),
    LargeBytes(LargeBinaryArray),
    Views(BinaryViewArray),
    Converted(Vec<OwnedCell>),
}

impl ColumnValues {
    /// `None` if there is no such column, or its type is not one that is read.
    pub(super) fn at(batch: &RecordBatch, path: &[String]) -> Option<Self> {
        let (index, mut field) = batch.schema_ref().fields().find(&path[0])?;
        let (mut array, mut nulls) = (batch.column(index).clone(), None);
        for name in &path[1..] {
            let DataType::Struct(fields) = field.data_type() else { return None };
            let (index, inner) = fields.find(name)?;
            nulls = NullBuffer::union(nulls.as_ref(), array.nulls());
            (array, field) = (array.as_struct().column(index).clone(), inner);
        }
        if let Some(dictionary) = array.as_any_dictionary_opt() {
            array = arrow_select::take::take(dictionary.values(), dictionary.keys(), None).ok()?;
        }
        let nulls = NullBuffer::union(nulls.as_ref(), array.logical_nulls().as_ref());
        let is_uuid = field.extension_type_name() == Some("arrow.uuid");
        Some(Self { nulls, values: Values::of(&*array, is_uuid)? })
    }

    #[inline]
    pub(super) fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    #[inline]
    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        if self.is_null(row) {
            return Cell::Null;
        }
        match &self.values {
            Values::Floats(values) => Cell::Float(values[row]),
            Values::Integers(values) => Cell::Integer(values[row].into()),
            Values::Times { counts, unit, utc } => {
                Cell::Time { nanos: i128::from(counts[row]) * unit, utc: *utc }
            }
            Values::Converted(values) => values[row].cell(),
            values => values.bytes(row).map_or(Cell::Null, bytes_cell),
        }
    }
}

impl Values {
    /// `None` unless the column has text or bytes.
    #[inline(always)]
    pub(super) fn bytes(&self, row: usize) -> Option<&[u8]> {
        match self {
            Self::Bytes(values) => Some(values.value(row)),
            Self::LargeBytes(values) => Some(values.value(row)),
            Self::Views(values) => Some(values.value(row)),
            _ => None,
        }
    }

    fn of(array: &dyn Array, is_uuid: bool) -> Option<Self> {
        use ValueMeaning::{Clock, Date, Decimal, Itself, Uuid};
        const MILLISECONDS_A_DAY: i64 = 86_400_000;
        let decimal = |scale: &i8| (*scale >= 0).then_some(Decimal { scale: (*scale).into() });
        Some(match array.data_type() {
            DataType::Float64 => Self::Floats(numbers(array)),
            DataType::Int64 => Self::Integers(numbers(array)),
            DataType::Timestamp(unit, zone) => {
                Self::Times { counts: numbers(array), unit: nanos(unit), utc: zone.is_some() }
            }
            // The time since the start of an experiment counts from 1970.
            DataType::Duration(unit) => {
                Self::Times { counts: numbers(array), unit: nanos(unit), utc: true }
            }
            DataType::Utf8 => Self::Bytes(array.as_string::<i32>().clone().into()),
            DataType::Binary => Self::Bytes(array.as_binary().clone()),
            DataType::LargeUtf8 => Self::LargeBytes(array.as_string::<i64>().clone().into()),
            DataType::LargeBinary => Self::LargeBytes(array.as_binary().clone()),
            DataType::Utf8View => Self::Views(array.as_string_view().clone().to_binary_view()),
            DataType::BinaryView => Self::Views(array.as_binary_view().clone()),
            DataType::FixedSizeBinary(_) => {
                let meaning = if is_uuid { Uuid } else { Itself };
                let values = array.as_fixed_size_binary().iter().map(Option::unwrap_or_default);
                values.map(|bytes| meaning.bytes(bytes.to_vec().into())).collect()
            }
            DataType::Null => (0..array.len()).map(|_| OwnedCell::Plain(Cell::Null)).collect(),
            DataType::Boolean => {
                let values = array.as_boolean().values().iter();
                values.map(|value| OwnedCell::Plain(Cell::Bool(value))).collect()
            }
            DataType::Float32 => Self::Floats(widened::<Float32Type, _>(array)),
            DataType::Float16 => Self::Floats(widened::<Float16Type, _>(array)),
            DataType::Int8 => Self::Integers(widened::<Int8Type, _>(array)),
            DataType::Int16 => Self::Integers(widened::<Int16Type, _>(array)),
            DataType::Int32 => Self::Integers(widened::<Int32Type, _>(array)),
            DataType::UInt8 => Self::Integers(widened::<UInt8Type, _>(array)),
            DataType::UInt16 => Self::Integers(widened::<UInt16Type, _>(array)),
            DataType::UInt32 => Self::Integers(widened::<UInt32Type, _>(array)),
            DataType::UInt64 => whole(each::<UInt64Type>(array), Itself),
            DataType::Date32 => whole(numbers::<i32>(array).iter().copied(), Date),
            DataType::Date64 => whole(
                numbers::<i64>(array).iter().map(|ms| ms.div_euclid(MILLISECONDS_A_DAY)),
                Date,
            ),
            DataType::Time32(unit) => {
                whole(numbers::<i32>(array).iter().copied(), Clock { unit: nanos(unit) })
            }
            DataType::Time64(unit) => {
                whole(numbers::<i64>(array).iter().copied(), Clock { unit: nanos(unit) })
            }
            DataType::Decimal32(_, scale) => whole(each::<Decimal32Type>(array), decimal(scale)?),
            DataType::Decimal64(_, scale) => whole(each::<Decimal64Type>(array), decimal(scale)?),
            DataType::Decimal128(_, scale) => whole(each::<Decimal128Type>(array), decimal(scale)?),
            DataType::Decimal256(_, scale @ 0..) => {
                let exponent = if *scale > 0 { format!("e-{scale}") } else { String::new() };
                each::<Decimal256Type>(array)
                    .map(|it| OwnedCell::text(format!("{it}{exponent}")))
                    .collect()
            }
            _ => return None,
        })
    }
}

impl FromIterator<OwnedCell> for Values {
    fn from_iter<Cells: IntoIterator<Item = OwnedCell>>(cells: Cells) -> Self {
        Self::Converted(cells.into_iter().collect())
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

fn whole(values: impl Iterator<Item: Into<i128>>, meaning: ValueMeaning) -> Values {
    values.map(|value| meaning.integer(value.into(), 128)).collect()
}

fn nanos(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}
