//! What a detection keeps in its partition of the state topic. `docs/daemon.md` gives the
//! guarantees.
//!
//! | Key | Value |
//! |---|---|
//! | `head` | The manifest, which says which of the other records are current. Every commit rewrites it. |
//! | `journal/N` | Which input was read, how far time had come, and which events were published. |
//! | `snapshot/N/I` | Chunk `I` of the whole state as it was before `journal/N`. |
//!
//! A restore loads the snapshot, reads the input again within the journal's offsets and watermarks,
//! and publishes the events that the journal does not list. So a commit is small, and nothing stored
//! depends on how the writer decoded a message, judged a time or found a convoy.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `record`: the keys, and the version and checksum around each value.
//! 2. `manifest` and `labels`: what the `head` record says.
//! 3. `published`: the events that a restore must not publish again.
//! 4. `format_1`, `format_2` and `format_3`: **every stored struct**, frozen, with its layout.
//! 5. `checks`, `to_stored`, `from_stored` and `migration`: the conversions between the live types
//!    and those structs. `search` has its own.
//! 6. `encoding`: from live state to bytes and back, by way of those conversions.
//! 7. `writer`: which records each commit writes and deletes.
//! 8. `reader`: fetches the records from Kafka.

mod checks;
mod encoding;
mod format_1;
mod format_2;
mod format_3;
mod from_stored;
mod labels;
mod manifest;
mod migration;
mod published;
mod reader;
mod record;
mod search;
#[cfg(test)]
mod tests;
mod to_stored;
mod writer;

pub(super) use encoding::{SavedDetection, encode_admission, encode_snapshot, end_snapshot};
pub(super) use labels::{GROUP_HEADER, HeadLabels};
pub(super) use manifest::InputTopic;
pub(super) use published::Published;
pub(super) use reader::{LoadedState, Origin, StateReader, require_new_group};
pub(super) use record::{HEAD, damaged};
pub(super) use search::Search;
pub(super) use writer::{CommitRecords, StateRecord, StateWriter, StoredState};
