//! Numbers the objects of a dataset, and their recordings.

use std::sync::Arc;

use foldhash::HashMap;

use crate::input::error::quoted;
use crate::input::record::{AFTER_RECORDING, Cell, DecimalMark};
use crate::support::id_table::IdTable;

/// What an object takes besides two copies of its id: a table entry with its slack, and an `Arc`.
const BYTES_PER_OBJECT: u64 = 100;

#[derive(Default)]
pub(super) struct ObjectIds {
    pub(super) table: IdTable,
    /// With `--recording`, each is the recording's name, a slash, and the id within it.
    pub(super) names: Vec<Arc<str>>,
    pub(super) has_recordings: bool,
    /// For each object, the length of its recording's name.
    pub(super) recording_lengths: Vec<usize>,
    /// Roughly the memory that the table and the names take.
    pub(super) bytes: u64,
    /// The first id that is not UTF-8, although the start of its file was.
    pub(super) undecoded: Option<String>,
}

impl ObjectIds {
    /// The number of the id's object, which is added if it is new.
    pub(super) fn intern(&mut self, id: &[u8]) -> u32 {
        if let Some(object) = self.table.get(id) {
            return object;
        }
        let name = str::from_utf8(id).unwrap_or_else(|_| {
            self.undecoded.get_or_insert_with(|| quoted(id));
            ""
        });
        let object = match name.split_once(AFTER_RECORDING).filter(|_| self.has_recordings) {
            Some((recording, own)) => {
                let object = self.intern(format!("{recording}/{own}").as_bytes());
                self.recording_lengths.resize(self.names.len(), recording.len());
                object
            }
            None => {
                self.names.push(name.into());
                (self.names.len() - 1) as u32
            }
        };
        self.table.insert(id, object);
        self.bytes += BYTES_PER_OBJECT + 2 * id.len() as u64;
        object
    }

    /// Warns of ids that could have split one object into two, or merged two into one.
    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let shown = |id: &str| quoted(id.as_bytes());
        let flawed = self
            .names
            .iter()
            .find_map(|id| flaw(id).map(|it| format!("the id {} {it}", shown(id))));
        let mut padded = HashMap::default();
        let twins = self.names.iter().filter(|id| id.starts_with('0')).find_map(|id| {
            let bare = &id[(id.len() - id.trim_start_matches('0').len()).min(id.len() - 1)..];
            let as_bare = self.table.get(bare.as_bytes()).filter(|_| bare != &**id).map(|_| bare);
            let twin = as_bare.or(padded.insert(bare, &**id))?;
            Some(format!(
                "the ids {} and {} differ only in leading zeros, so they may be one object",
                shown(id),
                shown(twin)
            ))
        });
        flawed.into_iter().chain(twins).map(|it| it + "; ids are compared as text, byte by byte")
    }
}

fn flaw(id: &str) -> Option<&'static str> {
    if id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
        return None;
    }
    let is_hidden = |c: char| c.is_control() || matches!(c, '\u{a0}' | '\u{300}'..='\u{36f}');
    let is_number = Cell::text(id.as_bytes()).number(DecimalMark::Point).is_some()
        || Cell::text(id.as_bytes()).number(DecimalMark::Comma).is_some();
    if is_number {
        Some("looks like a number that a program has reformatted or rounded")
    } else {
        id.contains(is_hidden).then_some("has an invisible or a combining character")
    }
}
