//! The first records of a file, by whose values its columns are chosen.

use crate::input::record::Cell;

/// Enough that the objects of most fleets come round several times.
pub(crate) const SAMPLE_RECORDS: usize = 1000;

/// It is empty for messages, since what one means must not depend on others.
#[derive(Default)]
pub(super) struct Sample<'a>(pub(super) Vec<Vec<Cell<'a>>>);

impl<'a> Sample<'a> {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each record, as a layout takes it.
    pub(super) fn records(&self) -> impl Iterator<Item = impl Fn(usize) -> Cell<'a>> {
        self.0.iter().map(|row| record(row))
    }

    /// The values of a field, without those that say "no value".
    pub(super) fn filled(&self, field: usize) -> impl Iterator<Item = Cell<'a>> + Clone {
        let cells = self.0.iter().filter_map(move |row| row.get(field).copied());
        cells.filter(|cell| *cell != Cell::Absent && !cell.is_missing_number())
    }

    /// Whether there are records, and none has a value of the field.
    pub(super) fn is_blank(&self, field: usize) -> bool {
        !self.is_empty() && self.filled(field).next().is_none()
    }

    /// Whether the field has values, and all pass `test`.
    pub(super) fn all(&self, field: usize, test: impl Fn(Cell<'a>) -> bool) -> bool {
        self.filled(field).next().is_some() && self.filled(field).all(test)
    }

    /// Whether at least half of the field's first values pass `test`. That leaves room for a row
    /// of units, and for damage.
    pub(super) fn mostly(&self, field: usize, test: impl Fn(Cell<'a>) -> bool) -> bool {
        const LOOKED_AT: usize = 40;
        let values = self.filled(field).take(LOOKED_AT);
        let passing = values.clone().filter(|&cell| test(cell)).count();
        passing > 0 && 2 * passing >= values.count()
    }

    /// Whether the field has two different values.
    pub(super) fn varies(&self, field: usize) -> bool {
        let mut values = self.filled(field);
        values.next().is_some_and(|first| values.any(|other| other != first))
    }
}

pub(super) fn record<'a>(row: &[Cell<'a>]) -> impl Fn(usize) -> Cell<'a> {
    |field| row.get(field).copied().unwrap_or(Cell::Absent)
}
