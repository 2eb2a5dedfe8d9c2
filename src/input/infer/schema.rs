//! The fields that some records have, and how a flag's text names them.

use super::names::listed;
use super::sample::Sample;
use crate::input::error::quoted;
use crate::input::record::{Cell, Column, Selector, ValueSource, simplified};
use crate::support::printable::printable;

/// The file that records come from, as far as it can stand for their object.
#[derive(Clone, Copy, Default)]
pub(crate) struct FileIdentity<'a> {
    /// What `file:name` stands for.
    pub(crate) name: &'a str,
    /// What `file:folder` stands for.
    pub(crate) folder: &'a str,
    /// The keys and values of the `key=value` folders that it lies in.
    pub(crate) partitions: &'a [(String, String)],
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

    /// Adds a column for each `key=value` folder, unless the file itself has that column.
    pub(super) fn add_partitions(&mut self) {
        for (key, value) in self.file.map_or(&[][..], |file| file.partitions) {
            if self.columns.iter().all(|column| column.name != *key) {
                for row in &mut self.sample.0 {
                    row.resize(self.columns.len(), Cell::Absent);
                    row.push(Cell::text(value.as_bytes()));
                }
                self.columns.push(Column { constant: Some((**value).into()), ..Column::new(key) });
            }
        }
    }

    pub(crate) fn selector(&mut self, text: &str) -> Result<Selector, String> {
        if let Some(index) = self.columns.iter().position(|column| column.name == text) {
            return Ok(self.joined(&[index]));
        }
        let parts = text
            .split(',')
            .map(|part| part.split('|').map(|name| self.source(name.trim())).collect())
            .collect::<Result<_, _>>()?;
        let selector = Selector::new(printable(text).into_owned(), parts);
        Ok(selector.single_field().map_or(selector, |index| self.joined(&[index])))
    }

    pub(crate) fn joined(&self, fields: &[usize]) -> Selector {
        let names: Vec<_> = fields.iter().map(|&i| printable(&self.columns[i].name)).collect();
        let parts = fields.iter().map(|&index| vec![ValueSource::Field(index)]);
        Selector::new(names.join(","), parts.collect())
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::record::Message;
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
