//! The values of `--carry` in the records that have just been read.

use super::time::ParsedTime;

/// A longer value is cut.
const LONGEST_VALUE_BYTES: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct CarriedValue<'a> {
    pub(crate) id: &'a str,
    /// An index into the fields of `--carry`.
    pub(crate) field: usize,
    /// That of its record, or else of its message. Without either, it is before all others.
    pub(crate) time: ParsedTime,
    pub(crate) text: &'a str,
}

#[derive(Clone, Default)]
pub(crate) struct CarriedValues {
    texts: String,
    /// Where the id and the value end in `texts`, the field, and the time.
    values: Vec<([usize; 2], usize, ParsedTime)>,
}

impl CarriedValues {
    pub(super) fn push(&mut self, CarriedValue { id, field, time, text }: CarriedValue<'_>) {
        let ends = [id, &text[..text.floor_char_boundary(LONGEST_VALUE_BYTES)]].map(|text| {
            self.texts.push_str(text);
            self.texts.len()
        });
        self.values.push((ends, field, time));
    }

    pub(crate) fn drain(&mut self, mut each: impl FnMut(CarriedValue<'_>)) {
        let mut start = 0;
        for ([middle, end], field, time) in self.values.drain(..) {
            let (id, text) = (&self.texts[start..middle], &self.texts[middle..end]);
            each(CarriedValue { id, field, time, text });
            start = end;
        }
        self.texts.clear();
    }
}
