//! The UTM zone of a row, such as `11`, `11N` or `33 H`.

use crate::input::crs::Conversion;
use crate::input::record::cell::{Cell, DecimalMark};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct UtmZone {
    number: u8,
    /// What its letter says. `S` may mean the south, or a band of latitude in the north.
    is_south: Option<bool>,
}

impl UtmZone {
    pub(crate) fn parse(cell: Cell<'_>) -> Option<UtmZone> {
        let (number, letter) = match cell {
            Cell::Text([number @ .., letter]) if letter.is_ascii_alphabetic() => {
                (Cell::text(number), letter.to_ascii_uppercase())
            }
            _ => (cell, b'S'),
        };
        let number = number.number(DecimalMark::Point).filter(|it| it.fract() == 0.0)?;
        let is_south = (letter != b'S').then_some(letter < b'N');
        (1.0..=60.0).contains(&number).then_some(UtmZone { number: number as u8, is_south })
    }

    /// Whether the two can be one plane.
    pub(crate) fn agrees_with(self, other: UtmZone) -> bool {
        self.number == other.number
            && (self.is_south == Some(false)) == (other.is_south == Some(false))
    }

    /// `is_south` counts where the zone has no letter that tells.
    pub(crate) fn in_degrees(self, position: [f64; 2], is_south: bool) -> Option<[f64; 2]> {
        Conversion::from_utm(self.number, self.is_south.unwrap_or(is_south))?.apply(position)
    }
}
