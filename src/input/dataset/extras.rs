//! The heights and classes of a dataset's rows, which most datasets do without.

use std::sync::Arc;

use super::row::Row;
use crate::engine::{HeightAndClass, NO_HEIGHT};
use crate::input::record::HeightField;
use crate::support::id_table::IdTable;

/// So many heights that are not compared are kept, to see whether they should have been.
const MOST_NOTED: usize = 250_000;

/// Where there are any, a row has its place in these lists instead of its line.
#[derive(Default)]
pub(crate) struct Extras {
    /// The heights that are compared.
    pub(crate) height: Option<HeightField>,
    /// The fields of `--same`.
    pub(crate) class_fields: Vec<String>,
    heights: Vec<f64>,
    classes: Vec<u32>,
    /// In the order of their bytes, once all are known.
    names: Vec<Arc<str>>,
    numbers: IdTable,
    /// A field of heights that are not compared, and the first of them with their objects and times.
    pub(crate) noted_field: Option<HeightField>,
    pub(super) noted: Vec<(u32, i64, f64)>,
    /// The fields that look like a route and its direction, as `--same` would take them.
    pub(crate) class_candidates: Option<String>,
}

impl Extras {
    pub(super) fn are_kept(&self) -> bool {
        self.height.is_some() || !self.class_fields.is_empty()
    }

    pub(super) fn has_noted_enough(&self) -> bool {
        self.noted.len() >= MOST_NOTED
    }

    pub(super) fn bytes(&self) -> u64 {
        (8 * self.heights.len() + 4 * self.classes.len() + 100 * self.names.len()) as u64
    }

    /// Takes those of a batch, whose classes are places in `names`.
    pub(super) fn append<'a>(
        &mut self,
        extras: impl Iterator<Item = HeightAndClass<u32>> + Clone,
        names: impl Iterator<Item = &'a [u8]>,
    ) {
        if self.height.is_some() {
            self.heights.extend(extras.clone().map(|extra| extra.height));
        }
        if !self.class_fields.is_empty() {
            let numbers: Vec<_> = names.map(|name| self.intern(name)).collect();
            self.classes.extend(extras.map(|extra| numbers[extra.class as usize]));
        }
    }

    fn intern(&mut self, name: &[u8]) -> u32 {
        self.numbers.get(name).unwrap_or_else(|| {
            self.numbers.insert(name, self.names.len() as u32);
            self.names.push(String::from_utf8_lossy(name).into());
            self.names.len() as u32 - 1
        })
    }

    /// Makes classes compare by their numbers as they do by their names.
    pub(super) fn conclude(&mut self) {
        let mut order: Vec<_> = self.names.drain(..).zip(0usize..).collect();
        order.sort_unstable();
        let mut numbers = vec![0; order.len()];
        for (new, (name, old)) in (0..).zip(order) {
            numbers[old] = new;
            self.names.push(name);
        }
        self.classes.iter_mut().for_each(|class| *class = numbers[*class as usize]);
        self.noted.sort_unstable_by_key(|&(object, time, _)| (object, time));
    }

    /// The name of each class.
    pub(crate) fn classes(&self) -> &[Arc<str>] {
        &self.names
    }

    #[inline]
    pub(crate) fn of(&self, row: &Row) -> HeightAndClass<u32> {
        HeightAndClass {
            height: self.heights.get(row.line as usize).copied().unwrap_or(NO_HEIGHT),
            class: self.classes.get(row.line as usize).copied().unwrap_or(0),
        }
    }

    /// The middle one of an object's noted heights from one time to another.
    pub(crate) fn usual_height(&self, object: u32, [from, to]: [i64; 2]) -> Option<f64> {
        let before = |time| self.noted.partition_point(|it| (it.0, it.1) < (object, time));
        let mut own: Vec<_> =
            self.noted[before(from)..before(to + 1)].iter().map(|it| it.2).collect();
        own.sort_unstable_by(f64::total_cmp);
        own.get(own.len() / 2).copied()
    }
}
