//! Decodes a datum into a JSON tree, within the limits of one.

use apache_avro::error::Details;
use apache_avro::schema::{NamesRef, Schema as Type};
use apache_avro::types::Value;

use super::schema::{MOST_DECODED_BYTES, Resolved, Schema, cause_of};
use crate::input::limits::MAX_DEPTH;
use crate::input::read::json::{Json, MAX_VALUES};
use crate::input::record::{Skip, Skipped};

/// In nanoseconds.
const MICROSECOND: i128 = 1000;
const MILLISECOND: i128 = 1_000_000;
const DAY: i128 = 86_400_000 * MILLISECOND;

/// Decodes one value, which must take all of `bytes`.
pub(crate) fn decode(schema: &Schema, mut bytes: &[u8]) -> Result<Json<'static>, Skipped> {
    let Resolved { root, names, reader } = schema.resolved();
    let value = reader.read_value(&mut bytes).map_err(|error| match error.details() {
        Details::DecodeRecursionLimit { .. } => too_deep(),
        Details::MemoryAllocation { .. } => {
            mismatch(&format!("it claims more than the limit of {} MiB", MOST_DECODED_BYTES >> 20))
        }
        _ => mismatch(&cause_of(&error)),
    })?;
    match bytes {
        [] => TreeBuilder { names, values: 0 }.tree(value, root, 0),
        _ => Err(mismatch("bytes are left over")),
    }
}

fn mismatch(cause: &str) -> Skipped {
    Skip::Malformed.because(format!("not Avro of this schema: {cause}"))
}

fn too_deep() -> Skipped {
    Skip::TooDeep.because(format!("nested more than {MAX_DEPTH} deep"))
}

struct TreeBuilder<'a> {
    names: &'a NamesRef<'a>,
    values: usize,
}

impl TreeBuilder<'_> {
    /// The type is followed along, because only it has the scale of a decimal.
    fn tree(&mut self, value: Value, of: &Type, depth: usize) -> Result<Json<'static>, Skipped> {
        self.values += 1;
        if depth > MAX_DEPTH {
            return Err(too_deep());
        } else if self.values > MAX_VALUES {
            return Err(
                Skip::TooLarge.because(format!("more than {MAX_VALUES} values in one record"))
            );
        }
        let of = match of {
            Type::Ref { name } => self.names.get(name).copied().unwrap_or(of),
            _ => of,
        };
        let mut member =
            |name: String, value, of| Ok((name.into(), self.tree(value, of, depth + 1)?));
        Ok(match (value, of) {
            (Value::Record(values), Type::Record(record)) => {
                let mut members = Vec::with_capacity(values.len());
                for ((name, value), field) in values.into_iter().zip(&record.fields) {
                    members.push(member(name, value, &field.schema)?);
                }
                Json::Object(members)
            }
            (Value::Map(values), Type::Map(map)) => {
                let members = values.into_iter().map(|(key, value)| member(key, value, &map.types));
                let mut members: Vec<(std::borrow::Cow<'_, str>, _)> =
                    members.collect::<Result<_, _>>()?;
                // The crate's order differs from run to run.
                members.sort_unstable_by(|a, b| a.0.cmp(&b.0));
                Json::Object(members)
            }
            (Value::Array(items), Type::Array(array)) => {
                let items = items.into_iter().map(|it| self.tree(it, &array.items, depth + 1));
                Json::Array(items.collect::<Result<_, _>>()?)
            }
            (Value::Union(branch, value), Type::Union(union)) => {
                self.tree(*value, &union.variants()[branch as usize], depth)?
            }
            (Value::Decimal(digits), Type::Decimal(decimal)) => {
                let digits = Vec::try_from(digits).unwrap_or_default();
                Json::decimal(&digits, decimal.scale as i32).unwrap_or_else(|| hex(&digits))
            }
            (value, _) => scalar(value),
        })
    }
}

fn scalar(value: Value) -> Json<'static> {
    let time = |count: i64, unit, utc| Json::Time { nanos: i128::from(count) * unit, utc };
    let written = |nanos, format| match jiff::Timestamp::from_nanosecond(nanos) {
        Ok(time) => Json::Text(time.strftime(format).to_string().into()),
        Err(_) => Json::Null,
    };
    match value {
        Value::Boolean(truth) => Json::Bool(truth),
        Value::Int(number) => Json::Integer(number.into()),
        Value::Long(number) => Json::Integer(number.into()),
        Value::Float(number) => Json::Float(number.into()),
        Value::Double(number) => Json::Float(number),
        Value::String(text) | Value::Enum(_, text) => Json::Text(text.into()),
        Value::Uuid(uuid) => Json::Text(uuid.to_string().into()),
        Value::Bytes(bytes) | Value::Fixed(_, bytes) => hex(&bytes),
        Value::Date(days) => written(i128::from(days) * DAY, "%F"),
        Value::TimeMillis(count) => written(i128::from(count) * MILLISECOND, "%T%.f"),
        Value::TimeMicros(count) => written(i128::from(count) * MICROSECOND, "%T%.f"),
        Value::TimestampMillis(count) => time(count, MILLISECOND, true),
        Value::TimestampMicros(count) => time(count, MICROSECOND, true),
        Value::TimestampNanos(count) => time(count, 1, true),
        Value::LocalTimestampMillis(count) => time(count, MILLISECOND, false),
        Value::LocalTimestampMicros(count) => time(count, MICROSECOND, false),
        Value::LocalTimestampNanos(count) => time(count, 1, false),
        _ => Json::Null,
    }
}

/// Hexadecimal digits are also how WKB is written as text.
fn hex(bytes: &[u8]) -> Json<'static> {
    /// Longer ones are neither an id nor a point.
    const LONGEST_SHOWN: usize = 256;
    Json::Hex(bytes.iter().take(LONGEST_SHOWN).map(|byte| format!("{byte:02x}")).collect())
}
