//! Bytes that releases wrote. Never make any of these files anew.

use std::collections::HashMap;

use anyhow::Result;

use crate::daemon::state::encoding::{SavedDetection, SnapshotBytes, encode_snapshot};
use crate::daemon::state::published::Published;
use crate::daemon::state::record::Format;
use crate::daemon::state::writer::StateRecord;
use crate::output::gate::Gate;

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
    part(include_bytes!("state-1-parts.bin"), name)
}

pub(super) fn released_snapshot(name: &str) -> SnapshotBytes {
    SnapshotBytes { format: Format::One, bytes: released_part(name).to_vec() }
}

/// The same for format 2.
pub(super) fn format_2_part(name: &str) -> &'static [u8] {
    part(include_bytes!("state-2-parts.bin"), name)
}

pub(super) fn format_3_part(name: &str) -> &'static [u8] {
    part(include_bytes!("state-3-parts.bin"), name)
}

pub(super) fn decoded(snapshot: &SnapshotBytes) -> Result<SavedDetection<'_>> {
    SavedDetection::decode(Some(snapshot), &[], None)
}

/// One of today's format that has only this encoded admission.
pub(super) fn snapshot_of(admission: &[u8]) -> SnapshotBytes {
    let bytes = encode_snapshot(
        admission,
        &Gate::new(Default::default()),
        &Published::default(),
        Vec::new(),
    );
    SnapshotBytes { format: Format::Three, bytes: bytes.unwrap() }
}

fn part(fixture: &'static [u8], name: &str) -> &'static [u8] {
    postcard::from_bytes::<HashMap<&str, &[u8]>>(fixture).unwrap()[name]
}
