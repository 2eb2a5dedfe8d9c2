//! One schema for all messages, from a file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::schema::LONGEST_SCHEMA;
use crate::input::record::{SchemaError, SchemaSource};
use crate::printable::printable;

#[derive(Debug)]
pub(crate) struct SchemaFile(pub(super) String);

impl SchemaFile {
    pub(crate) fn read(path: &Path) -> Result<SchemaFile, String> {
        let mut text = String::new();
        // One byte more lets the parser see that it is too long.
        let read = File::open(path)
            .and_then(|it| it.take(LONGEST_SCHEMA as u64 + 1).read_to_string(&mut text));
        let name = path.to_string_lossy();
        read.map_err(|error| format!("--schema: cannot read {}: {error}", printable(&name)))?;
        Ok(SchemaFile(text.trim_start_matches('\u{feff}').to_owned()))
    }
}

impl SchemaSource for SchemaFile {
    fn only_schema(&self) -> Option<&str> {
        Some(&self.0)
    }

    fn schemas_of(&self, _: u32) -> Result<Vec<String>, SchemaError> {
        Ok(vec![self.0.clone()])
    }

    fn check(&self) -> Result<(), SchemaError> {
        Ok(())
    }
}
