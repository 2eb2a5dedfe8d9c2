//! Each object's latest value of the fields that `--carry` names.
//!
//! "Latest" goes by the records' times and not by their order. So the values are the same whichever
//! thread or partition is read first, and when a restore reads some records again.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

const MOST_FIELDS: usize = 8;
/// A longer value is cut.
const LONGEST_VALUE_BYTES: usize = 256;
/// Beyond this, the objects whose values are the oldest are forgotten.
const MOST_BYTES: usize = 128 << 20;
/// About what an object and a value take in memory besides their text.
const BYTES_PER_OBJECT: usize = 64;
const BYTES_PER_VALUE: usize = 48;
/// The threads that read a file seldom want the same one of these at once.
const SHARDS: usize = 16;

/// When a value was sent, and then the time of its record.
pub(crate) type ValueTime = (i64, i64);

#[derive(Clone)]
struct Value {
    time: ValueTime,
    text: Box<str>,
}

#[derive(Default)]
struct Shard {
    /// A value for each field.
    objects: HashMap<Box<str>, Box<[Option<Value>]>>,
    bytes: usize,
    forgotten: usize,
}

/// A handle on the values. Its clones share them.
#[derive(Clone, Default)]
pub(crate) struct Attributes {
    fields: Arc<[String]>,
    shards: Arc<[Mutex<Shard>; SHARDS]>,
}

impl fmt::Debug for Attributes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fields.fmt(out)
    }
}

impl Attributes {
    /// It has no values yet.
    pub(crate) fn new(fields: &[String]) -> Self {
        let is_first = |&(at, field): &(usize, &String)| !fields[..at].contains(field);
        let fields = fields.iter().enumerate().filter(is_first).map(|(_, field)| field.clone());
        Self { fields: fields.collect(), shards: Arc::default() }
    }

    pub(crate) fn fields(&self) -> &[String] {
        &self.fields
    }

    pub(super) fn require_few_fields(&self) -> Result<(), String> {
        match self.fields.len() {
            ..=MOST_FIELDS => Ok(()),
            _ => Err(format!("--carry takes up to {MOST_FIELDS} fields")),
        }
    }

    fn shard(&self, id: &str) -> MutexGuard<'_, Shard> {
        lock(&self.shards[xxh3_64(id.as_bytes()) as usize % SHARDS])
    }

    /// Takes a value of the field with this index, unless a later one is known.
    pub(crate) fn note(&self, id: &str, field: usize, time: ValueTime, text: &str) {
        let text = &text[..text.floor_char_boundary(LONGEST_VALUE_BYTES)];
        let Shard { objects, bytes, forgotten } = &mut *self.shard(id);
        let values = match objects.get_mut(id) {
            Some(values) => values,
            None => {
                let values = vec![None; self.fields.len()];
                *bytes += size(id, &values);
                objects.entry(id.into()).or_insert(values.into())
            }
        };
        match &mut values[field] {
            Some(known) if *known.text == *text => known.time = known.time.max(time),
            Some(known) if (known.time, &*known.text) > (time, text) => {}
            value => {
                let old = value.replace(Value { time, text: text.into() });
                *bytes = *bytes + text.len() - old.map_or(0, |old| old.text.len());
            }
        }
        if *bytes > MOST_BYTES / SHARDS {
            let latest = |values: &[Option<Value>]| values.iter().flatten().map(|it| it.time).max();
            let mut times: Vec<_> =
                objects.iter().map(|(id, it)| (latest(it), id.clone())).collect();
            let count = times.len() / 4;
            for (_, id) in times.select_nth_unstable(count).0 {
                *bytes -= objects.remove(id).map_or(0, |values| size(id, &values));
            }
            *forgotten += count;
        }
    }

    /// The fields of which an object has a value, in their order.
    pub(crate) fn of(&self, id: &str) -> Vec<(&str, String)> {
        if self.fields.is_empty() {
            return Vec::new();
        }
        let shard = self.shard(id);
        let values = self.fields.iter().zip(shard.objects.get(id).into_iter().flatten());
        values.filter_map(|(field, it)| Some((&**field, it.as_ref()?.text.to_string()))).collect()
    }

    /// Hands over every value as [`Self::note`] takes it.
    pub(crate) fn for_each(&self, mut each: impl FnMut(&str, usize, ValueTime, &str)) {
        for shard in self.shards.iter() {
            for (id, values) in &lock(shard).objects {
                for (field, value) in values.iter().enumerate() {
                    value.iter().for_each(|value| each(id, field, value.time, &value.text));
                }
            }
        }
    }

    /// What a user should know about the values so far.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut is_seen = vec![false; self.fields.len()];
        self.for_each(|_, field, _, _| is_seen[field] = true);
        let unseen = self.fields.iter().zip(is_seen).filter(|(_, is_seen)| !is_seen);
        let forgotten: usize = self.shards.iter().map(|shard| lock(shard).forgotten).sum();
        let full = (forgotten > 0).then(|| {
            format!(
                "--carry has room for {} MiB, so it forgot {forgotten} objects",
                MOST_BYTES >> 20
            )
        });
        unseen
            .map(|(field, _)| format!("--carry: no record has a value of {field:?}"))
            .chain(full)
            .collect()
    }
}

fn lock(shard: &Mutex<Shard>) -> MutexGuard<'_, Shard> {
    shard.lock().unwrap_or_else(PoisonError::into_inner)
}

fn size(id: &str, values: &[Option<Value>]) -> usize {
    let texts: usize = values.iter().flatten().map(|value| value.text.len()).sum();
    BYTES_PER_OBJECT + id.len() + BYTES_PER_VALUE * values.len() + texts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_value_stays_in_any_order_and_is_cut_between_characters() {
        let long = "é".repeat(200);
        let notes = [(1, "old"), (5, "x"), (5, "new"), (3, "x"), (2, "old")];
        for turn in 0..notes.len() {
            let attributes = Attributes::new(&["name".into(), "note".into(), "name".into()]);
            for &(time, text) in notes.iter().cycle().skip(turn).take(notes.len()) {
                attributes.note("a", 0, (time, time), text);
            }
            attributes.note("a", 1, (0, 0), &format!("a{long}"));
            assert_eq!(
                attributes.of("a"),
                [("name", "x".into()), ("note", format!("a{}", &long[..254]))]
            );
            assert!(attributes.of("b").is_empty() && attributes.warnings().is_empty());
        }
    }

    #[test]
    fn a_flood_of_ids_pushes_the_oldest_out_and_says_so() {
        let (attributes, text) = (Attributes::new(&["name".into()]), "x".repeat(256));
        (0..400_000).for_each(|time| attributes.note(&time.to_string(), 0, (time, time), &text));
        let bytes: usize = attributes.shards.iter().map(|shard| lock(shard).bytes).sum();
        assert!((MOST_BYTES / 2..=MOST_BYTES).contains(&bytes));
        assert_eq!([attributes.of("0").len(), attributes.of("399999").len()], [0, 1]);
        assert!(attributes.warnings()[0].contains("forgot"));
    }
}
