//! Selectors, which say where a value comes from.
//!
//! A selector is what a flag such as `--id-column` takes. It is usually one field's name, but
//! `oper,veh` joins two fields, and `topic|kafka:key` takes the first that has a value.

use super::cell::Cell;
use super::message::{Message, unframed};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ValueSource {
    Field(usize),
    Key,
    Header(String),
    Timestamp,
    Constant(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Selector {
    /// How it is shown to the user.
    pub(crate) name: String,
    /// The parts to join, each with its alternatives.
    parts: Vec<Vec<ValueSource>>,
    /// Whether a word such as `NA` counts as no value, as it does for an id.
    skips_placeholders: bool,
    /// The field, if `parts` are just one.
    single_field: Option<usize>,
}

impl Selector {
    pub(crate) fn new(name: String, parts: Vec<Vec<ValueSource>>) -> Selector {
        let single_field = match &parts[..] {
            [part] if let [ValueSource::Field(index)] = part[..] => Some(index),
            _ => None,
        };
        Selector { name, parts, skips_placeholders: false, single_field }
    }

    /// This without the parts that `other` has too, unless none would be left.
    pub(crate) fn without(mut self, other: &Selector) -> Selector {
        if self.parts.iter().any(|part| !other.parts.contains(part)) {
            self.parts.retain(|part| !other.parts.contains(part));
        }
        Selector { skips_placeholders: self.skips_placeholders, ..Self::new(self.name, self.parts) }
    }

    /// The field, if this is just one.
    #[inline]
    pub(crate) fn single_field(&self) -> Option<usize> {
        self.single_field
    }

    pub(crate) fn skipping_placeholders(self) -> Selector {
        Selector { skips_placeholders: true, ..self }
    }

    pub(crate) fn is_joined(&self) -> bool {
        self.parts.len() > 1
    }

    /// This field, or else `other`. Neither may be joined.
    pub(crate) fn or(self, other: Selector) -> Selector {
        let name = format!("{}|{}", self.name, other.name);
        let parts = vec![[self.parts, other.parts].concat().concat()];
        Selector { name, parts, single_field: None, ..self }
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().flatten().filter_map(|source| match source {
            ValueSource::Field(index) => Some(*index),
            _ => None,
        })
    }

    /// The value in one record. Several parts are joined in `buffer`, and all must have a value.
    #[inline(always)]
    pub(crate) fn value<'a, 'record: 'a, 'message: 'a>(
        &'a self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'message>,
        separator: u8,
        buffer: &'a mut Vec<u8>,
    ) -> Cell<'a> {
        match self.single_field {
            Some(field) => record(field),
            None => self.value_of_parts(record, message, separator, buffer),
        }
    }

    #[inline(never)]
    fn value_of_parts<'a, 'record: 'a, 'message: 'a>(
        &'a self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'message>,
        separator: u8,
        buffer: &'a mut Vec<u8>,
    ) -> Cell<'a> {
        let first_of = |alternatives: &'a [ValueSource]| -> Cell<'a> {
            let mut found = Cell::Absent;
            for source in alternatives {
                let cell = match source {
                    ValueSource::Field(index) => record(*index),
                    ValueSource::Key => message.key.map_or(Cell::Absent, key_text),
                    ValueSource::Header(name) => {
                        (message.header)(name).map_or(Cell::Absent, Cell::text)
                    }
                    ValueSource::Timestamp => message.timestamp.map_or(Cell::Absent, |millis| {
                        Cell::Time { nanos: i128::from(millis) * 1_000_000, utc: true }
                    }),
                    ValueSource::Constant(text) => Cell::text(text.as_bytes()),
                };
                match cell {
                    Cell::Absent => {}
                    Cell::Null => found = Cell::Null,
                    word if self.skips_placeholders && word.is_missing_id() => found = word,
                    value => return value,
                }
            }
            found
        };
        if let [only] = &self.parts[..] {
            return first_of(only);
        }
        buffer.clear();
        for part in &self.parts {
            let cell = first_of(part);
            if cell.is_empty()
                || cell == Cell::Nested
                || self.skips_placeholders && cell.is_missing_id()
            {
                return cell;
            }
            if !buffer.is_empty() {
                buffer.push(separator);
            }
            cell.write(buffer);
        }
        Cell::Text(buffer)
    }
}

/// A key without the framing and the quotes that Kafka Connect's JSON converters put around it.
fn key_text(key: &[u8]) -> Cell<'_> {
    match unframed(key) {
        [b'"', inner @ .., b'"'] => Cell::text(inner),
        _ => Cell::text(key),
    }
}
