//! Reads a record's height and class, for the general reader and for the fast paths.

use super::cell::Cell;
use super::height::HeightReader;
use super::layout::{ExtraBuffers, FieldBuffers, Layout};
use super::message::Message;
use super::selector::Selector;
use super::skip::{Skip, Skipped};
use crate::engine::{HeightAndClass, NO_HEIGHT, is_height};

/// Stands between the values of a class. It sorts first, so classes sort as their values do.
pub(crate) const BETWEEN_VALUES: char = '\0';

/// The values of [`Layout::extra_fields`] in one record. With more fields there is no fast path.
pub(crate) type ExtraCells<'a> = [Cell<'a>; 4];
pub(crate) const NO_CELLS: ExtraCells<'static> = [Cell::Absent; 4];

impl Layout {
    pub(super) fn extra_selectors(&self) -> impl Iterator<Item = &Selector> {
        self.height.iter().map(|height| &height.selector).chain(&self.class)
    }

    /// The fields that a fast path must hand to [`Self::extra_of`], unless it cannot.
    pub(crate) fn extra_fields(&self) -> Option<Vec<usize>> {
        let fields: Vec<_> =
            self.extra_selectors().map(Selector::single_field).collect::<Option<_>>()?;
        (fields.len() <= NO_CELLS.len() && !fields.iter().any(|&it| self.uses(it)))
            .then_some(fields)
    }

    /// Whether a record's height or class is of any use.
    #[inline]
    pub(crate) fn needs_extras(&self, buffers: &FieldBuffers) -> bool {
        let is_wanted =
            |height: &HeightReader| height.is_compared || !buffers.extra.has_enough_heights;
        !self.class.is_empty() || self.height.as_ref().is_some_and(is_wanted)
    }

    /// For a fast path. A record that is to be skipped is left to the general reader.
    #[inline(always)]
    pub(crate) fn extra_of<'s>(
        &self,
        cells: &ExtraCells<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Option<HeightAndClass<&'s [u8]>> {
        if !self.needs_extras(buffers) {
            return Some(HeightAndClass::none());
        }
        let ExtraBuffers { class, has_enough_heights, .. } = &mut buffers.extra;
        let (height, values) = match (&self.height, cells) {
            (Some(reader), [_, values @ ..]) if *has_enough_heights && !reader.is_compared => {
                (NO_HEIGHT, &values[..])
            }
            (Some(_), [height, values @ ..]) => (self.height_in(*height)?, &values[..]),
            (None, values) => (NO_HEIGHT, &values[..]),
        };
        class.clear();
        values[..self.class.len()].iter().try_for_each(|&value| add_value(value, class))?;
        Some(HeightAndClass { height, class })
    }

    pub(super) fn extra<'s, 'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        ExtraBuffers { class, joined, .. }: &'s mut ExtraBuffers,
    ) -> Result<HeightAndClass<&'s [u8]>, Skipped> {
        let lacking = |reason: Skip, selector: &Selector, cell: Cell<'_>| {
            reason.because(format!("{} is {}", selector.name, cell.shown()))
        };
        let mut height = NO_HEIGHT;
        if let Some(selector) = self.height.as_ref().map(|reader| &reader.selector) {
            let cell = selector.value(record, message, b'/', joined);
            height = self.height_in(cell).ok_or_else(|| lacking(Skip::NoHeight, selector, cell))?;
        }
        class.clear();
        for selector in &self.class {
            let cell = selector.value(record, message, b'/', joined);
            add_value(cell, class).ok_or_else(|| lacking(Skip::NoClass, selector, cell))?;
        }
        Ok(HeightAndClass { height, class })
    }

    /// `None` if the record needs a height, and this is none.
    #[inline]
    fn height_in(&self, cell: Cell<'_>) -> Option<f64> {
        let reader = self.height.as_ref()?;
        let height = whole_number(cell).or_else(|| cell.number(reader.decimal_mark));
        let height = height.filter(|&height| is_height(height));
        height.or((!reader.is_compared).then_some(NO_HEIGHT))
    }
}

/// Most heights are a few digits, which a parser of floats takes long to see.
#[inline]
fn whole_number(cell: Cell<'_>) -> Option<f64> {
    let Cell::Text(digits) = cell else { return None };
    let add =
        |sum: u32, digit: &u8| digit.is_ascii_digit().then(|| 10 * sum + u32::from(digit - b'0'));
    (1..=9).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?.map(f64::from)
}

/// `None` if `value` is none. Two buses whose route is `NA` are not on one route.
#[inline]
fn add_value(value: Cell<'_>, class: &mut Vec<u8>) -> Option<()> {
    (!value.is_missing_id() && value != Cell::Nested).then(|| {
        class.extend((!class.is_empty()).then_some(BETWEEN_VALUES as u8));
        value.write(class);
    })
}
