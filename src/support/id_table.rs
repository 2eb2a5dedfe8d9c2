//! Finds an object's number by its id. With many objects that is mostly a wait for memory, so a
//! lookup reads as little of it as it can.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::support::prefetch::prefetch;

/// An id of up to 15 bytes, padded with zeros and followed by its length. It lies in a table's
/// entry itself, so that finding it reads nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ShortId(u64, u64);

impl ShortId {
    /// Two overlapping reads cover every byte, which is much quicker than a copy of any length.
    #[inline(always)]
    pub(crate) fn new(id: &[u8]) -> Option<ShortId> {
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

    pub(crate) fn with_bytes<T>(self, use_bytes: impl FnOnce(&[u8]) -> T) -> T {
        let bytes = [self.0, self.1].map(u64::to_le_bytes);
        use_bytes(&bytes.as_flattened()[..usize::from(bytes[1][7])])
    }
}

/// Maps ids to the numbers of their objects.
#[derive(Clone, Debug, Default)]
pub(crate) struct IdTable {
    short: HashTable<(ShortId, u32)>,
    long: HashTable<(Box<[u8]>, u32)>,
    hasher: RandomState,
}

impl IdTable {
    pub fn len(&self) -> usize {
        self.short.len() + self.long.len()
    }

    #[inline(always)]
    pub fn get_short(&self, id: ShortId) -> Option<u32> {
        self.short.find(self.hasher.hash_one(id), |entry| entry.0 == id).map(|entry| entry.1)
    }

    /// Starts to load the entry of an id that will soon be looked up.
    ///
    /// Measured gain: reading 10 million reports of 100,000 objects (the speed benchmark's `fleet`)
    /// takes 0.49 s with this and 0.62 s without, as medians of 17 on two AMD EPYC cores.
    #[inline(always)]
    pub fn prefetch_short(&self, id: ShortId) {
        if let Some(entry) = self.short.find(self.hasher.hash_one(id), |_| true) {
            // An entry may lie across two cache lines.
            prefetch(std::slice::from_ref(&entry.0), 1);
            prefetch(std::slice::from_ref(&entry.1), 1);
        }
    }

    /// [`Self::prefetch_short`] for an id of any length.
    #[inline(always)]
    pub fn prefetch(&self, id: &[u8]) {
        match ShortId::new(id) {
            Some(id) => self.prefetch_short(id),
            None => {
                if let Some((text, _)) = self.long.find(self.hasher.hash_one(id), |_| true) {
                    prefetch(text, 2);
                }
            }
        }
    }

    #[inline(always)]
    pub fn get(&self, id: &[u8]) -> Option<u32> {
        match ShortId::new(id) {
            Some(id) => self.get_short(id),
            None => self.long.find(self.hasher.hash_one(id), |it| *it.0 == *id).map(|it| it.1),
        }
    }

    /// Adds an id that is not there yet.
    pub fn insert(&mut self, id: &[u8], object: u32) {
        if let Some(id) = ShortId::new(id) {
            let hash = |entry: &(ShortId, u32)| self.hasher.hash_one(entry.0);
            self.short.insert_unique(hash(&(id, object)), (id, object), hash);
        } else {
            let hash = |entry: &(Box<[u8]>, u32)| self.hasher.hash_one(&*entry.0);
            self.long.insert_unique(self.hasher.hash_one(id), (id.into(), object), hash);
        }
    }

    pub fn remove(&mut self, id: &[u8]) {
        if let Some(id) = ShortId::new(id) {
            if let Ok(entry) = self.short.find_entry(self.hasher.hash_one(id), |it| it.0 == id) {
                entry.remove();
            }
        } else if let Ok(entry) = self.long.find_entry(self.hasher.hash_one(id), |it| *it.0 == *id)
        {
            entry.remove();
        }
    }

    pub fn clear(&mut self) {
        self.short.clear();
        self.long.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_differ_in_one_byte_or_in_length_are_different_objects() {
        let id = |length, changed| (0..length).map(move |at| b'0' + u8::from(at == changed));
        let ids: Vec<Vec<u8>> = (0..20)
            .flat_map(|length| (0..=length).map(move |changed| id(length, changed).collect()))
            .collect();
        let mut table = IdTable::default();
        for (object, id) in (0..).zip(&ids) {
            assert_eq!(table.get(id), None);
            table.insert(id, object);
            assert!(ShortId::new(id).is_none_or(|short| short.with_bytes(|bytes| bytes == id)));
        }
        ids.iter().step_by(2).for_each(|id| table.remove(id));
        for (object, id) in (0..).zip(&ids) {
            assert_eq!(table.get(id), (object % 2 == 1).then_some(object));
        }
        assert_eq!(table.len(), ids.len() / 2);
    }
}
