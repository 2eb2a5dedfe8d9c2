//! What a detection keeps in its partition of the state topic.
//!
//! | Key | Value |
//! |---|---|
//! | `head` | Which of the other records are current. Every commit rewrites it. |
//! | `journal/N` | Which input was read, and what the wall clock decided meanwhile. |
//! | `snapshot/N/I` | Chunk `I` of all the state before `journal/N`. |
//!
//! A restore opens the snapshot and follows the journal through the input again. So a commit is
//! small, and a snapshot can be written at leisure over many commits.

mod reader;
mod record;
mod writer;

pub(super) use reader::{RESET_HEADER, Store, require_new_group};
pub(crate) use record::Identity;
pub(super) use record::{Snapshot, damaged};
pub(super) use writer::{Ledger, Record};
