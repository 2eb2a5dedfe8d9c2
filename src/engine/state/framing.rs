//! What all formats share. The bytes are the version as a little-endian `u16`, the format's structs
//! as postcard writes them, and a little-endian CRC-32 of all before it.

use super::{format_1, format_2, format_3};
use crate::engine::error::Error;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    One,
    Two,
    Three,
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::State(format!("is damaged: {cause}"))
}

pub(super) fn write(bytes: Vec<u8>, value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_extend(value, bytes)
        .map_err(|cause| Error::State(format!("cannot be written: {cause}")))
}

pub(super) fn read<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Error> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(damaged)?;
    *bytes = rest;
    Ok(value)
}

pub(super) fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(crc32fast::hash(bytes).to_le_bytes());
}

/// Checks the version and the checksum, and returns the format and what lies between them.
pub(super) fn body(bytes: &[u8]) -> Result<(Format, &[u8]), Error> {
    let cut_short = || damaged("it is cut short");
    let (checked, checksum) = bytes.split_last_chunk().ok_or_else(cut_short)?;
    let (version, body) = checked.split_first_chunk().ok_or_else(cut_short)?;
    if crc32fast::hash(checked) != u32::from_le_bytes(*checksum) {
        return Err(damaged("its checksum is wrong"));
    }
    match u16::from_le_bytes(*version) {
        format_1::VERSION => Ok((Format::One, body)),
        format_2::VERSION => Ok((Format::Two, body)),
        format_3::VERSION => Ok((Format::Three, body)),
        other => Err(Error::State(format!(
            "has format {other}, and this release reads up to {}",
            format_3::VERSION
        ))),
    }
}
