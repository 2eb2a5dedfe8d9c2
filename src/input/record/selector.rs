//! Selectors, which say where a value comes from.
//!
//! A selector is what a flag such as `--id-column` takes. It is usually one field's name, but
//! `oper,veh` joins two fields, and `topic|kafka:key` takes the first that has a value.

use super::cell::Cell;
use super::columns::{Column, listed, simplified};
use super::message::{Message, unframed};
use super::sample::Sample;
use crate::input::error::quoted;
use crate::printable::printable;

#[derive(Clone, Debug)]
enum ValueSource {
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
}

/// The file that records come from, as far as it can stand for their object.
#[derive(Clone, Copy, Default)]
pub(crate) struct FileIdentity<'a> {
    /// What `file:name` stands for.
    pub(crate) name: &'a str,
    /// What `file:folder` stands for.
    pub(crate) folder: &'a str,
    /// Among several files, one without an id column holds the one object that it is named for.
    pub(crate) is_one_of_many: bool,
}

/// The fields that selectors can name.
pub(crate) struct Schema<'a> {
    pub(crate) columns: Vec<Column>,
    pub(super) is_open: bool,
    pub(super) sample: Sample<'a>,
    /// Absent for messages.
    pub(super) file: Option<FileIdentity<'a>>,
}

impl<'a> Schema<'a> {
    /// For records that have just these fields, as the rows of a table do.
    pub(crate) fn fixed(columns: Vec<Column>, file: Option<FileIdentity<'a>>) -> Schema<'a> {
        Schema { columns, is_open: false, sample: Sample::default(), file }
    }

    /// For records that may have further fields, as JSON objects may. A selector adds those that
    /// it names.
    pub(crate) fn open(columns: Vec<Column>, file: Option<FileIdentity<'a>>) -> Schema<'a> {
        Schema { columns, is_open: true, sample: Sample::default(), file }
    }

    /// Adds the first records of a file, each with a value for every column.
    pub(crate) fn with_sample(self, records: Vec<Vec<Cell<'a>>>) -> Schema<'a> {
        Schema { sample: Sample(records), ..self }
    }

    pub(crate) fn selector(&mut self, text: &str) -> Result<Selector, String> {
        if let Some(index) = self.columns.iter().position(|column| column.name == text) {
            return Ok(self.joined(&[index]));
        }
        let parts = text
            .split(',')
            .map(|part| part.split('|').map(|name| self.source(name.trim())).collect())
            .collect::<Result<_, _>>()?;
        let selector =
            Selector { name: printable(text).into_owned(), parts, skips_placeholders: false };
        Ok(selector.single_field().map_or(selector, |index| self.joined(&[index])))
    }

    pub(crate) fn joined(&self, fields: &[usize]) -> Selector {
        let names: Vec<_> = fields.iter().map(|&i| printable(&self.columns[i].name)).collect();
        Selector {
            name: names.join(","),
            parts: fields.iter().map(|&index| vec![ValueSource::Field(index)]).collect(),
            skips_placeholders: false,
        }
    }

    fn source(&mut self, name: &str) -> Result<ValueSource, String> {
        Ok(match name {
            "" => return Err("a field's name is empty".into()),
            "kafka:key" => ValueSource::Key,
            "kafka:timestamp" => ValueSource::Timestamp,
            "file:name" => ValueSource::Constant(self.file.map_or("", |file| file.name).to_owned()),
            "file:folder" => {
                ValueSource::Constant(self.file.map_or("", |file| file.folder).to_owned())
            }
            _ => match (name.strip_prefix("kafka:header:"), name.starts_with("kafka:")) {
                (Some(header), _) => ValueSource::Header(header.to_owned()),
                (None, true) => {
                    return Err(format!(
                        "{} is none of kafka:key, kafka:timestamp and kafka:header:NAME",
                        quoted(name.as_bytes())
                    ));
                }
                (None, false) => ValueSource::Field(self.field(name)?),
            },
        })
    }

    fn field(&mut self, name: &str) -> Result<usize, String> {
        let columns = &mut self.columns;
        if let Some(index) = columns.iter().position(|column| column.name == name) {
            return Ok(index);
        }
        let property = format!("properties.{name}");
        if let Some(index) = columns.iter().position(|column| column.name == property)
            && self.file.is_some()
        {
            return Ok(index);
        }
        if self.is_open {
            let path = name.replace('[', ".").replace(']', "");
            columns.push(Column::nested(path.trim_start_matches('.'), "", ""));
            return Ok(columns.len() - 1);
        }
        let wanted = simplified(name);
        let mut alike = (0..columns.len()).filter(|&i| simplified(&columns[i].name) == wanted);
        match (alike.next(), alike.next()) {
            (Some(index), None) if !wanted.is_empty() => Ok(index),
            _ => Err(format!(
                "there is no column {}; the columns are {}",
                quoted(name.as_bytes()),
                listed(columns)
            )),
        }
    }
}

impl Selector {
    /// The field, if this is just one.
    pub(crate) fn single_field(&self) -> Option<usize> {
        match &self.parts[..] {
            [part] if let [ValueSource::Field(index)] = part[..] => Some(index),
            _ => None,
        }
    }

    pub(super) fn skipping_placeholders(self) -> Selector {
        Selector { skips_placeholders: true, ..self }
    }

    pub(super) fn is_joined(&self) -> bool {
        self.parts.len() > 1
    }

    /// This field, or else `other`. Neither may be joined.
    pub(super) fn or(self, other: Selector) -> Selector {
        let name = format!("{}|{}", self.name, other.name);
        Selector { name, parts: vec![[self.parts, other.parts].concat().concat()], ..self }
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().flatten().filter_map(|source| match source {
            ValueSource::Field(index) => Some(*index),
            _ => None,
        })
    }

    /// The value in one record. Several parts are joined in `buffer`, and all must have a value.
    pub(crate) fn value<'a, 'record: 'a, 'message: 'a>(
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    #[test]
    fn a_damaged_selector_names_fields_that_exist_or_is_refused() {
        let samples =
            ["oper,veh", "Oper|kafka:key|file:name", "$.at[0],kafka:header:a|kafka:timestamp"];
        try_mutations(&samples, 3000, 1 << 20, |text| {
            let columns = || ["oper", "veh", ""].map(Column::new).to_vec();
            let schemas = [Schema::fixed(columns(), None), Schema::open(columns(), None)];
            let accepted = schemas.map(|mut schema| {
                let Ok(selector) = schema.selector(&String::from_utf8_lossy(text)) else {
                    return false;
                };
                assert!(!selector.name.contains(char::is_control));
                let record = |field: usize| Cell::text(schema.columns[field].name.as_bytes());
                let (message, mut joined) = (Message::none(), Vec::new());
                assert_ne!(selector.value(&record, &message, b'/', &mut joined), Cell::Text(b""));
                selector.fields().for_each(|field| assert!(field < schema.columns.len()));
                true
            });
            accepted == [true; 2]
        });
    }
}
