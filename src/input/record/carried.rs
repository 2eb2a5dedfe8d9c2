//! The values of `--carry` in the records that have just been read.

use std::borrow::Cow;

use super::cell::Cell;
use super::time::ParsedTime;

/// A longer value is cut.
const LONGEST_VALUE_BYTES: usize = 256;
/// A key's first two bytes have the field's index in so many bits, and the id's length in the rest.
const FIELD_BITS: u32 = 3;
pub(crate) const MOST_CARRIED_FIELDS: usize = 1 << FIELD_BITS;

/// An object's value of a field, as one byte string that can be looked up.
#[derive(Clone, Copy)]
pub(crate) struct CarriedKey<'a>(pub(crate) &'a [u8]);

impl<'a> CarriedKey<'a> {
    /// The index into the fields of `--carry`, the id, and the value.
    pub(crate) fn parts(self) -> (usize, Cow<'a, str>, Cow<'a, str>) {
        let head = usize::from(u16::from_le_bytes([self.0[0], self.0[1]]));
        let (id, text) = self.0[2..].split_at(head >> FIELD_BITS);
        (head % MOST_CARRIED_FIELDS, String::from_utf8_lossy(id), String::from_utf8_lossy(text))
    }
}

#[derive(Clone, Default)]
pub(crate) struct CarriedValues {
    keys: Vec<u8>,
    /// Where each key ends, and the time of its record, or else of its message. Without either, it is
    /// before all others.
    values: Vec<(usize, ParsedTime)>,
}

impl CarriedValues {
    #[inline]
    pub(super) fn push(&mut self, id: &[u8], field: usize, value: Cell<'_>, time: ParsedTime) {
        self.keys.extend(((id.len() << FIELD_BITS | field) as u16).to_le_bytes());
        self.keys.extend_from_slice(id);
        let start = self.keys.len();
        value.write(&mut self.keys);
        if self.keys.len() > start + LONGEST_VALUE_BYTES {
            let text = String::from_utf8_lossy(&self.keys.split_off(start)).into_owned();
            self.keys.extend(&text.as_bytes()[..text.floor_char_boundary(LONGEST_VALUE_BYTES)]);
        }
        self.values.push((self.keys.len(), time));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (CarriedKey<'_>, ParsedTime)> {
        self.values.iter().scan(0, |start, &(end, time)| {
            Some((CarriedKey(&self.keys[std::mem::replace(start, end)..end]), time))
        })
    }

    pub(crate) fn capacity_bytes(&self) -> usize {
        self.keys.capacity() + self.values.capacity() * size_of::<(usize, ParsedTime)>()
    }

    pub(crate) fn clear(&mut self) {
        self.keys.clear();
        self.values.clear();
    }
}
