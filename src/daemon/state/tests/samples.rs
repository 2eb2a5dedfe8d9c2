//! Bytes that release 0.1.0 wrote. Never make either file anew.

use std::collections::HashMap;

use crate::daemon::state::writer::StateRecord;

/// Every record that a released daemon wrote in a short run, in order. `tests/kafka` resumes from
/// it.
pub(super) fn released_topic() -> Vec<StateRecord> {
    let fixture = include_bytes!("../../../../tests/kafka/state-1.bin");
    let (_events_published, records): (usize, _) = postcard::from_bytes(fixture).unwrap();
    records
}

/// The records of [`released_topic`] that compaction would leave.
pub(super) fn compacted_topic() -> HashMap<String, Vec<u8>> {
    let last: HashMap<_, _> = released_topic().into_iter().collect();
    last.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

/// What the release's types gave for the values in `released.rs`. These have the variants and the
/// fields that [`released_topic`] lacks.
pub(super) fn released_part(name: &str) -> &'static [u8] {
    let parts: HashMap<&str, &[u8]> =
        postcard::from_bytes(include_bytes!("state-1-parts.bin")).unwrap();
    parts[name]
}
