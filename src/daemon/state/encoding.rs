//! Turns live state into bytes, and back.

use anyhow::Result;

use super::format_1::{JournalEntryV1, SnapshotV1};
use super::format_2::{AttributeV2, JournalEntryV2, SnapshotEndV2};
use super::manifest::Manifest;
use super::record::{Format, HEAD, damaged, seal, unseal};
use super::{checks, from_format_1, from_stored, to_stored};
use crate::daemon::admission::{Admission, JournalEntry};
use crate::input::Attributes;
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
    /// Empty without a journey topic. The tracker decodes it.
    pub journeys: &'a [u8],
    pub attributes: &'a [u8],
}

impl RestoredSnapshot<'_> {
    /// Hands the saved values of the fields that are still carried to `attributes`.
    pub fn restore_attributes(&self, attributes: &Attributes) -> Result<()> {
        let restore = || {
            let (names, mut rest): (Vec<&str>, _) = postcard::take_from_bytes(self.attributes)?;
            while !rest.is_empty() {
                let value: AttributeV2;
                (value, rest) = postcard::take_from_bytes(rest)?;
                let name = names.get(usize::from(value.field)).copied();
                if let Some(field) = attributes.fields().iter().position(|it| Some(&**it) == name) {
                    attributes.note(value.id, field, value.time, value.text);
                }
            }
            postcard::Result::Ok(())
        };
        if self.attributes.is_empty() { Ok(()) } else { restore().map_err(damaged) }
    }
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

/// Appends what only a daemon with a journey topic or with `--carry` has.
pub(in crate::daemon) fn end_snapshot(
    snapshot: Vec<u8>,
    journeys: &[u8],
    attributes: &Attributes,
) -> Result<Vec<u8>> {
    if journeys.is_empty() && attributes.fields().is_empty() {
        return Ok(snapshot);
    }
    let mut values = postcard::to_stdvec(attributes.fields());
    attributes.for_each(|id, field, time, text| {
        let value = AttributeV2 { id, field: field as u8, time, text };
        values = std::mem::replace(&mut values, Ok(Vec::new()))
            .and_then(|all| postcard::to_extend(&value, all));
    });
    Ok(postcard::to_extend(&SnapshotEndV2 { journeys, attributes: &values? }, snapshot)?)
}

/// Takes the tracker's changes out of the journal, and puts them after its part of the snapshot.
pub(in crate::daemon) fn take_journeys(
    snapshot: Option<&RestoredSnapshot<'_>>,
    journal: &mut Vec<JournalEntry>,
) -> Vec<u8> {
    let mut bytes = snapshot.map_or(Vec::new(), |snapshot| snapshot.journeys.to_vec());
    journal.retain(|entry| match entry {
        JournalEntry::Journeys(piece) => {
            bytes.extend_from_slice(piece);
            false
        }
        _ => true,
    });
    bytes
}

pub(in crate::daemon) fn decode_snapshot(snapshot: &SnapshotBytes) -> Result<RestoredSnapshot<'_>> {
    let decode = || -> Result<_> {
        let (SnapshotV1 { emitted, admission, gate, engine_length }, rest) =
            postcard::take_from_bytes(&snapshot.bytes)?;
        let parts = <[u8]>::split_at_checked(rest, usize::try_from(engine_length)?);
        let (engine, end) = parts.ok_or(postcard::Error::DeserializeUnexpectedEnd)?;
        let SnapshotEndV2 { journeys, attributes } =
            if end.is_empty() { SnapshotEndV2::default() } else { postcard::from_bytes(end)? };
        Ok(RestoredSnapshot {
            engine,
            journeys,
            attributes,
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
