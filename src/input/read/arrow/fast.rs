//! The fast path: reads a row straight from columns of the usual types.
//!
//! It declines anything unusual, which the general reader then reads or explains.

use super::values::{ColumnValues, Values};
use crate::engine::TIMES;
use crate::input::limits::MAX_ID_BYTES;
use crate::input::read::digits::rfc3339;
use crate::input::record::{Layout, ParsedTime, SoleValue, stands_for_no_id};

pub(crate) struct ArrowFastPath<'a> {
    layout: &'a Layout,
    columns: [&'a ColumnValues; 4],
    axes: [&'a [f64]; 2],
    sole_values: Vec<(&'a SoleValue, &'a ColumnValues)>,
}

impl<'a> ArrowFastPath<'a> {
    pub(crate) fn new(layout: &'a Layout, values: &'a [Option<ColumnValues>]) -> Option<Self> {
        let [id, time, first, second] = layout.plain_fields()?.map(|field| values[field].as_ref());
        let columns = [id?, time?, first?, second?];
        let [Values::Floats(first), Values::Floats(second)] = [&first?.values, &second?.values]
        else {
            return None;
        };
        let sole_values =
            layout.sole_values.iter().map(|it| Some((it, values[it.field].as_ref()?)));
        let sole_values = sole_values.collect::<Option<_>>()?;
        (layout.fix_flags.is_empty() && layout.time.parser.reads_defaults()).then_some(Self {
            layout,
            columns,
            axes: [first, second],
            sole_values,
        })
    }

    /// The id, time and position of a row.
    #[inline(always)]
    pub(crate) fn read<'s>(
        &'s self,
        row: usize,
        digits: &'s mut itoa::Buffer,
    ) -> Option<(&'s [u8], i64, [f64; 2])> {
        let position = self.axes.map(|axis| axis[row]);
        if self.columns.iter().any(|it| it.is_null(row))
            || !self.layout.position.accepts(position)
            || self.sole_values.iter().any(|(sole, values)| !sole.is_first(values.cell(row)))
        {
            return None;
        }
        let id = match &self.columns[0].values {
            Values::Integers(ids) => digits.format(ids[row]).as_bytes(),
            values => plain(values.bytes(row)?)?,
        };
        Some((id, self.time(row)?, position))
    }

    #[inline(always)]
    fn time(&self, row: usize) -> Option<i64> {
        let (column, parser) = (self.columns[1], &self.layout.time.parser);
        let millis = match &column.values {
            Values::Times { counts, unit, utc } if *utc || parser.is_utc() => {
                let count = counts[row];
                match unit {
                    1 => (count % 1_000_000 == 0).then_some(count / 1_000_000),
                    1000 => (count % 1000 == 0).then_some(count / 1000),
                    _ => count.checked_mul(*unit as i64 / 1_000_000),
                }
            }
            // Ten digits are seconds, and never a date.
            Values::Integers(counts) => {
                (1_000_000_000..10_000_000_000).contains(&counts[row]).then(|| counts[row] * 1000)
            }
            values => values.bytes(row).and_then(|text| {
                let (time, end) = rfc3339(text, 0, parser.is_utc())?;
                (end == text.len()).then_some(time)
            }),
        };
        match millis {
            Some(millis) if TIMES.contains(&millis) => Some(millis),
            _ => match parser.parse(column.cell(row)) {
                Ok(ParsedTime::At(millis)) => Some(millis),
                _ => None,
            },
        }
    }
}

#[inline(always)]
fn plain(id: &[u8]) -> Option<&[u8]> {
    let is_unpadded = id.first()?.is_ascii_graphic() && id.last()?.is_ascii_graphic();
    (is_unpadded && id.len() <= MAX_ID_BYTES && !stands_for_no_id(id)).then_some(id)
}

#[cfg(test)]
mod tests {
    use super::super::{TableLayout, cell};
    use super::*;
    use crate::input::read::differential::{ReadBy, assert_takes_most};
    use crate::input::record::{FieldBuffers, Message, RecordOptions};
    use arrow_array::{
        ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray, StringViewArray,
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
        let (mut buffers, mut digits) = (FieldBuffers::default(), itoa::Buffer::new());
        let general = layout.read(&|at| cell(&values, at, 0), &Message::none(), &mut buffers).ok();
        let path = ArrowFastPath::new(&layout, &values).unwrap();
        let fast = path.read(0, &mut digits);
        if let Some(((id, time, position), general)) = fast.zip(general.as_ref()) {
            assert_eq!((id, ParsedTime::At(time)), (general.id, general.time));
            assert_eq!(position.map(f64::to_bits), general.position.map(f64::to_bits));
        }
        ReadBy::of(fast.is_some(), general.is_some())
    }

    #[test]
    fn the_fast_path_agrees_with_the_general_one_and_takes_most_rows() {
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
