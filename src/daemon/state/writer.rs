//! Works out which state records each commit writes and deletes.

use std::collections::HashMap;

use anyhow::Result;

use super::record::{self, Chunks, HEAD, Head, Identity, chunk_key, damaged, journal_key};
use crate::daemon::admission::Entry;

/// Well under the 1 MB that brokers take by default.
const CHUNK_BYTES: usize = 512 << 10;

/// Few enough that the events in the same commit are not kept waiting.
const CHUNKS_PER_COMMIT: usize = 8;

/// A key, and its value or `None` to delete it.
pub(in crate::daemon) type Record = (String, Option<Vec<u8>>);

/// One commit's records. Without transactions, `body` must be confirmed before `head` is sent.
pub(in crate::daemon) struct Writes {
    pub body: Vec<Record>,
    /// The head, and then the deletions of what it no longer names.
    pub head: Vec<Record>,
    pub completes_snapshot: bool,
}

struct Upload {
    bytes: Vec<u8>,
    journal_start: u64,
    first_offset: i64,
    chunks_sent: u32,
}

pub(in crate::daemon) struct Ledger {
    head: Head,
    entries: Vec<Entry>,
    body: Vec<Record>,
    upload: Option<Upload>,
}

impl Ledger {
    /// Starts from nothing, and deletes `leftovers`.
    pub(super) fn fresh(
        identity: Identity,
        first_offset: i64,
        leftovers: impl IntoIterator<Item = String>,
    ) -> Self {
        Self::resume(
            Head { identity, first_offset, snapshot: None, journal: 0..0, digest: 0, published: 0 },
            leftovers,
        )
    }

    fn resume(head: Head, leftovers: impl IntoIterator<Item = String>) -> Self {
        let body = leftovers.into_iter().filter(|key| key != HEAD).map(|key| (key, None)).collect();
        Self { head, entries: Vec::new(), body, upload: None }
    }

    /// Puts together the snapshot and the journal that `head` names. Other records are what a crash
    /// left of a newer snapshot.
    pub(super) fn open(
        head: Head,
        mut records: HashMap<String, Vec<u8>>,
    ) -> Result<(Self, Option<Vec<u8>>, Vec<Entry>)> {
        let mut take = |key: &str| {
            records.remove(key).ok_or_else(|| damaged(format!("record {key} is missing")))
        };
        let mut snapshot = None;
        if let Some(Chunks { count, checksum }) = head.snapshot {
            let bytes: &mut Vec<u8> = snapshot.insert(Vec::new());
            for key in (0..count).map(|chunk| chunk_key(head.journal.start, chunk)) {
                bytes.extend_from_slice(record::unseal(&key, &take(&key)?)?);
            }
            if crc32fast::hash(bytes) != checksum {
                return Err(damaged("the snapshot fails its checksum"));
            }
        }
        let mut journal = Vec::new();
        for key in head.journal.clone().map(journal_key) {
            journal.extend(record::open::<Vec<Entry>>(&key, &take(&key)?)?);
        }
        Ok((Self::resume(head, records.into_keys()), snapshot, journal))
    }

    pub fn digest(&self) -> u64 {
        self.head.digest
    }

    pub fn published(&self) -> u64 {
        self.head.published
    }

    pub fn append(&mut self, entries: Vec<Entry>, digest: u64) {
        self.entries.extend(entries);
        self.head.digest = digest;
    }

    pub fn is_uploading(&self) -> bool {
        self.upload.is_some()
    }

    /// Takes the state after all entries so far. `last_offset` is that of any record already written.
    pub fn begin_snapshot(&mut self, bytes: Vec<u8>, last_offset: i64) -> Result<()> {
        if let Some(overtaken) = self.upload.take() {
            self.body.extend(
                (0..overtaken.chunks_sent)
                    .map(|chunk| (chunk_key(overtaken.journal_start, chunk), None)),
            );
        }
        // Even if it is empty, this record gives the snapshot a number of its own.
        self.close_journal_record()?;
        let first_offset = last_offset.max(self.head.first_offset);
        self.upload = Some(Upload {
            bytes,
            journal_start: self.head.journal.end,
            first_offset,
            chunks_sent: 0,
        });
        Ok(())
    }

    fn close_journal_record(&mut self) -> Result<()> {
        let key = journal_key(self.head.journal.end);
        let record = record::seal(&key, &postcard::to_stdvec(&std::mem::take(&mut self.entries))?);
        self.body.push((key, Some(record)));
        self.head.journal.end += 1;
        Ok(())
    }

    /// The records of a commit that also publishes `events` events.
    pub fn commit(&mut self, events: usize) -> Result<Writes> {
        if !self.entries.is_empty() {
            self.close_journal_record()?;
        }
        self.head.published += events as u64;
        self.upload_some();
        let done = self
            .upload
            .take_if(|upload| upload.chunks_sent as usize * CHUNK_BYTES >= upload.bytes.len());
        let completes_snapshot = done.is_some();
        let replaced = done.map(|upload| self.make_current(&upload)).unwrap_or_default();

        let mut head =
            vec![(HEAD.to_owned(), Some(record::seal(HEAD, &postcard::to_stdvec(&self.head)?)))];
        head.extend(replaced.into_iter().map(|key| (key, None)));
        Ok(Writes { body: std::mem::take(&mut self.body), head, completes_snapshot })
    }

    fn upload_some(&mut self) {
        let Some(upload) = &mut self.upload else { return };
        for chunk in upload
            .bytes
            .chunks(CHUNK_BYTES)
            .skip(upload.chunks_sent as usize)
            .take(CHUNKS_PER_COMMIT)
        {
            let key = chunk_key(upload.journal_start, upload.chunks_sent);
            let record = record::seal(&key, chunk);
            self.body.push((key, Some(record)));
            upload.chunks_sent += 1;
        }
    }

    /// Returns the keys that are no longer needed.
    fn make_current(&mut self, upload: &Upload) -> Vec<String> {
        let chunks = Chunks { count: upload.chunks_sent, checksum: crc32fast::hash(&upload.bytes) };
        let old_chunks = self.head.snapshot.replace(chunks).map_or(0, |old| old.count);
        let old_start = std::mem::replace(&mut self.head.journal.start, upload.journal_start);
        self.head.first_offset = upload.first_offset;
        let chunks = (0..old_chunks).map(|chunk| chunk_key(old_start, chunk));
        chunks.chain((old_start..upload.journal_start).map(journal_key)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A topic that is always fully compacted.
    #[derive(Default)]
    struct Topic(HashMap<String, Vec<u8>>);

    impl Topic {
        fn commit(&mut self, ledger: &mut Ledger) {
            let writes = ledger.commit(0).unwrap();
            for (key, value) in writes.body.into_iter().chain(writes.head) {
                match value {
                    Some(value) => self.0.insert(key, value),
                    None => self.0.remove(&key),
                };
            }
        }

        fn open(&self) -> Result<(Ledger, Option<Vec<u8>>, Vec<Entry>)> {
            Ledger::open(record::open(HEAD, &self.0[HEAD])?, self.0.clone())
        }
    }

    #[test]
    fn a_snapshot_counts_only_when_complete_and_what_a_crash_left_is_deleted() {
        let (mut topic, mut ledger) = (Topic::default(), Ledger::fresh(Identity(vec![]), 0, []));
        ledger.append(vec![Entry::Advance(1)], 0);
        ledger.begin_snapshot(vec![1; 10], 0).unwrap();
        ledger.append(vec![Entry::Advance(2)], 0);
        topic.commit(&mut ledger);
        ledger.begin_snapshot(vec![2; CHUNK_BYTES * CHUNKS_PER_COMMIT + 1], 0).unwrap();
        ledger.append(vec![Entry::Advance(3)], 0);
        topic.commit(&mut ledger);

        let (mut ledger, snapshot, journal) = topic.open().unwrap();
        assert_eq!(
            (snapshot, journal),
            (Some(vec![1; 10]), vec![Entry::Advance(2), Entry::Advance(3)])
        );

        ledger.begin_snapshot(vec![3; CHUNK_BYTES + 1], 0).unwrap();
        topic.commit(&mut ledger);
        let (_, snapshot, journal) = topic.open().unwrap();
        assert_eq!((snapshot, journal), (Some(vec![3; CHUNK_BYTES + 1]), vec![]));
        assert_eq!(topic.0.len(), 3, "the head and two chunks");

        topic.0.retain(|key, _| !key.ends_with("/1"));
        assert!(topic.open().is_err_and(|error| error.to_string().contains("is missing")));
    }
}
