//! Decodes Avro's binary encoding into a JSON tree, within the limits of one.

use std::borrow::Cow;

use super::schema::{Meaning, Schema, Type, TypeId};
use crate::input::limits::MAX_DEPTH;
use crate::input::read::json::{Json, MAX_VALUES};
use crate::input::record::{Skip, Skipped, uuid_text};
use crate::input::varint;

const NANOS_PER_DAY: i128 = 86_400_000_000_000;

/// Decodes one value, which must take all of `bytes`.
pub(crate) fn decode<'a>(schema: &'a Schema, bytes: &'a [u8]) -> Result<Json<'a>, Skipped> {
    let mut decoder = DatumDecoder { schema, rest: bytes, values: 0 };
    let value = decoder.value(schema.root, 0)?;
    if decoder.rest.is_empty() { Ok(value) } else { Err(mismatch("bytes are left over")) }
}

fn mismatch(cause: &str) -> Skipped {
    Skip::Malformed.because(format!("not Avro of this schema: {cause}"))
}

struct DatumDecoder<'a> {
    schema: &'a Schema,
    rest: &'a [u8],
    values: usize,
}

impl<'a> DatumDecoder<'a> {
    fn value(&mut self, id: TypeId, depth: usize) -> Result<Json<'a>, Skipped> {
        self.values += 1;
        if depth > MAX_DEPTH {
            return Err(Skip::TooDeep.because(format!("nested more than {MAX_DEPTH} deep")));
        }
        // An array of nulls takes no bytes, so the length of the message is no bound.
        if self.values > MAX_VALUES {
            return Err(
                Skip::TooLarge.because(format!("more than {MAX_VALUES} values in one record"))
            );
        }
        Ok(match &self.schema.types[id] {
            Type::Null => Json::Null,
            Type::Boolean => match self.array()? {
                [byte @ (0 | 1)] => Json::Bool(byte == 1),
                _ => return Err(mismatch("a boolean is neither 0 nor 1")),
            },
            Type::Integer(meaning) => integer(self.long()?.into(), *meaning),
            Type::Float => Json::Float(f32::from_le_bytes(self.array()?).into()),
            Type::Double => Json::Float(f64::from_le_bytes(self.array()?)),
            Type::String => Json::Text(self.text()?),
            Type::Bytes(length, meaning) => bytes(self.bytes(*length)?, *meaning),
            Type::Enum(symbols) => Json::Text(self.one_of(symbols)?.into()),
            Type::Union(branches) => {
                let branch = *self.one_of(branches)?;
                // Avro has no union directly within a union, so this nests no deeper than the tree.
                let is_union = matches!(self.schema.types[branch], Type::Union(_));
                self.value(branch, depth + usize::from(is_union))?
            }
            Type::Array(item) => Json::Array(self.blocks(|it| it.value(*item, depth + 1))?),
            Type::Map(item) => {
                Json::Object(self.blocks(|it| Ok((it.text()?, it.value(*item, depth + 1)?)))?)
            }
            Type::Record(fields) => {
                let field = |(name, id): &'a (String, TypeId)| {
                    Ok((name.into(), self.value(*id, depth + 1)?))
                };
                Json::Object(fields.iter().map(field).collect::<Result<_, _>>()?)
            }
        })
    }

    fn long(&mut self) -> Result<i64, Skipped> {
        varint::read_signed(&mut self.rest).ok_or_else(|| mismatch("a number is cut off"))
    }

    fn bytes(&mut self, length: Option<usize>) -> Result<&'a [u8], Skipped> {
        let length = match length {
            Some(length) => length,
            None => self.long()?.try_into().map_err(|_| mismatch("a length is negative"))?,
        };
        self.rest.split_off(..length).ok_or_else(|| mismatch("it ends early"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Skipped> {
        self.bytes(Some(N))?.try_into().map_err(|_| mismatch("it ends early"))
    }

    fn text(&mut self) -> Result<Cow<'a, str>, Skipped> {
        str::from_utf8(self.bytes(None)?)
            .map(Cow::Borrowed)
            .map_err(|_| mismatch("a string is not UTF-8"))
    }

    fn one_of<T>(&mut self, choices: &'a [T]) -> Result<&'a T, Skipped> {
        let chosen = usize::try_from(self.long()?).ok().and_then(|index| choices.get(index));
        chosen.ok_or_else(|| mismatch("an enum or a union has no such choice"))
    }

    /// The items of an array or a map, which come in counted blocks.
    fn blocks<T>(
        &mut self,
        item: impl Fn(&mut Self) -> Result<T, Skipped>,
    ) -> Result<Vec<T>, Skipped> {
        let mut items = Vec::new();
        loop {
            let count = self.long()?;
            match count {
                0 => return Ok(items),
                // A negative count is followed by the block's size in bytes.
                ..0 => _ = self.long()?,
                _ => {}
            }
            for _ in 0..count.unsigned_abs() {
                items.push(item(self)?);
            }
        }
    }
}

fn integer(number: i128, meaning: Meaning) -> Json<'static> {
    let formatted = |nanos, format| match jiff::Timestamp::from_nanosecond(nanos) {
        Ok(time) => Json::Text(time.strftime(format).to_string().into()),
        Err(_) => Json::Null,
    };
    match meaning {
        Meaning::Date => formatted(number * NANOS_PER_DAY, "%F"),
        Meaning::Clock { unit } => formatted(number * unit, "%T%.f"),
        Meaning::Timestamp { unit, utc } => Json::Time { nanos: number * unit, utc },
        Meaning::Itself | Meaning::Decimal { .. } | Meaning::Uuid => Json::Integer(number),
    }
}

/// Bytes with no meaning become hexadecimal digits, which is also how WKB is written as text.
fn bytes(bytes: &[u8], meaning: Meaning) -> Json<'static> {
    /// Longer ones are neither an id nor a point.
    const LONGEST_SHOWN: usize = 256;
    let meant = match (meaning, bytes.try_into()) {
        (Meaning::Decimal { scale }, _) => Json::decimal(bytes, scale as i32),
        (Meaning::Uuid, Ok(uuid)) => Some(Json::Text(uuid_text(u128::from_be_bytes(uuid)).into())),
        _ => None,
    };
    let hex = || bytes.iter().take(LONGEST_SHOWN).map(|byte| format!("{byte:02x}")).collect();
    meant.unwrap_or_else(|| Json::Hex(hex()))
}
