//! Reads a record's height and class.

use super::cell::Cell;
use super::height::HeightReader;
use super::layout::{ExtraBuffers, Layout};
use super::message::Message;
use super::selector::Selector;
use super::skip::{Skip, Skipped};
use crate::engine::{HeightAndClass, NO_HEIGHT, is_height};

/// Stands between the values of a class. It sorts first, so classes sort as their values do.
pub(crate) const BETWEEN_VALUES: char = '\0';

impl Layout {
    pub(super) fn extra_selectors(&self) -> impl Iterator<Item = &Selector> {
        self.height.iter().map(|height| &height.selector).chain(&self.class)
    }

    #[inline(always)]
    pub(super) fn wanted_height(&self, buffers: &ExtraBuffers) -> Option<&HeightReader> {
        self.height.as_ref().filter(|reader| reader.is_compared || !buffers.has_enough_heights)
    }

    #[inline(always)]
    pub(super) fn extra<'s, 'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffers: &'s mut ExtraBuffers,
    ) -> Result<HeightAndClass<&'s [u8]>, Skipped> {
        let (mut height, reader) = (NO_HEIGHT, self.wanted_height(buffers));
        let ExtraBuffers { class, joined, .. } = buffers;
        if let Some(reader) = reader {
            let cell = reader.selector.value(record, message, b'/', joined);
            match cell.number(reader.decimal_mark).filter(|&height| is_height(height)) {
                Some(number) => height = number,
                None if reader.is_compared => {
                    return Err(lacking(Skip::NoHeight, &reader.selector, cell));
                }
                None => {}
            }
        }
        class.clear();
        for selector in &self.class {
            let cell = selector.value(record, message, b'/', joined);
            add_value(cell, class).ok_or_else(|| lacking(Skip::NoClass, selector, cell))?;
        }
        Ok(HeightAndClass { height, class })
    }
}

#[cold]
fn lacking(reason: Skip, selector: &Selector, cell: Cell<'_>) -> Skipped {
    reason.because(format!("{} is {}", selector.name, cell.shown()))
}

/// `None` if `value` is none. Two buses whose route is `NA` are not on one route.
#[inline]
fn add_value(value: Cell<'_>, class: &mut Vec<u8>) -> Option<()> {
    (!value.is_missing_id() && value != Cell::Nested).then(|| {
        class.extend((!class.is_empty()).then_some(BETWEEN_VALUES as u8));
        value.write(class);
    })
}
