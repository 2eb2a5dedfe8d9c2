//! The typed values of Parquet and Arrow, as cells.

use parquet::data_type::ByteArray;

use crate::input::record::{Cell, Column, is_wkb};

/// The column at a path through nested structs.
pub(super) fn column_at(path: &[String]) -> Column {
    let name = path.join(".");
    match path {
        [.., parent, key] => Column::nested(&name, &format!("{parent}{key}"), key),
        _ => Column::new(&name),
    }
}

#[inline]
pub(super) fn bytes_cell(bytes: &[u8]) -> Cell<'_> {
    // The last byte of WKB may look like a space.
    if is_wkb(bytes) { Cell::Text(bytes) } else { Cell::text(bytes) }
}

/// A [`Cell`] that owns its text.
pub(super) enum OwnedCell {
    Bytes(ByteArray),
    Plain(Cell<'static>),
}

impl OwnedCell {
    pub(super) fn text(text: String) -> OwnedCell {
        OwnedCell::Bytes(text.into_bytes().into())
    }

    pub(super) fn cell(&self) -> Cell<'_> {
        match self {
            OwnedCell::Bytes(bytes) => bytes_cell(bytes.data()),
            OwnedCell::Plain(cell) => *cell,
        }
    }
}

/// What a column's integers or bytes stand for. Units are in nanoseconds.
#[derive(Clone, Copy)]
pub(super) enum ValueMeaning {
    Itself,
    Unsigned,
    Decimal { scale: i32 },
    Date,
    Clock { unit: i128 },
    Timestamp { unit: i128, utc: bool },
    Uuid,
}

impl ValueMeaning {
    pub(super) fn integer(self, signed: i128, bits: u32) -> OwnedCell {
        let formatted = |nanos, format| match jiff::Timestamp::from_nanosecond(nanos) {
            Ok(time) => OwnedCell::text(time.strftime(format).to_string()),
            Err(_) => OwnedCell::Plain(Cell::Null),
        };
        match self {
            ValueMeaning::Unsigned if bits < 128 => {
                OwnedCell::Plain(Cell::Integer(signed.rem_euclid(1 << bits)))
            }
            ValueMeaning::Decimal { scale: scale @ 1.. } => {
                OwnedCell::text(format!("{signed}e-{scale}"))
            }
            ValueMeaning::Date => formatted(signed * 86_400_000_000_000, "%F"),
            ValueMeaning::Clock { unit } => formatted(signed * unit, "%T%.f"),
            ValueMeaning::Timestamp { unit, utc } => {
                OwnedCell::Plain(Cell::Time { nanos: signed * unit, utc })
            }
            _ => OwnedCell::Plain(Cell::Integer(signed)),
        }
    }

    pub(super) fn bytes(self, bytes: ByteArray) -> OwnedCell {
        match (self, bytes.data()) {
            (ValueMeaning::Decimal { .. }, data @ [first, ..]) if data.len() <= 16 => {
                let sign = i128::from(*first as i8 >> 7);
                self.integer(
                    data.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)),
                    128,
                )
            }
            (ValueMeaning::Uuid, data) if data.len() == 16 => {
                let hex: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
                OwnedCell::text(
                    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"),
                )
            }
            _ => OwnedCell::Bytes(bytes),
        }
    }
}
