//! Turns live state into bytes, and back.

use anyhow::Result;

use super::format_1::{JournalEntryV1, SnapshotV1};
use super::format_2::{AttributeV2, JournalEntryV2, SnapshotEndV2};
use super::format_3::SnapshotV3;
use super::manifest::Manifest;
use super::published::{Published, key_of};
use super::record::{Format, HEAD, damaged, seal, unseal};
use super::search::Search;
use super::{checks, from_stored, migration, to_stored};
use crate::daemon::admission::{Admission, JournalEntry};
use crate::daemon::failure::unusable_state;
use crate::engine::{Detector, Event, Query};
use crate::input::Attributes;
use crate::output::gate::Gate;
use crate::time::SavedTime;

/// A snapshot's chunks, put together.
pub(super) struct SnapshotBytes {
    pub format: Format,
    pub bytes: Vec<u8>,
}

/// A detection as of its snapshot, and what has happened since.
pub(in crate::daemon) struct SavedDetection<'a> {
    pub admission: Admission,
    /// `None` before the first snapshot.
    pub gate: Option<Gate>,
    /// The engine decodes it. It is empty before the first report.
    pub engine: &'a [u8],
    attributes: &'a [u8],
    /// As [`Search::encode`] gave it. It is empty in formats 1 and 2, and before the first snapshot.
    pub search: &'a [u8],
    /// Only the entries for admission.
    pub journal: Vec<JournalEntry>,
    pub published: Published,
    /// The tracker decodes it. It is as of the last message, and empty without a journey topic.
    pub journeys: Vec<u8>,
    /// How often the input had ended between the snapshot and that message.
    pub ends_in_journeys: usize,
}

impl<'a> SavedDetection<'a> {
    /// `counted` is the number of events ever published, if the journal does not list them.
    pub(super) fn decode(
        snapshot: Option<&'a SnapshotBytes>,
        journal: &[JournalEntry],
        counted: Option<u64>,
    ) -> Result<Self> {
        let mut saved = Self {
            admission: Admission::new(),
            gate: None,
            engine: &[],
            attributes: &[],
            search: &[],
            journal: Vec::new(),
            published: Published { unnamed: counted.unwrap_or(0), ..Published::default() },
            journeys: Vec::new(),
            ends_in_journeys: 0,
        };
        snapshot.iter().try_for_each(|snapshot| saved.take_snapshot(snapshot)).map_err(damaged)?;
        let (mut published, mut ends) = (Vec::new(), 0);
        for entry in journal {
            ends += usize::from(entry.ends_convoys());
            match entry {
                JournalEntry::Journeys(piece) => {
                    saved.journeys.extend_from_slice(piece);
                    saved.ends_in_journeys = ends;
                }
                JournalEntry::Published(piece) => published.extend_from_slice(piece),
                entry => saved.journal.push(entry.clone()),
            }
        }
        saved.take_published(&published).map_err(damaged)?;
        Ok(saved)
    }

    fn take_snapshot(&mut self, SnapshotBytes { format, bytes }: &'a SnapshotBytes) -> Result<()> {
        let (SnapshotV3 { admission, gate, published, engine_length }, rest) = match format {
            Format::One | Format::Two => {
                let (SnapshotV1 { emitted, admission, gate, engine_length }, rest) =
                    postcard::take_from_bytes(bytes)?;
                self.published.unnamed =
                    self.published.unnamed.saturating_sub(checks::count(emitted)?);
                (SnapshotV3 { admission, gate, published: &[], engine_length }, rest)
            }
            Format::Three => postcard::take_from_bytes(bytes)?,
        };
        let parts = <[u8]>::split_at_checked(rest, usize::try_from(engine_length)?);
        let (engine, end) = parts.ok_or(postcard::Error::DeserializeUnexpectedEnd)?;
        let (SnapshotEndV2 { journeys, attributes }, search) =
            if end.is_empty() { Default::default() } else { postcard::take_from_bytes(end)? };
        self.search = search;
        (self.engine, self.journeys, self.attributes) = (engine, journeys.to_vec(), attributes);
        self.admission = from_stored::admission(match format {
            Format::One => migration::admission_1(postcard::from_bytes(admission)?),
            Format::Two => migration::admission_2(postcard::from_bytes(admission)?),
            Format::Three => {
                let (admission, time) = postcard::take_from_bytes(admission)?;
                (admission, SavedTime::decode(time)?)
            }
        })?;
        let (gate, mut encounters) = postcard::take_from_bytes(gate)?;
        let gate = self.gate.insert(from_stored::travel_gate(gate));
        while !encounters.is_empty() {
            let (id, figures);
            ((id, figures), encounters) = postcard::take_from_bytes::<(u64, _)>(encounters)?;
            let figures = from_stored::encounter_figures(figures);
            gate.held.entry(id).and_modify(|held| held.encounter = Some(figures));
        }
        self.take_published(published)
    }

    fn take_published(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let event;
            (event, bytes) = postcard::take_from_bytes(bytes)?;
            from_stored::add_published(event, &mut self.published)?;
        }
        Ok(())
    }

    /// The search that it was made with, which is like the `wanted` one in all that is not known.
    pub fn earlier_search(&self, wanted: &Search) -> Result<Search> {
        if !self.search.is_empty() {
            return wanted.decode_earlier(self.search).map_err(damaged);
        }
        let mut search = wanted.clone();
        self.gate.iter().for_each(|gate| search.min_travel = gate.selection.min_travel);
        if !self.engine.is_empty() {
            let query = Detector::saved_query(self.engine).map_err(unusable_state)?;
            let anchor_expiry_ms = query.parked.and(wanted.query.anchor_expiry_ms);
            search.query = Query { anchor_expiry_ms, ..query };
            search.same.retain(|_| query.same_class);
            search.height.take_if(|_| query.max_height_difference.is_none());
        }
        Ok(search)
    }

    /// Hands the saved values of the fields that are still carried to `attributes`.
    pub fn restore_attributes(&self, attributes: &Attributes) -> Result<()> {
        let restore = || {
            let (names, mut rest): (Vec<&str>, _) = postcard::take_from_bytes(self.attributes)?;
            while !rest.is_empty() {
                let value: AttributeV2;
                (value, rest) = postcard::take_from_bytes(rest)?;
                let name = names.get(usize::from(value.field)).copied();
                if let Some(field) = attributes.fields().iter().position(|it| Some(&**it) == name) {
                    attributes.note(value.id, field, value.time.1, value.text);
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
            Format::One => Manifest {
                is_of_old_format: true,
                ..from_stored::records(postcard::from_bytes(body)?)?
            },
            Format::Two | Format::Three => Manifest {
                is_of_old_format: format == Format::Two,
                ..from_stored::manifest(postcard::from_bytes(body)?)?
            },
        })
    })
}

pub(super) fn encode_journal(key: &str, entries: Vec<JournalEntry>) -> Result<Vec<u8>> {
    let stored: Vec<_> = entries.into_iter().map(to_stored::journal_entry).collect();
    Ok(seal(key, &postcard::to_stdvec(&stored)?))
}

pub(super) fn decode_journal(key: &str, record: &[u8]) -> Result<Vec<JournalEntry>> {
    decode_record(key, record, |format, body| {
        let stored: Vec<_> = match format {
            Format::One => {
                let stored: Vec<JournalEntryV1> = postcard::from_bytes(body)?;
                stored.into_iter().filter_map(migration::journal_entry_1).collect()
            }
            Format::Two => {
                let stored: Vec<JournalEntryV2> = postcard::from_bytes(body)?;
                stored.into_iter().filter_map(migration::journal_entry_2).collect()
            }
            Format::Three => postcard::from_bytes(body)?,
        };
        Ok(stored.into_iter().map(from_stored::journal_entry).collect::<Result<_, _>>()?)
    })
}

pub(super) fn encode_published<'a>(mut events: impl Iterator<Item = &'a Event>) -> Result<Vec<u8>> {
    Ok(events.try_fold(Vec::new(), |bytes, event| {
        let (time, started) =
            (event.end.unwrap_or(event.confirmed), event.end.is_none().then_some(event));
        postcard::to_extend(&to_stored::published(key_of(event), time, started), bytes)
    })?)
}

fn decode_record<T>(key: &str, record: &[u8], decode: fn(Format, &[u8]) -> Result<T>) -> Result<T> {
    let (format, body) = unseal(key, record)?;
    decode(format, body).map_err(|error| damaged(format!("record {key}: {error}")))
}

/// This part of a snapshot is encoded first, by the thread that owns it.
pub(in crate::daemon) fn encode_admission(admission: &Admission) -> Result<Vec<u8>> {
    Ok([postcard::to_stdvec(&to_stored::admission(admission))?, admission.time.save()?].concat())
}

/// Builds the snapshot in the engine's own buffer, because a copy would double the memory.
pub(in crate::daemon) fn encode_snapshot(
    admission: &[u8],
    gate: &Gate,
    published: &Published,
    mut engine: Vec<u8>,
) -> Result<Vec<u8>> {
    let mut encounters = gate.held.iter().filter_map(|(id, it)| Some((id, it.encounter.as_ref()?)));
    let gate = &encounters
        .try_fold(postcard::to_stdvec(&to_stored::travel_gate(gate))?, |bytes, (id, it)| {
            postcard::to_extend(&(id, to_stored::encounter_figures(it)), bytes)
        })?;
    let published =
        &published.events.iter().try_fold(Vec::new(), |bytes, (&key, (time, started))| {
            postcard::to_extend(&to_stored::published(key, *time, started.as_ref()), bytes)
        })?;
    let start = SnapshotV3 { admission, gate, published, engine_length: engine.len() as u64 };
    engine.splice(0..0, postcard::to_stdvec(&start)?);
    Ok(engine)
}

pub(in crate::daemon) fn end_snapshot(
    snapshot: Vec<u8>,
    journeys: &[u8],
    attributes: &Attributes,
    search: &[u8],
) -> Result<Vec<u8>> {
    let mut values = postcard::to_stdvec(attributes.fields());
    attributes.for_each(|id, field, time, text| {
        let value = AttributeV2 { id, field: field as u8, time: (time, time), text };
        values = std::mem::replace(&mut values, Ok(Vec::new()))
            .and_then(|all| postcard::to_extend(&value, all));
    });
    let mut snapshot =
        postcard::to_extend(&SnapshotEndV2 { journeys, attributes: &values? }, snapshot)?;
    snapshot.extend_from_slice(search);
    Ok(snapshot)
}
