//! Numbers the objects of a dataset.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::prefetch::prefetch;

/// What an object takes besides two copies of its id: a table entry with its slack, and an `Arc`.
const BYTES_PER_OBJECT: u64 = 100;

/// An id of up to 15 bytes, padded with zeros and followed by its length. It lies in a table's
/// entry itself, so that finding it reads nothing else.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ShortId(u64, u64);

impl ShortId {
    /// Two overlapping reads cover every byte, which is much quicker than a copy of any length.
    #[inline(always)]
    pub(super) fn new(id: &[u8]) -> Option<ShortId> {
        let length = id.len();
        let (low, high) = match length {
            8..16 => {
                let [first, last] = [*id.first_chunk()?, *id.last_chunk()?].map(u64::from_le_bytes);
                (first, last >> 8 >> (8 * (15 - length)))
            }
            4..8 => {
                let [first, last] = [*id.first_chunk()?, *id.last_chunk()?].map(u32::from_le_bytes);
                (u64::from(first) | u64::from(last) << (8 * (length - 4)), 0)
            }
            1..4 => {
                let byte = |at: usize| u64::from(id[at]) << (8 * at);
                (byte(0) | byte(length / 2) | byte(length - 1), 0)
            }
            _ => return None,
        };
        Some(ShortId(low, high | (length as u64) << 56))
    }

    pub(super) fn with_bytes<T>(self, use_bytes: impl FnOnce(&[u8]) -> T) -> T {
        let bytes = [self.0, self.1].map(u64::to_le_bytes);
        use_bytes(&bytes.as_flattened()[..usize::from(bytes[1][7])])
    }
}

/// Maps ids to the numbers of their objects.
#[derive(Default)]
pub(super) struct IdTable {
    short: HashTable<(ShortId, u32)>,
    hasher: RandomState,
    long: HashMap<Box<[u8]>, u32>,
}

impl IdTable {
    #[inline(always)]
    pub(super) fn get_short(&self, id: ShortId) -> Option<u32> {
        self.short.find(self.hasher.hash_one(id), |entry| entry.0 == id).map(|entry| entry.1)
    }

    /// Starts to load the entry of an id that will soon be looked up.
    ///
    /// Measured gain: reading 10 million reports of 100,000 objects (the speed benchmark's `fleet`)
    /// takes 0.49 s with this and 0.62 s without, as medians of 17 on two AMD EPYC cores.
    #[inline(always)]
    pub(super) fn prefetch(&self, id: ShortId) {
        if let Some(entry) = self.short.find(self.hasher.hash_one(id), |_| true) {
            // An entry may lie across two cache lines.
            prefetch(std::slice::from_ref(&entry.0), 1);
            prefetch(std::slice::from_ref(&entry.1), 1);
        }
    }

    #[inline]
    pub(super) fn get(&self, id: &[u8]) -> Option<u32> {
        match ShortId::new(id) {
            Some(id) => self.get_short(id),
            None => self.long.get(id).copied(),
        }
    }

    /// Adds an id that is not there yet.
    pub(super) fn insert(&mut self, id: &[u8], object: u32) {
        if let Some(id) = ShortId::new(id) {
            let hash = |entry: &(ShortId, u32)| self.hasher.hash_one(entry.0);
            self.short.insert_unique(hash(&(id, object)), (id, object), hash);
        } else {
            self.long.insert(id.into(), object);
        }
    }

    pub(super) fn clear(&mut self) {
        self.short.clear();
        self.long.clear();
    }
}

#[derive(Default)]
pub(super) struct ObjectIds {
    pub(super) table: IdTable,
    pub(super) names: Vec<Arc<str>>,
    /// Roughly the memory that the table and the names take.
    pub(super) bytes: u64,
    /// Whether an id was not UTF-8, although the start of its file was.
    pub(super) had_legacy_text: bool,
}

impl ObjectIds {
    /// The number of the id's object, which is added if it is new.
    pub(super) fn intern(&mut self, id: &[u8]) -> u32 {
        if let Some(object) = self.table.get(id) {
            return object;
        }
        let object = if let Ok(name) = str::from_utf8(id) {
            self.names.push(name.into());
            (self.names.len() - 1) as u32
        } else {
            // This gives every byte a character of its own, so different ids stay different.
            self.had_legacy_text = true;
            self.intern(encoding_rs::WINDOWS_1252.decode_without_bom_handling(id).0.as_bytes())
        };
        self.table.insert(id, object);
        self.bytes += BYTES_PER_OBJECT + 2 * id.len() as u64;
        object
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_differ_in_one_byte_or_in_length_are_different_objects() {
        let mut ids = ObjectIds::default();
        for length in 1..20 {
            for changed in 0..=length {
                let id: Vec<_> =
                    (0..length).map(|i| if i == changed { b'1' } else { b'0' }).collect();
                let expected = ids.names.len() as u32;
                assert_eq!([ids.intern(&id), ids.intern(&id)], [expected; 2]);
                assert!(
                    ShortId::new(&id).is_none_or(|short| short.with_bytes(|bytes| bytes == id))
                );
            }
        }
    }
}
