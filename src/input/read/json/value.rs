//! A JSON tree that borrows its text, is limited in size and depth, and can be built while the
//! elements of one array stream past.

use std::borrow::Cow;
use std::{cell, fmt};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::input::limits::MAX_DEPTH;
use crate::input::record::{Cell, Skip, Skipped};
use crate::support::printable::printable;

/// Two bytes of text can make a value of 32 bytes, so the size of the text is not bound enough.
pub(crate) const MAX_VALUES: usize = 500_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Json<'a> {
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(Cow<'a, str>),
    /// Only Avro has these. See [`Cell::Time`].
    Time {
        nanos: i128,
        utc: bool,
    },
    /// Avro's bytes, in hexadecimal digits.
    Hex(String),
    Array(Vec<Json<'a>>),
    Object(Vec<(Cow<'a, str>, Json<'a>)>),
}

impl<'a> Json<'a> {
    pub(crate) fn parse(text: &'a [u8]) -> Result<Json<'a>, Skipped> {
        let budget = ValueBudget::default();
        let mut parser = serde_json::Deserializer::from_slice(text);
        let builder = TreeBuilder { budget: &budget, depth: 0, stream: None };
        let parsed = builder.deserialize(&mut parser).and_then(|json| parser.end().map(|()| json));
        parsed.map_err(|error| {
            let cause = printable(&error.to_string()).replace(" at line 1 column", " at column");
            match budget.exceeded.get() {
                Some(reason) => reason.because(cause),
                None => Skip::Malformed.because(format!("not JSON: {cause}")),
            }
        })
    }

    /// The number whose digits, in two's complement, have `scale` places after the point.
    pub(crate) fn decimal(digits: &[u8], scale: i32) -> Option<Json<'static>> {
        let sign = i128::from(*digits.first().filter(|_| digits.len() <= 16)? as i8 >> 7);
        let digits = digits.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte));
        Some(match scale {
            0 => Json::Integer(digits),
            _ => Json::Text(format!("{digits}e{}", -i64::from(scale)).into()),
        })
    }

    /// The value at a path such as `geometry.coordinates.0`. A key may itself contain a dot.
    /// A path that leads through a null gives null.
    pub(crate) fn at(&self, path: &str) -> Option<&Json<'a>> {
        match self {
            Json::Null => Some(self),
            Json::Object(members) => {
                members.iter().find_map(|(key, value)| match path.strip_prefix(key.as_ref())? {
                    "" => Some(value),
                    rest => value.at(rest.strip_prefix('.')?),
                })
            }
            Json::Array(elements) => match path.split_once('.') {
                Some((index, rest)) => elements.get(index.parse::<usize>().ok()?)?.at(rest),
                None => elements.get(path.parse::<usize>().ok()?),
            },
            _ => None,
        }
    }

    pub(crate) fn cell(&self) -> Cell<'_> {
        match self {
            Json::Null => Cell::Null,
            Json::Bool(truth) => Cell::Bool(*truth),
            Json::Integer(integer) => Cell::Integer(*integer),
            Json::Float(number) => Cell::Float(*number),
            Json::Text(text) => Cell::text(text.as_bytes()),
            Json::Hex(text) => Cell::text(text.as_bytes()),
            &Json::Time { nanos, utc } => Cell::Time { nanos, utc },
            Json::Array(_) | Json::Object(_) => Cell::Nested,
        }
    }

    pub(crate) fn elements(&self) -> Option<&[Json<'a>]> {
        match self {
            Json::Array(elements) => Some(elements),
            _ => None,
        }
    }

    pub(crate) fn members(&self) -> &[(Cow<'a, str>, Json<'a>)] {
        match self {
            Json::Object(members) => members,
            _ => &[],
        }
    }
}

/// How many values the current record has had, and which limit it broke, if any.
#[derive(Default)]
pub(crate) struct ValueBudget {
    pub(crate) values: cell::Cell<usize>,
    exceeded: cell::Cell<Option<Skip>>,
}

/// The array whose elements are handed over one by one, and not kept.
#[derive(Clone, Copy)]
pub(crate) struct StreamedArray<'c, 'de> {
    /// The keys that lead to it. An array at the top is always streamed.
    pub(crate) path: Option<&'c [&'c str]>,
    /// Set once the array has been reached.
    pub(crate) found: &'c cell::Cell<bool>,
    /// Returns whether to go on.
    pub(crate) each: &'c dyn Fn(Json<'de>) -> bool,
}

/// Builds a [`Json`] from what `serde_json` parses.
#[derive(Clone, Copy)]
pub(crate) struct TreeBuilder<'c, 'de> {
    pub(crate) budget: &'c ValueBudget,
    pub(crate) depth: usize,
    pub(crate) stream: Option<StreamedArray<'c, 'de>>,
}

impl TreeBuilder<'_, '_> {
    fn inner(self) -> Self {
        TreeBuilder { depth: self.depth + 1, stream: None, ..self }
    }

    fn for_member(self, key: &str) -> Self {
        let stream = self.stream.and_then(|stream| {
            let (next_key, rest) = stream.path?.split_first()?;
            (*next_key == key).then_some(StreamedArray { path: Some(rest), ..stream })
        });
        TreeBuilder { stream, ..self.inner() }
    }
}

impl<'de> DeserializeSeed<'de> for TreeBuilder<'_, 'de> {
    type Value = Json<'de>;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Json<'de>, D::Error> {
        let ValueBudget { values, exceeded } = self.budget;
        values.set(values.get() + 1);
        if self.depth > MAX_DEPTH {
            exceeded.set(Some(Skip::TooDeep));
            return Err(de::Error::custom(format!("nested more than {MAX_DEPTH} deep")));
        }
        if values.get() > MAX_VALUES {
            exceeded.set(Some(Skip::TooLarge));
            return Err(de::Error::custom(format!("more than {MAX_VALUES} values in one record")));
        }
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for TreeBuilder<'_, 'de> {
    type Value = Json<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json<'de>, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Json<'de>, E> {
        Ok(Json::Bool(truth))
    }

    fn visit_i64<E>(self, integer: i64) -> Result<Json<'de>, E> {
        Ok(Json::Integer(integer.into()))
    }

    fn visit_u64<E>(self, integer: u64) -> Result<Json<'de>, E> {
        Ok(Json::Integer(integer.into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Json<'de>, E> {
        Ok(Json::Float(number))
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Json<'de>, E> {
        Ok(Json::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json<'de>, E> {
        Ok(Json::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Json<'de>, A::Error> {
        let stream = self.stream.filter(|stream| self.depth == 0 || stream.path == Some(&[]));
        if let Some(stream) = stream {
            stream.found.set(true);
        }
        let mut elements = Vec::new();
        while let Some(element) = array.next_element_seed(self.inner())? {
            let Some(stream) = stream else {
                elements.push(element);
                continue;
            };
            if !(stream.each)(element) {
                return Err(de::Error::custom("stopped"));
            }
        }
        Ok(Json::Array(elements))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Json<'de>, A::Error> {
        let mut members = Vec::new();
        while let Some(Json::Text(key)) = object.next_key_seed(self.inner())? {
            let value = object.next_value_seed(self.for_member(&key))?;
            members.push((key, value));
        }
        Ok(Json::Object(members))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    /// The same tree as `serde_json` has it, where the last of two equal keys counts.
    fn plain(json: &Json<'_>) -> serde_json::Value {
        match json {
            Json::Null => ().into(),
            Json::Bool(truth) => (*truth).into(),
            Json::Integer(integer) => serde_json::Number::from_i128(*integer).into(),
            Json::Float(number) => (*number).into(),
            Json::Text(text) => text.as_ref().into(),
            Json::Time { .. } | Json::Hex(_) => unreachable!(),
            Json::Array(elements) => elements.iter().map(plain).collect(),
            Json::Object(members) => {
                members.iter().map(|(key, value)| (key.as_ref(), plain(value))).collect()
            }
        }
    }

    #[test]
    fn damaged_values_are_read_and_refused_as_by_serde_json() {
        let samples = [
            r#"{"a":[1,-2,3.5e1,18446744073709551615],"b.c":{"d":null},"e":"\u00e9\n"}"#,
            r#"[[[true,false]],{},"", -0.0]"#,
        ];
        try_mutations(&samples, 5000, 1 << 20, |text| {
            let found = Json::parse(text);
            if !matches!(found, Err(Skipped { reason: Skip::TooDeep, .. })) {
                assert_eq!(found.as_ref().ok().map(plain), serde_json::from_slice(text).ok());
            }
            found.is_ok()
        });
    }
}
