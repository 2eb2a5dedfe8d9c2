//! Says where a value comes from: `oper,veh` joins two fields, and `topic|kafka:key` takes the
//! first that has a value.

use super::cell::Cell;
use super::columns::{Column, listed, simplified};
use super::message::{Message, unframed};
use super::{printable, quoted};

#[derive(Clone, Debug)]
enum Source {
    Field(usize),
    Key,
    Header(String),
    Timestamp,
    Constant(String),
}

#[derive(Clone, Debug)]
pub(super) struct Selector {
    /// How it is shown to the user.
    pub(super) name: String,
    /// The parts to join, each with its alternatives.
    parts: Vec<Vec<Source>>,
}

/// The fields that selectors can name.
pub(super) struct Schema<'a> {
    pub(super) columns: Vec<Column>,
    /// JSON records may have fields that were not seen yet; tables may not.
    pub(super) open: bool,
    /// What `file:name` stands for.
    pub(super) file_name: Option<&'a str>,
}

impl Schema<'_> {
    pub(super) fn selector(&mut self, text: &str) -> Result<Selector, String> {
        if let Some(index) = self.columns.iter().position(|column| column.name == text) {
            return Ok(self.joined(&[index]));
        }
        let parts = text
            .split(',')
            .map(|part| part.split('|').map(|name| self.source(name.trim())).collect())
            .collect::<Result<_, _>>()?;
        let selector = Selector { name: printable(text).into_owned(), parts };
        Ok(selector.single_field().map_or(selector, |index| self.joined(&[index])))
    }

    pub(super) fn joined(&self, fields: &[usize]) -> Selector {
        let names: Vec<_> = fields.iter().map(|&i| printable(&self.columns[i].name)).collect();
        Selector {
            name: names.join(","),
            parts: fields.iter().map(|&index| vec![Source::Field(index)]).collect(),
        }
    }

    fn source(&mut self, name: &str) -> Result<Source, String> {
        Ok(match name {
            "" => return Err("a field's name is empty".into()),
            "kafka:key" => Source::Key,
            "kafka:timestamp" => Source::Timestamp,
            "file:name" => Source::Constant(self.file_name.unwrap_or_default().to_owned()),
            _ => match (name.strip_prefix("kafka:header:"), name.starts_with("kafka:")) {
                (Some(header), _) => Source::Header(header.to_owned()),
                (None, true) => {
                    return Err(format!(
                        "{} is none of kafka:key, kafka:timestamp and kafka:header:NAME",
                        quoted(name.as_bytes())
                    ));
                }
                (None, false) => Source::Field(self.field(name)?),
            },
        })
    }

    fn field(&mut self, name: &str) -> Result<usize, String> {
        let columns = &mut self.columns;
        if let Some(index) = columns.iter().position(|column| column.name == name) {
            return Ok(index);
        }
        if self.open {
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
    pub(super) fn single_field(&self) -> Option<usize> {
        match &self.parts[..] {
            [part] if let [Source::Field(index)] = part[..] => Some(index),
            _ => None,
        }
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().flatten().filter_map(|source| match source {
            Source::Field(index) => Some(*index),
            _ => None,
        })
    }

    /// The value in one record. Several parts are joined in `buffer`, and all must have a value.
    pub(super) fn value<'a, 'record: 'a, 'message: 'a>(
        &'a self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'message>,
        separator: u8,
        buffer: &'a mut Vec<u8>,
    ) -> Cell<'a> {
        let first_of = |alternatives: &'a [Source]| -> Cell<'a> {
            let mut found = Cell::Absent;
            for source in alternatives {
                let cell = match source {
                    Source::Field(index) => record(*index),
                    Source::Key => message.key.map_or(Cell::Absent, key_text),
                    Source::Header(name) => (message.header)(name).map_or(Cell::Absent, Cell::text),
                    Source::Timestamp => message.timestamp.map_or(Cell::Absent, |millis| {
                        Cell::Time { nanos: i128::from(millis) * 1_000_000, utc: true }
                    }),
                    Source::Constant(text) => Cell::text(text.as_bytes()),
                };
                match cell {
                    Cell::Absent => {}
                    Cell::Null => found = Cell::Null,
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
            if cell.is_empty() || cell == Cell::Nested {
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

/// Kafka Connect's JSON converters frame and quote a key.
fn key_text(key: &[u8]) -> Cell<'_> {
    match unframed(key) {
        [b'"', inner @ .., b'"'] => Cell::text(inner),
        _ => Cell::text(key),
    }
}
