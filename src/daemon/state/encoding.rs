//! Turns live state into bytes, and back.

use anyhow::Result;

use super::manifest::Manifest;
use super::record::{HEAD, damaged, seal, unseal};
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
    Ok(seal(HEAD, &postcard::to_stdvec(manifest)?))
}

pub(super) fn decode_manifest(record: &[u8]) -> Result<Manifest> {
    postcard::from_bytes(unseal(HEAD, record)?)
        .map_err(|error| damaged(format!("record {HEAD}: {error}")))
}

pub(super) fn encode_journal(key: &str, entries: &[JournalEntry]) -> Result<Vec<u8>> {
    Ok(seal(key, &postcard::to_stdvec(entries)?))
}

pub(super) fn decode_journal(key: &str, record: &[u8]) -> Result<Vec<JournalEntry>> {
    postcard::from_bytes(unseal(key, record)?)
        .map_err(|error| damaged(format!("record {key}: {error}")))
}

/// This part of a snapshot is encoded first, by the thread that owns it.
pub(in crate::daemon) fn encode_admission(admission: &Admission) -> Result<Vec<u8>> {
    Ok(postcard::to_stdvec(admission)?)
}

/// Builds the snapshot in the engine's own buffer, because a copy would double the memory.
pub(in crate::daemon) fn encode_snapshot(
    emitted: u64,
    admission: &[u8],
    gate: &TravelGate,
    mut engine: Vec<u8>,
) -> Result<Vec<u8>> {
    let gate = postcard::to_stdvec(gate)?;
    engine.splice(0..0, postcard::to_stdvec(&(emitted, admission, gate, engine.len()))?);
    Ok(engine)
}

pub(in crate::daemon) fn decode_snapshot(bytes: &[u8]) -> Result<RestoredSnapshot<'_>> {
    let (emitted, admission, gate, engine) = postcard::from_bytes(bytes).map_err(damaged)?;
    let admission = postcard::from_bytes(admission).map_err(damaged)?;
    let gate = postcard::from_bytes(gate).map_err(damaged)?;
    Ok(RestoredSnapshot { emitted, admission, gate, engine })
}
