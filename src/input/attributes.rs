//! Each object's values of the fields that `--carry` names, and since when it has had each.
//!
//! They go by the records' times and not by their order, so a restore may read some records again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use compact_str::CompactString;
use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::record::{CarriedValues, without_point_zero};

/// About what an object and a value take in memory besides their text.
const BYTES_PER_OBJECT: usize = 64;
const BYTES_PER_VALUE: usize = 48;

/// One field's values in time order. Of a run of equal ones, only the first and the last are kept.
#[derive(Clone, Default)]
struct History(SmallVec<[(i64, CompactString); 2]>);

impl History {
    /// Returns the bytes that it has added.
    fn note(&mut self, time: i64, text: &str) -> usize {
        let History(values) = self;
        let at = values.partition_point(|(since, known)| (*since, &**known) < (time, text));
        let is_same = |at: usize| values.get(at).is_some_and(|(_, known)| known == text);
        match [-2, -1, 0, 1].map(|by| is_same(at.wrapping_add_signed(by))) {
            [_, true, true, _] => {}
            [_, _, true, _] if values[at].0 == time => {}
            [true, true, ..] => values[at - 1].0 = time,
            [.., true, true] => values[at].0 = time,
            _ => {
                values.insert(at, (time, text.into()));
                return BYTES_PER_VALUE + text.len();
            }
        }
        0
    }

    /// The place of the last value by `time`, or else of the first.
    fn place_at(&self, time: i64) -> usize {
        self.0.partition_point(|&(since, _)| since <= time).saturating_sub(1)
    }
}

#[derive(Default)]
struct Store {
    /// A history for each field. Every message looks one up, so the usual one lies in the table itself.
    objects: HashMap<CompactString, SmallVec<[History; 1]>>,
    bytes: usize,
    /// Beyond this, past values are forgotten, and then the objects whose values are the oldest.
    most_bytes: usize,
}

impl Store {
    fn forget_before(&mut self, time: i64) {
        self.bytes = 0;
        for (id, histories) in &mut self.objects {
            for history in histories.iter_mut() {
                history.0.drain(..history.place_at(time));
                history.0.shrink_to_fit();
            }
            let values = histories.iter().flat_map(|history| &history.0);
            self.bytes += BYTES_PER_OBJECT + id.len();
            self.bytes += values.map(|(_, text)| BYTES_PER_VALUE + text.len()).sum::<usize>();
        }
    }

    #[cold]
    fn make_room(&mut self) {
        self.forget_before(i64::MAX);
        if self.bytes > self.most_bytes / 4 * 3 {
            let latest = |all: &[History]| all.iter().filter_map(|it| Some(it.0.last()?.0)).max();
            let mut times: Vec<_> =
                self.objects.iter().map(|(id, it)| (latest(it), id.clone())).collect();
            let count = times.len() / 3;
            times
                .select_nth_unstable(count)
                .0
                .iter()
                .for_each(|(_, id)| _ = self.objects.remove(id));
            self.forget_before(i64::MAX);
        }
    }
}

/// What `--attributes` says of each object.
#[derive(Debug, PartialEq)]
pub(crate) struct AttributeTable {
    /// Those that are wanted and that it has, as the user has named them.
    pub(crate) fields: Vec<String>,
    pub(crate) id_column: String,
    pub(super) rows: HashMap<Vec<u8>, Vec<String>>,
}

impl AttributeTable {
    pub(crate) fn has(&self, id: &str) -> bool {
        self.row(id).is_some()
    }

    fn row(&self, id: &str) -> Option<&Vec<String>> {
        self.rows.get(without_point_zero(id.as_bytes()))
    }

    /// Each field that has a value for this object.
    fn values(&self, id: &str) -> impl Iterator<Item = (&str, String)> {
        let values = self.fields.iter().zip(self.row(id).into_iter().flatten());
        values
            .filter(|(_, value)| !value.is_empty())
            .map(|(field, value)| (&**field, value.clone()))
    }
}

/// A handle on the values. Its clones share them.
#[derive(Clone, Default)]
pub(crate) struct Attributes {
    fields: Arc<[String]>,
    store: Arc<Mutex<Store>>,
    /// It has further fields, whose values never change.
    table: Option<Arc<AttributeTable>>,
}

impl Attributes {
    /// What a stream's values may take.
    pub(crate) const USUAL_BYTES: usize = 128 << 20;

    /// It has no values yet.
    pub(crate) fn new(fields: &[String], most_bytes: usize) -> Self {
        let store = Store { most_bytes, ..Store::default() };
        Self { fields: fields.into(), store: Arc::new(store.into()), table: None }
    }

    pub(crate) fn with_table(self, table: Option<Arc<AttributeTable>>) -> Self {
        Self { table, ..self }
    }

    pub(crate) fn are_wanted(&self) -> bool {
        !self.fields.is_empty() || self.table.is_some()
    }

    /// Those whose values come from the records.
    pub(crate) fn fields(&self) -> &[String] {
        &self.fields
    }

    fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes a value of the field with this index.
    pub(crate) fn note(&self, id: &str, field: usize, time: i64, text: &str) {
        let store = &mut *self.store();
        let histories = match store.objects.get_mut(id) {
            Some(histories) => histories,
            None => {
                store.bytes += BYTES_PER_OBJECT + id.len();
                store
                    .objects
                    .entry(id.into())
                    .or_insert(smallvec![History::default(); self.fields.len()])
            }
        };
        store.bytes += histories[field].note(time, text);
        if store.bytes > store.most_bytes {
            store.make_room();
        }
    }

    #[inline]
    pub(crate) fn note_all(&self, values: &mut CarriedValues) {
        for (key, time) in values.iter() {
            let (field, id, text) = key.parts();
            self.note(&id, field, time.any().unwrap_or(i64::MIN), &text);
        }
        values.clear();
    }

    /// Each field's value as of `time`, or else the first that is known.
    pub(crate) fn as_of(&self, id: &str, time: i64) -> Vec<(&str, String)> {
        let listed = self.table.iter().flat_map(|table| table.values(id));
        if self.fields.is_empty() {
            return listed.collect();
        }
        let store = self.store();
        let histories = self.fields.iter().zip(store.objects.get(id).into_iter().flatten());
        let text = |history: &History| Some(history.0.get(history.place_at(time))?.1.to_string());
        listed
            .chain(histories.filter_map(|(field, history)| Some((&**field, text(history)?))))
            .collect()
    }

    /// Frees the values that had been replaced by `time`.
    pub(crate) fn forget_before(&self, time: i64) {
        self.store().forget_before(time);
    }

    /// Hands over every value as [`Self::note`] takes it.
    pub(crate) fn for_each(&self, mut each: impl FnMut(&str, usize, i64, &str)) {
        for (id, histories) in &self.store().objects {
            for (field, history) in histories.iter().enumerate() {
                history.0.iter().for_each(|(time, text)| each(id, field, *time, text));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn values_in_time_order_give_that_of_any_time_even_if_some_come_again(
            texts in prop::collection::vec("[abc]", 1..12),
            again in 0..12_usize,
            forgotten in -1..12_i64,
        ) {
            let attributes = Attributes::new(&["route".into()], Attributes::USUAL_BYTES);
            let notes = texts.iter().zip(0..);
            for (text, time) in notes.clone().chain(notes.skip(again)) {
                attributes.note("bus", 0, time, text);
            }
            attributes.forget_before(forgotten);
            for time in forgotten..13 {
                let expected = texts[(time.max(0) as usize).min(texts.len() - 1)].clone();
                prop_assert_eq!(attributes.as_of("bus", time), [("route", expected)]);
            }
        }
    }

    #[test]
    fn a_flood_costs_past_values_first_and_then_the_oldest_objects() {
        let attributes = Attributes::new(&["name".into()], 100_000);
        attributes.note("quiet", 0, 0, "kept");
        (0..10_000).for_each(|time| attributes.note("busy", 0, time, &time.to_string()));
        assert_eq!(attributes.as_of("quiet", 0), [("name", "kept".into())]);
        (0..10_000).for_each(|time| attributes.note(&time.to_string(), 0, time, "x"));
        assert!((40_000..=100_000).contains(&attributes.store().bytes));
        assert_eq!(["0", "9999"].map(|id| attributes.as_of(id, 0).len()), [0, 1]);
    }
}
