//! One schema for all messages, from a file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::input::read::avro::LONGEST_SCHEMA;
use crate::input::record::{SchemaError, SchemaId, SchemaSource};
use crate::support::printable::printable;
use crate::support::spelling::setting;

#[derive(Debug)]
pub(crate) struct SchemaFile {
    pub(crate) text: String,
    /// Those of `--schema-id`.
    pub(crate) ids: Vec<SchemaId>,
}

impl SchemaFile {
    pub(crate) fn read(path: &Path, ids: &[SchemaId]) -> Result<SchemaFile, String> {
        let mut text = String::new();
        // One byte more lets the parser see that it is too long.
        let read = File::open(path)
            .and_then(|it| it.take(LONGEST_SCHEMA as u64 + 1).read_to_string(&mut text));
        let name = path.to_string_lossy();
        read.map_err(|error| {
            format!("{}: cannot read {}: {error}", setting("schema"), printable(&name))
        })?;
        Ok(SchemaFile { text: text.trim_start_matches('\u{feff}').to_owned(), ids: ids.to_vec() })
    }
}

impl SchemaSource for SchemaFile {
    fn only_schema(&self) -> Option<(&str, &[SchemaId])> {
        Some((&self.text, &self.ids))
    }

    fn schemas_of(&self, _: SchemaId, _: &[String]) -> Result<Vec<String>, SchemaError> {
        Ok(vec![self.text.clone()])
    }
}
