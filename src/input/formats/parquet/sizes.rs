//! Checks the sizes that a file declares, before the `parquet` crate allocates by them.
//!
//! A failed allocation ends the process, and cannot be caught as a panic can. These checks stop a
//! damaged size. They cannot stop a file whose sizes were all forged to agree.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use crate::input::limits::is_decompression_bomb;
use crate::input::varint;

/// A column of one value packs far better than text, so it may expand this many times more.
const EXTRA_EXPANSION: u64 = 8;
/// A page may always be this large, in case a writer got its column's total wrong. Writers aim for
/// pages of 1 MiB.
const ALWAYS_ALLOWED_PAGE_BYTES: u64 = 8 << 20;

/// The pages of one column of one row group.
pub(super) struct CheckedPages {
    pages: SerializedPageReader<CheckedFile>,
    /// Whether a page's values are preceded by definition levels, which say which rows are null.
    has_levels: bool,
}

impl CheckedPages {
    pub(super) fn open(file: &Arc<File>, group: &RowGroupMetaData, leaf: usize) -> Result<Self> {
        let chunk = group.column(leaf);
        let [packed, unpacked] =
            [chunk.compressed_size(), chunk.uncompressed_size()].map(i64::unsigned_abs);
        let length = file.len();
        if is_decompression_bomb(packed.min(length), unpacked / EXTRA_EXPANSION) {
            return Err(refusal("a column unpacks to far more than real data could"));
        }
        let is_compressed = chunk.compression() != Compression::UNCOMPRESSED;
        let max_unpacked_page = is_compressed.then_some(unpacked.max(ALWAYS_ALLOWED_PAGE_BYTES));
        let file = Arc::new(CheckedFile { file: Arc::clone(file), length, max_unpacked_page });
        Ok(CheckedPages {
            pages: SerializedPageReader::new(file, chunk, group.num_rows().try_into()?, None)?,
            has_levels: chunk.column_descr().max_def_level() > 0,
        })
    }

    /// The most values that the crate would make room for at once, and the most that `page` can
    /// have. `None` if it would make no room, or would find the page damaged first.
    fn claimed_and_possible(&self, page: &Page) -> Option<(u64, u64)> {
        let values = match page {
            // Each value takes a byte or more, except for the two that a boolean has.
            Page::DictionaryPage { buf, num_values, .. } => {
                return Some(((*num_values).into(), buf.len().max(2) as u64));
            }
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } if self.has_levels => {
                let (levels_length, rest) = buf.split_first_chunk()?;
                rest.get(u32::from_le_bytes(*levels_length) as usize..)?
            }
            Page::DataPage { buf, .. } => (!self.has_levels).then_some(&buf[..])?,
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                buf.get(*def_levels_byte_len as usize + *rep_levels_byte_len as usize..)?
            }
        };
        Some((claimed_lengths(values, page.encoding())?, page.num_values().into()))
    }
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let page = self.pages.get_next_page()?;
        match page.as_ref().and_then(|page| self.claimed_and_possible(page)) {
            Some((claimed, possible)) if claimed > possible => {
                Err(refusal("a page claims more values than it can hold"))
            }
            _ => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}

/// The file as the crate's page reader sees it. That calls `get_read` at the header of each page,
/// and then `get_bytes` for its content.
struct CheckedFile {
    file: Arc<File>,
    length: u64,
    /// Absent if the pages are not compressed.
    max_unpacked_page: Option<u64>,
}

impl Length for CheckedFile {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for CheckedFile {
    type T = BufReader<File>;

    fn get_read(&self, start: u64) -> Result<BufReader<File>> {
        let mut header = self.file.get_read(start)?;
        match (unpacked_size(header.fill_buf()?), self.max_unpacked_page) {
            (Some(size), Some(most)) if size > most => {
                Err(refusal("a page claims to be larger than its column"))
            }
            _ => Ok(header),
        }
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if length as u64 > self.length.saturating_sub(start) {
            return Err(refusal("a page reaches beyond the end of the file"));
        }
        self.file.get_bytes(start, length)
    }
}

fn refusal(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}

/// The `uncompressed_page_size` of a page header, which the crate gives no way to see.
///
/// It is the second field, after the page's type. In Thrift's compact protocol, each of the two is
/// a byte whose high half is 1, for "the next field", and then twice its value as a varint.
fn unpacked_size(mut header: &[u8]) -> Option<u64> {
    let mut next_field = || {
        header.split_off_first().filter(|&&byte| byte >> 4 == 1)?;
        varint::read(&mut header)
    };
    next_field().and_then(|_page_type| next_field()).map(|doubled| doubled / 2)
}

/// Delta-encoded text starts with a list of lengths, or with two lists (of prefixes and suffixes).
/// This gives the longest that they claim to be.
fn claimed_lengths(mut values: &[u8], encoding: Encoding) -> Option<u64> {
    if ![Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY].contains(&encoding) {
        return None;
    }
    let first = DeltaHeader::read(&mut values)?;
    let second = (encoding == Encoding::DELTA_BYTE_ARRAY)
        .then(|| DeltaHeader::read(&mut first.skip_blocks(values)?))
        .flatten();
    Some(second.map_or(first.count, |second| second.count.max(first.count)))
}

/// The start of a list of integers in Parquet's `DELTA_BINARY_PACKED` encoding.
struct DeltaHeader {
    values_per_block: u64,
    miniblocks_per_block: u64,
    count: u64,
}

impl DeltaHeader {
    fn read(bytes: &mut &[u8]) -> Option<DeltaHeader> {
        let mut next = || varint::read(bytes);
        let header = DeltaHeader {
            values_per_block: next()?,
            miniblocks_per_block: next()?,
            count: next()?,
        };
        next().map(|_first_value| header)
    }

    /// What follows the list, given what follows this header.
    fn skip_blocks<'a>(&self, mut bytes: &'a [u8]) -> Option<&'a [u8]> {
        let values_per_miniblock = self.values_per_block.checked_div(self.miniblocks_per_block)?;
        let mut left = self.count.saturating_sub(1);
        while left > 0 {
            let _least_delta = varint::read(&mut bytes)?;
            let bit_widths = bytes.split_off(..self.miniblocks_per_block as usize)?;
            for &width in bit_widths {
                if left > 0 {
                    let bits = values_per_miniblock.checked_mul(width.into())?;
                    bytes = bytes.get((bits / 8) as usize..)?;
                    left = left.saturating_sub(values_per_miniblock);
                }
            }
        }
        Some(bytes)
    }
}
