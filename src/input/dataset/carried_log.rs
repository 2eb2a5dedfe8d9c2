//! Collects the values of `--carry`, whose records may come in any order, and sorts them at the end.

use foldhash::HashMap;

use crate::input::attributes::Attributes;
use crate::input::record::{AFTER_RECORDING, CarriedKey, CarriedValues, ParsedTime};
use crate::input::varint;
use crate::support::id_table::IdTable;
use crate::support::prefetch::prefetch;

/// What an entry takes in memory besides its text and its times, here and once it is sorted.
const BYTES_PER_ENTRY: u64 = 200;
/// How many values ahead their memory is asked for.
const PREFETCH_DISTANCE: usize = 16;

/// The times at which an object had a value, each as its distance from the one before.
#[derive(Default)]
struct Times {
    steps: Vec<u8>,
    last: i64,
}

impl Times {
    /// Returns the bytes that it has added.
    #[inline]
    fn push(&mut self, time: i64) -> u64 {
        let before = self.steps.len();
        varint::write_signed(time.wrapping_sub(self.last), &mut self.steps);
        self.last = time;
        (self.steps.len() - before) as u64
    }

    fn iter(&self) -> impl Iterator<Item = i64> {
        let (mut steps, mut time) = (&self.steps[..], 0_i64);
        std::iter::from_fn(move || {
            time = time.wrapping_add(varint::read_signed(&mut steps)?);
            Some(time)
        })
    }
}

#[derive(Default)]
pub(super) struct CarriedLog {
    /// The place of each key in `keys` and in `times`.
    numbers: IdTable,
    keys: Vec<Box<[u8]>>,
    times: Vec<Times>,
    /// Dates that can be read in two ways: by key, by file, and by whether the month is first.
    ambiguous: HashMap<(usize, usize, bool), Times>,
    pub(super) bytes: u64,
}

impl CarriedLog {
    pub(super) fn add(&mut self, values: &CarriedValues, file: usize) {
        let numbers: Vec<_> = values.iter().map(|(key, _)| self.number(key)).collect();
        for (at, (&number, (_, time))) in numbers.iter().zip(values.iter()).enumerate() {
            if let Some(&later) = numbers.get(at + PREFETCH_DISTANCE) {
                prefetch(self.times[later].steps.spare_capacity_mut(), 1);
            }
            match time {
                ParsedTime::At(time) | ParsedTime::Proves(_, time) => {
                    self.bytes += self.times[number].push(time);
                }
                ParsedTime::Either(times) => {
                    for (time, is_month_first) in times.into_iter().zip([false, true]) {
                        let own = self
                            .ambiguous
                            .entry((number, file, is_month_first))
                            .or_insert_with(|| {
                                self.bytes += BYTES_PER_ENTRY;
                                Times::default()
                            });
                        self.bytes += time.map_or(0, |time| own.push(time));
                    }
                }
            }
        }
    }

    #[inline]
    fn number(&mut self, CarriedKey(key): CarriedKey<'_>) -> usize {
        self.numbers.get(key).map(|number| number as usize).unwrap_or_else(|| {
            self.numbers.insert(key, self.keys.len() as u32);
            self.keys.push(key.into());
            self.times.push(Times::default());
            self.bytes += BYTES_PER_ENTRY + key.len() as u64;
            self.keys.len() - 1
        })
    }

    /// Also gives the fields that no record has a value of.
    pub(super) fn sorted(
        mut self,
        fields: &[String],
        is_month_first: impl Fn(usize) -> bool,
    ) -> (Attributes, Vec<&String>) {
        for (&(number, file, order), times) in &self.ambiguous {
            let settled = times.iter().filter(|_| order == is_month_first(file));
            settled.for_each(|time| _ = self.times[number].push(time));
        }
        let entries =
            self.keys.iter().zip(&self.times).filter(|(_, times)| !times.steps.is_empty());
        let mut entries: Vec<_> =
            entries.map(|(key, times)| (CarriedKey(key).parts(), times)).collect();
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let (attributes, mut values) = (Attributes::new(fields, usize::MAX), Vec::new());
        for own in entries.chunk_by(|(a, _), (b, _)| (a.0, &a.1) == (b.0, &b.1)) {
            match own {
                // An object mostly has one value throughout.
                [(_, times)] => values.extend(times.iter().min().map(|time| (time, 0))),
                _ => {
                    values.extend(own.iter().enumerate().flat_map(|(place, (_, times))| {
                        times.iter().map(move |time| (time, place))
                    }))
                }
            }
            values.sort_unstable();
            values.dedup_by_key(|&mut (_, place)| place);
            let (field, id) = (own[0].0.0, own[0].0.1.replacen(AFTER_RECORDING, "/", 1));
            for (time, place) in values.drain(..) {
                attributes.note(&id, field, time, &own[place].0.2);
            }
        }
        let is_unseen =
            |&(index, _): &(usize, _)| entries.binary_search_by_key(&index, |it| it.0.0).is_err();
        (attributes, fields.iter().enumerate().filter(is_unseen).map(|(_, field)| field).collect())
    }
}
