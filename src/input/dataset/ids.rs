//! Numbers the objects of a dataset.

use std::sync::Arc;

use crate::id_table::IdTable;

/// What an object takes besides two copies of its id: a table entry with its slack, and an `Arc`.
const BYTES_PER_OBJECT: u64 = 100;

#[derive(Default)]
pub(super) struct ObjectIds {
    pub(super) table: IdTable,
    pub(super) names: Vec<Arc<str>>,
    /// Roughly the memory that the table and the names take.
    pub(super) bytes: u64,
    /// Whether an id was not UTF-8, although the start of its file was.
    pub(super) had_legacy_text: bool,
}

impl ObjectIds {
    /// The number of the id's object, which is added if it is new.
    pub(super) fn intern(&mut self, id: &[u8]) -> u32 {
        if let Some(object) = self.table.get(id) {
            return object;
        }
        let object = if let Ok(name) = str::from_utf8(id) {
            self.names.push(name.into());
            (self.names.len() - 1) as u32
        } else {
            // This gives every byte a character of its own, so different ids stay different.
            self.had_legacy_text = true;
            self.intern(encoding_rs::WINDOWS_1252.decode_without_bom_handling(id).0.as_bytes())
        };
        self.table.insert(id, object);
        self.bytes += BYTES_PER_OBJECT + 2 * id.len() as u64;
        object
    }
}
