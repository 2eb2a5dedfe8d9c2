//! What a detection keeps in its partition of the state topic. `docs/state.md` gives the
//! guarantees.
//!
//! | Key | Value |
//! |---|---|
//! | `head` | The manifest, which says which of the other records are current. Every commit rewrites it. |
//! | `journal/N` | Which input was read, and what was decided by the wall clock meanwhile. |
//! | `snapshot/N/I` | Chunk `I` of the whole state as it was before `journal/N`. |
//!
//! A restore loads the snapshot, and then reads the input again as the journal says. So a commit is
//! small, and a large snapshot can be spread over many commits.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `record`: the keys, and the version and checksum around each value.
//! 2. `manifest` and `labels`: what the `head` record says.
//! 3. `format_1` and `format_2`: **every stored struct**, frozen, with its layout.
//! 4. `checks`, `to_stored`, `from_stored` and `from_format_1`: the conversions between the live
//!    types and those structs.
//! 5. `encoding`: from live state to bytes and back, by way of those conversions.
//! 6. `writer`: which records each commit writes and deletes.
//! 7. `reader`: fetches the records from Kafka.

mod checks;
mod encoding;
mod format_1;
mod format_2;
mod from_format_1;
mod from_stored;
mod labels;
mod manifest;
mod reader;
mod record;
#[cfg(test)]
mod tests;
mod to_stored;
mod writer;

pub(super) use encoding::{
    RestoredSnapshot, decode_snapshot, encode_admission, encode_snapshot, end_snapshot,
    take_journeys,
};
pub(super) use labels::HeadLabels;
pub(super) use manifest::InputTopic;
pub(super) use reader::{LoadedState, Origin, StateReader, require_new_group};
pub(super) use record::{HEAD, damaged};
pub(super) use writer::{CommitRecords, StateRecord, StateWriter};
