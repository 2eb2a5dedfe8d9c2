//! Works out which state records each commit writes and deletes.

use std::collections::HashMap;

use anyhow::Result;

use super::encoding::{
    SavedDetection, SnapshotBytes, decode_journal, encode_journal, encode_manifest,
    encode_published,
};
use super::labels::remember;
use super::manifest::{InputTopic, Manifest, SnapshotChunks};
use super::record::{self, Format, HEAD, chunk_key, damaged, journal_key};
use crate::daemon::admission::JournalEntry;
use crate::daemon::settings::Identity;
use crate::engine::Event;
use crate::geometry::Coordinates;

/// Well under the 1 MB that brokers take by default.
const CHUNK_BYTES: usize = 512 << 10;

/// More than a journal record of one entry adds to that entry's bytes.
const ENTRY_BYTES: usize = 16;

/// Few enough that the events in the same commit are not kept waiting.
const CHUNKS_PER_COMMIT: usize = 8;

/// A key, and its value or `None` to delete it.
pub(in crate::daemon) type StateRecord = (String, Option<Vec<u8>>);

/// One commit's records. Without transactions, `body` must be confirmed before `head` is sent.
pub(in crate::daemon) struct CommitRecords {
    pub body: Vec<StateRecord>,
    /// The record `head`, and then the deletions of the records that it no longer names.
    pub head: Vec<StateRecord>,
    pub completes_snapshot: bool,
}

/// The records that a manifest names.
#[derive(Default)]
pub(in crate::daemon) struct StoredState {
    pub(super) manifest: Manifest,
    pub(super) snapshot: Option<SnapshotBytes>,
    pub(super) journal: Vec<JournalEntry>,
}

impl StoredState {
    pub fn decode(&self) -> Result<SavedDetection<'_>> {
        let counted = self.is_of_old_format().then_some(self.manifest.published);
        SavedDetection::decode(self.snapshot.as_ref(), &self.journal, counted)
    }

    pub fn is_of_old_format(&self) -> bool {
        self.manifest.is_of_old_format
    }

    pub fn identity(&self) -> &Identity {
        &self.manifest.identity
    }

    /// As the journal has them.
    pub fn coordinates(&self) -> Option<Coordinates> {
        self.journal.iter().find_map(|entry| match *entry {
            JournalEntry::Coordinates(coordinates) => Some(coordinates),
            _ => None,
        })
    }

    pub fn digest(&self) -> u64 {
        self.manifest.digest
    }

    pub fn decoder_hash(&self) -> Option<u64> {
        self.manifest.decoder_hash
    }
}

/// A snapshot that is being written, a few chunks in each commit.
struct SnapshotUpload {
    bytes: Vec<u8>,
    journal_start: u64,
    first_offset: i64,
    decoder_hash: u64,
    chunks_sent: u32,
}

pub(in crate::daemon) struct StateWriter {
    manifest: Manifest,
    /// Not yet in a journal record.
    entries: Vec<JournalEntry>,
    /// For the next commit.
    body: Vec<StateRecord>,
    upload: Option<SnapshotUpload>,
    chunk_bytes: usize,
    /// The stored state stays as it is until the next snapshot is complete.
    is_replacing: bool,
}

impl StateWriter {
    /// Starts from nothing, and deletes `leftovers`.
    pub(super) fn fresh(
        identity: Identity,
        first_offset: i64,
        leftovers: impl IntoIterator<Item = String>,
    ) -> Self {
        Self::resume(Manifest { identity, first_offset, ..Manifest::default() }, leftovers)
    }

    fn resume(manifest: Manifest, leftovers: impl IntoIterator<Item = String>) -> Self {
        let body = leftovers.into_iter().filter(|key| key != HEAD).map(|key| (key, None)).collect();
        Self {
            manifest,
            entries: Vec::new(),
            body,
            upload: None,
            chunk_bytes: CHUNK_BYTES,
            is_replacing: false,
        }
    }

    /// Makes the chunks smaller if a record of the topic has less `room` than they take.
    pub fn fit_chunks(&mut self, room: usize) {
        self.chunk_bytes = CHUNK_BYTES.min(room);
    }

    /// Puts together the snapshot and the journal that `manifest` names. Any other records are
    /// what a crash left of a newer snapshot, and the next commit deletes them.
    pub(super) fn open(
        manifest: Manifest,
        mut records: HashMap<String, Vec<u8>>,
    ) -> Result<(Self, StoredState)> {
        let mut take = |key: &str| {
            records.remove(key).ok_or_else(|| damaged(format!("record {key} is missing")))
        };
        let mut snapshot = None;
        if let Some(SnapshotChunks { count, checksum }) = manifest.snapshot {
            let whole = snapshot.insert(SnapshotBytes { format: Format::Three, bytes: Vec::new() });
            for key in (0..count).map(|chunk| chunk_key(manifest.journal.start, chunk)) {
                let record = take(&key)?;
                let (format, chunk) = record::unseal(&key, &record)?;
                whole.format = format;
                whole.bytes.extend_from_slice(chunk);
            }
            if crc32fast::hash(&whole.bytes) != checksum {
                return Err(damaged("the snapshot fails its checksum"));
            }
        }
        let mut journal = Vec::new();
        for key in manifest.journal.clone().map(journal_key) {
            journal.extend(decode_journal(&key, &take(&key)?)?);
        }
        Ok((
            Self::resume(manifest.clone(), records.into_keys()),
            StoredState { manifest, snapshot, journal },
        ))
    }

    pub fn published(&self) -> u64 {
        self.manifest.published
    }

    pub fn inputs(&self) -> &[InputTopic] {
        &self.manifest.inputs
    }

    pub fn gap_labels(&self) -> &[String] {
        &self.manifest.gap_labels
    }

    /// Notes the input topics as they are now, and uses up the label of `--accept-gap`.
    pub fn set_inputs(&mut self, inputs: Vec<InputTopic>, gap_label: Option<&String>) {
        self.manifest.inputs = inputs;
        remember(&mut self.manifest.gap_labels, gap_label);
    }

    pub fn set_identity(&mut self, identity: Identity) {
        self.manifest.identity = identity;
    }

    /// For state that no journal can be added to, as it has a gap, an old format or another search.
    /// Nothing may be published until the next snapshot has replaced it.
    pub fn replace_by_next_snapshot(&mut self) {
        self.is_replacing = true;
    }

    pub fn is_replacing(&self) -> bool {
        self.is_replacing
    }

    pub fn append(&mut self, entries: Vec<JournalEntry>, digest: u64) {
        self.entries.extend(entries);
        self.manifest.digest = digest;
    }

    pub fn append_journeys(&mut self, changes: &[u8]) -> Result<()> {
        self.append_pieces(changes, JournalEntry::Journeys)
    }

    pub fn append_published<'a>(
        &mut self,
        events: impl ExactSizeIterator<Item = &'a Event>,
    ) -> Result<()> {
        self.manifest.published += events.len() as u64;
        self.append_pieces(&encode_published(events)?, JournalEntry::Published)
    }

    /// They get records of their own, since a depot's are large.
    fn append_pieces(&mut self, bytes: &[u8], entry: fn(Vec<u8>) -> JournalEntry) -> Result<()> {
        for piece in bytes.chunks(self.chunk_bytes.saturating_sub(ENTRY_BYTES).max(1)) {
            if !self.entries.is_empty() {
                self.close_journal_record()?;
            }
            self.entries.push(entry(piece.to_vec()));
            self.close_journal_record()?;
        }
        Ok(())
    }

    pub fn is_uploading(&self) -> bool {
        self.upload.is_some()
    }

    /// Starts to write the state after all entries so far. `last_offset` is the offset of a record
    /// that is already written, so the snapshot lies after it.
    pub fn begin_snapshot(
        &mut self,
        bytes: Vec<u8>,
        last_offset: i64,
        decoder_hash: u64,
    ) -> Result<()> {
        if let Some(overtaken) = self.upload.take() {
            self.body.extend(
                (0..overtaken.chunks_sent)
                    .map(|chunk| (chunk_key(overtaken.journal_start, chunk), None)),
            );
        }
        // Even if it is empty, this record gives the snapshot a number of its own.
        self.close_journal_record()?;
        let first_offset = last_offset.max(self.manifest.first_offset);
        self.upload = Some(SnapshotUpload {
            bytes,
            journal_start: self.manifest.journal.end,
            first_offset,
            decoder_hash,
            chunks_sent: 0,
        });
        Ok(())
    }

    fn close_journal_record(&mut self) -> Result<()> {
        let key = journal_key(self.manifest.journal.end);
        let record = encode_journal(&key, std::mem::take(&mut self.entries))?;
        self.body.push((key, Some(record)));
        self.manifest.journal.end += 1;
        Ok(())
    }

    pub fn next_commit(&mut self) -> Result<CommitRecords> {
        if !self.entries.is_empty() {
            self.close_journal_record()?;
        }
        self.upload_some();
        let done = self
            .upload
            .take_if(|upload| upload.chunks_sent as usize * self.chunk_bytes >= upload.bytes.len());
        let completes_snapshot = done.is_some();
        let replaced = done.map(|upload| self.make_current(&upload)).unwrap_or_default();

        let mut head = Vec::new();
        if !self.is_replacing {
            head.push((HEAD.to_owned(), Some(encode_manifest(&self.manifest)?)));
        }
        head.extend(replaced.into_iter().map(|key| (key, None)));
        Ok(CommitRecords { body: std::mem::take(&mut self.body), head, completes_snapshot })
    }

    fn upload_some(&mut self) {
        let Some(upload) = &mut self.upload else { return };
        for chunk in upload
            .bytes
            .chunks(self.chunk_bytes)
            .skip(upload.chunks_sent as usize)
            .take(CHUNKS_PER_COMMIT)
        {
            let key = chunk_key(upload.journal_start, upload.chunks_sent);
            let record = record::seal(&key, chunk);
            self.body.push((key, Some(record)));
            upload.chunks_sent += 1;
        }
    }

    /// Puts a complete snapshot in the manifest, and returns the keys that are no longer needed.
    fn make_current(&mut self, upload: &SnapshotUpload) -> Vec<String> {
        let chunks =
            SnapshotChunks { count: upload.chunks_sent, checksum: crc32fast::hash(&upload.bytes) };
        let old_chunks = self.manifest.snapshot.replace(chunks).map_or(0, |old| old.count);
        let old_start = std::mem::replace(&mut self.manifest.journal.start, upload.journal_start);
        self.manifest.first_offset = upload.first_offset;
        (self.manifest.decoder_hash, self.is_replacing) = (Some(upload.decoder_hash), false);
        let chunks = (0..old_chunks).map(|chunk| chunk_key(old_start, chunk));
        chunks.chain((old_start..upload.journal_start).map(journal_key)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::state::encoding::decode_manifest;

    fn read(last: i64) -> JournalEntry {
        JournalEntry::Read { partition: 0, last }
    }

    /// A topic that is always fully compacted.
    #[derive(Default)]
    struct CompactedTopic(HashMap<String, Vec<u8>>);

    impl CompactedTopic {
        fn commit(&mut self, writer: &mut StateWriter) {
            let writes = writer.next_commit().unwrap();
            for (key, value) in writes.body.into_iter().chain(writes.head) {
                match value {
                    Some(value) => self.0.insert(key, value),
                    None => self.0.remove(&key),
                };
            }
        }

        fn open(&self) -> Result<(StateWriter, Option<Vec<u8>>, Vec<JournalEntry>)> {
            let (writer, StoredState { snapshot, journal, .. }) =
                StateWriter::open(decode_manifest(&self.0[HEAD])?, self.0.clone())?;
            Ok((writer, snapshot.map(|snapshot| snapshot.bytes), journal))
        }
    }

    #[test]
    fn a_snapshot_counts_only_when_complete_and_what_a_crash_left_is_deleted() {
        let (mut topic, mut writer) =
            (CompactedTopic::default(), StateWriter::fresh(Identity(vec![]), 0, []));
        writer.append(vec![read(1)], 0);
        writer.begin_snapshot(vec![1; 10], 0, 0).unwrap();
        writer.append(vec![read(2)], 0);
        topic.commit(&mut writer);
        writer.begin_snapshot(vec![2; CHUNK_BYTES * CHUNKS_PER_COMMIT + 1], 0, 0).unwrap();
        writer.append(vec![read(3)], 0);
        topic.commit(&mut writer);

        let (mut writer, snapshot, journal) = topic.open().unwrap();
        assert_eq!((snapshot, journal), (Some(vec![1; 10]), vec![read(2), read(3)]));

        writer.begin_snapshot(vec![3; CHUNK_BYTES + 1], 0, 0).unwrap();
        topic.commit(&mut writer);
        let (_, snapshot, journal) = topic.open().unwrap();
        assert_eq!((snapshot, journal), (Some(vec![3; CHUNK_BYTES + 1]), vec![]));
        assert_eq!(topic.0.len(), 3, "the head and two chunks");

        topic.0.retain(|key, _| !key.ends_with("/1"));
        assert!(topic.open().is_err_and(|error| error.to_string().contains("is missing")));
    }

    #[test]
    fn state_that_is_being_replaced_stays_as_it_was_until_the_last_chunk() {
        let (mut topic, mut writer) =
            (CompactedTopic::default(), StateWriter::fresh(Identity(vec![]), 0, []));
        writer.append(vec![read(1)], 0);
        topic.commit(&mut writer);
        writer.replace_by_next_snapshot();
        writer.append(vec![read(2)], 0);
        writer.begin_snapshot(vec![2; CHUNK_BYTES * CHUNKS_PER_COMMIT + 1], 0, 0).unwrap();
        topic.commit(&mut writer);
        assert!(matches!(topic.open().unwrap(), (_, None, journal) if journal == [read(1)]));
        topic.commit(&mut writer);
        assert!(matches!(topic.open().unwrap(), (_, Some(_), journal) if journal.is_empty()));
    }
}
