//! Collects the values of `--carry`, whose records may come in any order, and sorts them at the end.

use foldhash::HashMap;

use crate::input::attributes::Attributes;
use crate::input::record::{AFTER_RECORDING, CarriedValue, ParsedTime};
use crate::input::varint;

/// What an entry takes in memory besides its text and its times, here and once it is sorted.
const BYTES_PER_ENTRY: u64 = 200;

/// A field's index, the length of an id, and that id with a value after it.
type Key = (usize, usize, String);

/// The times at which an object had a value, each as its distance from the one before.
#[derive(Default)]
struct Times {
    steps: Vec<u8>,
    last: i64,
}

#[derive(Default)]
pub(super) struct CarriedLog {
    /// Dates that can be read in two ways are kept by their file, and by whether the month is first.
    times: HashMap<(Option<(usize, bool)>, Key), Times>,
    wanted: (Option<(usize, bool)>, Key),
    pub(super) bytes: u64,
}

impl CarriedLog {
    pub(super) fn add(
        &mut self,
        CarriedValue { id, field, time, text }: CarriedValue<'_>,
        file: usize,
    ) {
        let (_, key) = &mut self.wanted;
        key.2.clear();
        key.2.extend([id, text]);
        (key.0, key.1) = (field, id.len());
        match time {
            ParsedTime::At(time) | ParsedTime::Proves(_, time) => self.add_time(None, time),
            ParsedTime::Either(times) => {
                for (time, is_month_first) in times.into_iter().zip([false, true]) {
                    time.inspect(|&time| self.add_time(Some((file, is_month_first)), time));
                }
            }
        }
    }

    fn add_time(&mut self, reading: Option<(usize, bool)>, time: i64) {
        self.wanted.0 = reading;
        let times = match self.times.get_mut(&self.wanted) {
            Some(times) => times,
            None => {
                self.bytes += BYTES_PER_ENTRY + self.wanted.1.2.len() as u64;
                self.times.entry(self.wanted.clone()).or_default()
            }
        };
        let before = times.steps.len();
        varint::write_signed(time.wrapping_sub(times.last), &mut times.steps);
        times.last = time;
        self.bytes += (times.steps.len() - before) as u64;
    }

    /// Also gives the fields that no record has a value of.
    pub(super) fn sorted(
        self,
        fields: &[String],
        is_month_first: impl Fn(usize) -> bool,
    ) -> (Attributes, Vec<&String>) {
        let entries = self.times.iter();
        let entries = entries.filter(|((reading, _), _)| {
            reading.is_none_or(|(file, it)| it == is_month_first(file))
        });
        let mut entries: Vec<_> = entries
            .map(|((_, (field, id_length, both)), times)| {
                (*field, both.split_at(*id_length), times)
            })
            .collect();
        entries.sort_unstable_by_key(|&(field, texts, _)| (field, texts));
        let (attributes, mut values) = (Attributes::new(fields, usize::MAX), Vec::new());
        for own in entries.chunk_by(|a, b| (a.0, a.1.0) == (b.0, b.1.0)) {
            for (place, (_, _, times)) in own.iter().enumerate() {
                let (mut steps, mut time) = (&times.steps[..], 0_i64);
                while let Some(step) = varint::read_signed(&mut steps) {
                    time = time.wrapping_add(step);
                    values.push((time, place));
                }
            }
            values.sort_unstable();
            values.dedup_by_key(|&mut (_, place)| place);
            let (field, id) = (own[0].0, own[0].1.0.replacen(AFTER_RECORDING, "/", 1));
            values
                .drain(..)
                .for_each(|(time, place)| attributes.note(&id, field, time, own[place].1.1));
        }
        let is_unseen =
            |&(index, _): &(usize, _)| entries.binary_search_by_key(&index, |it| it.0).is_err();
        (attributes, fields.iter().enumerate().filter(is_unseen).map(|(_, field)| field).collect())
    }
}
