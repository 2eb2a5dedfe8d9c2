//! Turns live state into bytes, and back.

use anyhow::Result;

use super::format_1::{JournalEntryV1, SnapshotV1};
use super::format_2::JournalEntryV2;
use super::manifest::Manifest;
use super::record::{Format, HEAD, damaged, seal, unseal};
use super::{checks, from_format_1, from_stored, to_stored};
use crate::daemon::admission::{Admission, JournalEntry};
use crate::output::gate::TravelGate;

/// A snapshot's chunks, put together.
pub(in crate::daemon) struct SnapshotBytes {
    pub(super) format: Format,
    pub(super) bytes: Vec<u8>,
}

impl SnapshotBytes {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { format: Format::Two, bytes }
    }
}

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
    decode_record(HEAD, record, |format, body| {
        Ok(match format {
            Format::One => from_stored::records(postcard::from_bytes(body)?)?,
            Format::Two => from_stored::manifest(postcard::from_bytes(body)?)?,
        })
    })
}

pub(super) fn encode_journal(key: &str, entries: &[JournalEntry]) -> Result<Vec<u8>> {
    let stored: Vec<_> = entries.iter().filter_map(to_stored::journal_entry).collect();
    Ok(seal(key, &postcard::to_stdvec(&stored)?))
}

pub(super) fn decode_journal(key: &str, record: &[u8]) -> Result<Vec<JournalEntry>> {
    decode_record(key, record, |format, body| {
        let entries: Result<_, _> = match format {
            Format::One => {
                let stored: Vec<JournalEntryV1> = postcard::from_bytes(body)?;
                let entries = stored.into_iter().map(from_format_1::journal_entry);
                [Ok(JournalEntry::Format1)].into_iter().chain(entries).collect()
            }
            Format::Two => {
                let stored: Vec<JournalEntryV2> = postcard::from_bytes(body)?;
                stored.into_iter().map(from_stored::journal_entry).collect()
            }
        };
        Ok(entries?)
    })
}

fn decode_record<T>(key: &str, record: &[u8], decode: fn(Format, &[u8]) -> Result<T>) -> Result<T> {
    let (format, body) = unseal(key, record)?;
    decode(format, body).map_err(|error| damaged(format!("record {key}: {error}")))
}

/// This part of a snapshot is encoded first, by the thread that owns it.
pub(in crate::daemon) fn encode_admission(admission: &Admission) -> Result<Vec<u8>> {
    anyhow::ensure!(admission.format_1.is_none(), "state of format 1 must be upgraded first");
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

pub(in crate::daemon) fn decode_snapshot(snapshot: &SnapshotBytes) -> Result<RestoredSnapshot<'_>> {
    let decode = || -> Result<_> {
        let (SnapshotV1 { emitted, admission, gate, engine_length }, rest) =
            postcard::take_from_bytes(&snapshot.bytes)?;
        let engine = rest.get(..usize::try_from(engine_length)?);
        Ok(RestoredSnapshot {
            engine: engine.ok_or(postcard::Error::DeserializeUnexpectedEnd)?,
            emitted: checks::count(emitted)?,
            admission: match snapshot.format {
                Format::One => from_format_1::admission(postcard::from_bytes(admission)?)?,
                Format::Two => from_stored::admission(postcard::from_bytes(admission)?)?,
            },
            gate: from_stored::travel_gate(postcard::from_bytes(gate)?),
        })
    };
    decode().map_err(damaged)
}
