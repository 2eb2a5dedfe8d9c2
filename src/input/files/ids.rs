//! Numbers the objects of a dataset.

use std::sync::Arc;

use foldhash::HashMap;

/// Ids of up to 15 bytes lie in the table itself, so that finding one reads a single entry.
#[derive(Default)]
pub(super) struct IdTable {
    short: HashMap<(u64, u64), u32>,
    long: HashMap<Box<[u8]>, u32>,
}

impl IdTable {
    #[inline(always)]
    pub(super) fn get(&self, id: &[u8]) -> Option<u32> {
        match short_key(id) {
            Some(key) => self.short.get(&key).copied(),
            None => self.long.get(id).copied(),
        }
    }

    pub(super) fn insert(&mut self, id: &[u8], object: u32) {
        match short_key(id) {
            Some(key) => self.short.insert(key, object),
            None => self.long.insert(id.into(), object),
        };
    }

    pub(super) fn clear(&mut self) {
        self.short.clear();
        self.long.clear();
    }
}

/// Two overlapping reads cover every byte, and the length tells how far they overlap.
#[inline(always)]
fn short_key(id: &[u8]) -> Option<(u64, u64)> {
    let length = (id.len() as u64) << 56;
    match id.len() {
        8..16 => {
            let (first, last) =
                (u64::from_le_bytes(*id.first_chunk()?), u64::from_le_bytes(*id.last_chunk()?));
            Some((first, last >> 8 | length))
        }
        4..8 => {
            let (first, last) =
                (u32::from_le_bytes(*id.first_chunk()?), u32::from_le_bytes(*id.last_chunk()?));
            Some((u64::from(first) | u64::from(last) << 32, length))
        }
        count @ 1..4 => {
            Some((u32::from_le_bytes([id[0], id[count / 2], id[count - 1], 0]).into(), length))
        }
        _ => None,
    }
}

#[derive(Default)]
pub(super) struct Ids {
    pub(super) table: IdTable,
    pub(super) names: Vec<Arc<str>>,
    /// Roughly the memory that the table and the names take.
    pub(super) bytes: u64,
    /// Whether an id was not UTF-8, although the start of its file was.
    pub(super) had_legacy_text: bool,
}

impl Ids {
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
        self.bytes += 100 + 2 * id.len() as u64;
        object
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_differ_in_one_byte_or_in_length_are_different_objects() {
        let mut ids = Ids::default();
        for length in 1..20 {
            for changed in 0..=length {
                let id: Vec<_> =
                    (0..length).map(|i| if i == changed { b'1' } else { b'0' }).collect();
                let expected = ids.names.len() as u32;
                assert_eq!([ids.intern(&id), ids.intern(&id)], [expected; 2]);
            }
        }
    }
}
