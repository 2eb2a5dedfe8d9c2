//! Reads a file's metadata, once its schema is known to be within the limits.
//!
//! The `parquet` crate builds the schema by recursion, and copies each name into every column below
//! it. So its elements are first walked here, in Thrift's compact protocol.

use std::fs::File;

use parquet::errors::Result;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};

use super::pages::refusal;
use crate::input::limits::MAX_DEPTH;
use crate::input::varint;

/// The paths of all columns together.
const MOST_PATH_BYTES: usize = 16 << 20;
const LARGEST_FOOTER_BYTES: u64 = 256 << 20;
/// What a name takes in memory besides its text.
const BYTES_PER_NAME: usize = 24;

/// Thrift's types.
const I32: u8 = 5;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

pub(super) fn metadata(file: &File) -> Result<ParquetMetaData> {
    let cut_off = || refusal("it is cut off, or its end is damaged");
    let end = file.len().checked_sub(8).ok_or_else(cut_off)?;
    let length = match file.get_bytes(end, 8)?[..] {
        [a, b, c, d, b'P', b'A', b'R', b'1'] => u64::from(u32::from_le_bytes([a, b, c, d])),
        _ => return Err(cut_off()),
    };
    if length > LARGEST_FOOTER_BYTES.min(end) {
        return Err(if length > end { cut_off() } else { refusal("its metadata is over 256 MiB") });
    }
    let footer = file.get_bytes(end - length, length as usize)?;
    check_schema(&footer).ok_or_else(|| refusal("its schema is damaged"))??;
    let options =
        ParquetMetaDataOptions::new().with_schema(ParquetMetaDataReader::decode_schema(&footer)?);
    ParquetMetaDataReader::decode_metadata_with_options(&footer, Some(&options))
}

/// `None` if it is damaged.
fn check_schema(mut footer: &[u8]) -> Option<Result<()>> {
    let (bytes, mut id) = (&mut footer, 0);
    // The version comes first, and then the list of elements.
    (next_field(bytes, &mut id)? == I32 && id == 1).then(|| varint::read(bytes))??;
    (next_field(bytes, &mut id)? == LIST && id == 2).then_some(())?;
    let short_count = u64::from(bytes.split_off_first()? >> 4);
    let count = if short_count == 15 { varint::read(bytes)? } else { short_count };
    // For each open group, how many children are still to come, and the bytes of its path.
    let (mut groups, mut all_paths) = (Vec::<(u64, usize)>::new(), 0);
    for left in (0..count).rev() {
        let (name, children) = element(bytes)?;
        let path = groups.last().map_or(0, |&(_, path)| path) + name + BYTES_PER_NAME;
        groups.last_mut().into_iter().for_each(|(children, _)| *children -= 1);
        groups.push((Some(children).filter(|&children| children <= left)?, path));
        all_paths += path;
        if groups.len() > MAX_DEPTH + 1 {
            return Some(Err(refusal(&format!(
                "its columns are nested more than {MAX_DEPTH} deep"
            ))));
        } else if all_paths > MOST_PATH_BYTES {
            return Some(Err(refusal("the names of its columns take more than 16 MiB")));
        }
        while groups.pop_if(|(children, _)| *children == 0).is_some() {}
    }
    Some(Ok(()))
}

/// The length of an element's name, and the number of its children.
fn element(bytes: &mut &[u8]) -> Option<(usize, u64)> {
    let (mut name, mut children, mut id) = (0, 0, 0);
    loop {
        let before = bytes.len();
        match (next_field(bytes, &mut id)?, id) {
            (0, _) => return Some((name, children)),
            (BINARY, 4) => name = skip(bytes, BINARY, 0).map(|()| before - bytes.len())?,
            (I32, 5) => children = varint::read_signed(bytes)?.try_into().ok()?,
            (kind @ I32, 1..=3 | 6..=9) | (kind @ STRUCT, 10) | (kind, 11..) => {
                skip(bytes, kind, 0)?
            }
            _ => return None,
        }
    }
}

/// The type of a struct's next field, which is 0 at its end. `id` moves on to that field's.
fn next_field(bytes: &mut &[u8], id: &mut i64) -> Option<u8> {
    let header = *bytes.split_off_first()?;
    *id = match header >> 4 {
        0 if header != 0 => varint::read_signed(bytes)?,
        step => id.checked_add(step.into())?,
    };
    Some(header & 15)
}

/// Passes over a value of the types that a schema's elements have.
fn skip(bytes: &mut &[u8], kind: u8, depth: usize) -> Option<()> {
    match kind {
        1 | 2 => {}
        3 => _ = bytes.split_off_first()?,
        4..=6 => _ = varint::read(bytes)?,
        BINARY => {
            let length = varint::read(bytes)?.try_into().ok()?;
            bytes.split_off(..length)?;
        }
        STRUCT if depth < MAX_DEPTH => {
            while let kind @ 1.. = next_field(bytes, &mut 0)? {
                skip(bytes, kind, depth + 1)?;
            }
        }
        _ => return None,
    }
    Some(())
}
