//! Columns whose value must not change, since rows with another could not be compared.

use super::cell::{Cell, DecimalMark};
use super::position::UtmZone;
use super::skip::{Skip, Skipped};

#[derive(Clone, Debug)]
pub(crate) struct SoleValue {
    pub(crate) field: usize,
    name: String,
    /// The value of the first record, as text and as a number.
    text: Vec<u8>,
    number: Option<f64>,
    meaning: SoleMeaning,
    advice: String,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum SoleMeaning {
    /// The first recording goes on until this time at least. One that begins later is no harm.
    Recording {
        until: i64,
    },
    Zone(UtmZone),
}

impl SoleValue {
    pub(crate) fn new(
        field: usize,
        name: String,
        first: Cell<'_>,
        meaning: SoleMeaning,
        advice: String,
    ) -> SoleValue {
        let mut text = Vec::new();
        first.write(&mut text);
        SoleValue { field, name, text, number: first.number(DecimalMark::Point), meaning, advice }
    }

    #[inline]
    fn is_first(&self, cell: Cell<'_>) -> bool {
        match cell {
            Cell::Text(text) if text == self.text => true,
            _ => self.number.is_some() && cell.number(DecimalMark::Point) == self.number,
        }
    }

    pub(super) fn check(&self, cell: Cell<'_>, time: Option<i64>) -> Result<(), Skipped> {
        let is_harmless = || match self.meaning {
            SoleMeaning::Recording { until } => time > Some(until) || cell.is_missing_id(),
            SoleMeaning::Zone(first) => UtmZone::parse(cell).is_none_or(|it| it.agrees_with(first)),
        };
        if self.is_first(cell) || is_harmless() {
            return Ok(());
        }
        let (name, first, value) = (&self.name, Cell::Text(&self.text).shown(), cell.shown());
        Err(Skip::Refusal.because(format!("{name} changes from {first} to {value}{}", self.advice)))
    }
}
