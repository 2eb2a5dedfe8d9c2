//! Turns live state into bytes, and back.

use anyhow::Result;

use super::format_1::{JournalEntryV1, SnapshotV1};
use super::manifest::Manifest;
use super::record::{HEAD, damaged, seal, unseal};
use super::{from_stored, to_stored};
use crate::daemon::admission::{Admission, JournalEntry};
use crate::output::gate::TravelGate;

/// A snapshot as it was read. The engine decodes its own part.
pub(in crate::daemon) struct RestoredSnapshot<'a> {
    /// How many events had passed the gate when the snapshot was taken.
    pub emitted: u64,
    pub admission: Admission,
    pub gate: TravelGate,
    /// Empty before the first report.
    pub engine: &'a [u8],
}

pub(super) fn encode_manifest(manifest: &Manifest) -> Result<Vec<u8>> {
    Ok(seal(HEAD, &postcard::to_stdvec(&to_stored::manifest(manifest))?))
}

pub(super) fn decode_manifest(record: &[u8]) -> Result<Manifest> {
    decode_record(HEAD, record, |body| Ok(from_stored::manifest(postcard::from_bytes(body)?)?))
}

pub(super) fn encode_journal(key: &str, entries: &[JournalEntry]) -> Result<Vec<u8>> {
    let stored: Vec<_> = entries.iter().map(to_stored::journal_entry).collect();
    Ok(seal(key, &postcard::to_stdvec(&stored)?))
}

pub(super) fn decode_journal(key: &str, record: &[u8]) -> Result<Vec<JournalEntry>> {
    decode_record(key, record, |body| {
        let stored: Vec<JournalEntryV1> = postcard::from_bytes(body)?;
        stored.into_iter().map(|entry| Ok(from_stored::journal_entry(entry)?)).collect()
    })
}

fn decode_record<T>(key: &str, record: &[u8], decode_body: fn(&[u8]) -> Result<T>) -> Result<T> {
    decode_body(unseal(key, record)?).map_err(|error| damaged(format!("record {key}: {error}")))
}

/// This part of a snapshot is encoded first, by the thread that owns it.
pub(in crate::daemon) fn encode_admission(admission: &Admission) -> Result<Vec<u8>> {
    Ok(postcard::to_stdvec(&to_stored::admission(admission))?)
}

/// Builds the snapshot in the engine's own buffer, because a copy would double the memory.
pub(in crate::daemon) fn encode_snapshot(
    emitted: u64,
    admission: &[u8],
    gate: &TravelGate,
    mut engine: Vec<u8>,
) -> Result<Vec<u8>> {
    let gate = &postcard::to_stdvec(&to_stored::travel_gate(gate))?;
    let start = SnapshotV1 { emitted, admission, gate, engine_length: engine.len() as u64 };
    engine.splice(0..0, postcard::to_stdvec(&start)?);
    Ok(engine)
}

pub(in crate::daemon) fn decode_snapshot(bytes: &[u8]) -> Result<RestoredSnapshot<'_>> {
    let decode = || -> Result<_> {
        let (SnapshotV1 { emitted, admission, gate, engine_length }, rest) =
            postcard::take_from_bytes(bytes)?;
        let engine = rest.get(..usize::try_from(engine_length)?);
        Ok(RestoredSnapshot {
            engine: engine.ok_or(postcard::Error::DeserializeUnexpectedEnd)?,
            emitted: from_stored::count(emitted)?,
            admission: from_stored::admission(postcard::from_bytes(admission)?)?,
            gate: from_stored::travel_gate(postcard::from_bytes(gate)?),
        })
    };
    decode().map_err(damaged)
}
