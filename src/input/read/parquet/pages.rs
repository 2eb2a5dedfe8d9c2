//! Checks the sizes that a file's pages declare, before the `parquet` crate allocates by them.
//!
//! A failed allocation ends the process, and cannot be caught as a panic can.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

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
/// pages of 1 MiB, and some write a whole column as one.
const ALWAYS_ALLOWED_PAGE_BYTES: u64 = 8 << 20;
const LARGEST_PAGE_BYTES: u64 = 1 << 30;

/// A file, with the bytes that its pages have claimed so far.
pub(super) struct PagedFile {
    file: Mutex<File>,
    pub(super) length: u64,
    claimed: AtomicU64,
}

impl PagedFile {
    pub(super) fn new(file: File) -> std::io::Result<PagedFile> {
        Ok(PagedFile {
            length: file.metadata()?.len(),
            file: file.into(),
            claimed: AtomicU64::new(0),
        })
    }

    fn claim(&self, bytes: u64) -> Result<()> {
        if bytes > LARGEST_PAGE_BYTES {
            return Err(refusal("a page unpacks to more than the limit of 1 GiB"));
        }
        let claimed = self.claimed.fetch_add(bytes, Ordering::Relaxed) + bytes;
        match is_decompression_bomb(self.length, claimed / EXTRA_EXPANSION) {
            true => Err(refusal("it unpacks to far more than real data could")),
            false => Ok(()),
        }
    }
}

/// Reads on from some place, while other threads read from theirs.
struct FileCursor(Arc<PagedFile>, u64);

impl Read for FileCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.0.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.1))?;
        file.read(buffer).inspect(|&read| self.1 += read as u64)
    }
}

/// The pages of one column of one row group.
pub(super) struct CheckedPages {
    pages: SerializedPageReader<CheckedFile>,
    file: Arc<PagedFile>,
    /// The crate would unpack gzip and Brotli without any limit, so those are unpacked here.
    own_compression: Option<Compression>,
    /// The size that the last header gave its page.
    page_bytes: Arc<AtomicU64>,
    /// Whether a page's values are preceded by definition levels, which say which rows are null.
    has_levels: bool,
}

impl CheckedPages {
    pub(super) fn open(
        file: &Arc<PagedFile>,
        group: &RowGroupMetaData,
        leaf: usize,
    ) -> Result<Self> {
        let mut chunk =
            group.columns().get(leaf).ok_or_else(|| refusal("a column is missing"))?.clone();
        let largest_page = chunk.uncompressed_size().unsigned_abs().max(ALWAYS_ALLOWED_PAGE_BYTES);
        let is_compressed = chunk.compression() != Compression::UNCOMPRESSED;
        let own_compression = Some(chunk.compression())
            .filter(|it| matches!(it, Compression::GZIP(_) | Compression::BROTLI(_)));
        if own_compression.is_some() {
            chunk = chunk.into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
        }
        let checked = CheckedFile {
            file: Arc::clone(file),
            largest_page: is_compressed.then_some(largest_page),
            page_bytes: Arc::default(),
        };
        let page_bytes = Arc::clone(&checked.page_bytes);
        Ok(CheckedPages {
            pages: SerializedPageReader::new(
                Arc::new(checked),
                &chunk,
                group.num_rows().try_into()?,
                None,
            )?,
            file: Arc::clone(file),
            own_compression,
            page_bytes,
            has_levels: chunk.column_descr().max_def_level() > 0,
        })
    }

    fn unpack(&self, page: &mut Page, compression: Compression) -> Result<()> {
        const BUFFER_BYTES: usize = 32 << 10;
        let (bytes, levels) = match page {
            Page::DataPageV2 { is_compressed: false, .. } => return Ok(()),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        };
        let (levels, packed) =
            bytes.split_at_checked(levels).ok_or_else(|| refusal("a page is cut off"))?;
        let values: Box<dyn Read> = match compression {
            _ if packed.is_empty() => return Ok(()),
            Compression::GZIP(_) => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            _ => Box::new(brotli::Decompressor::new(packed, BUFFER_BYTES)),
        };
        let mut unpacked = levels.to_vec();
        let limit = self.page_bytes.load(Ordering::Relaxed);
        if values.take(limit + 1).read_to_end(&mut unpacked)? as u64 > limit {
            return Err(refusal("a page is larger than it claims"));
        }
        *bytes = unpacked.into();
        Ok(())
    }

    /// Checks what the crate would make room for at once. Where that cannot be told, the crate finds
    /// the page damaged first.
    fn check(&self, page: &Page) -> Option<Result<()>> {
        let too_many = || Some(Err(refusal("a page claims more values than it can hold")));
        let values = match page {
            // Each value takes a byte or more, except for the two that a boolean has.
            Page::DictionaryPage { buf, num_values, .. } => {
                return if *num_values as usize > buf.len().max(2) { too_many() } else { None };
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
        if ![Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY]
            .contains(&page.encoding())
        {
            return None;
        }
        // Such text starts with a list of lengths, or with two: of shared prefixes, and of the rest.
        let mut rest = values;
        for is_of_prefixes in [page.encoding() == Encoding::DELTA_BYTE_ARRAY, false] {
            let list = DeltaList::read(&mut rest)?;
            if list.count > page.num_values().into() {
                return too_many();
            }
            let claimed = self.file.claim(list.count * size_of::<i32>() as u64);
            if claimed.is_err() || !is_of_prefixes {
                return Some(claimed);
            }
            let Some(sum) = list.sum(&mut rest) else { return too_many() };
            if let Err(error) = self.file.claim(sum) {
                return Some(Err(error));
            }
        }
        None
    }
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.pages.get_next_page()? else { return Ok(None) };
        self.own_compression.map_or(Ok(()), |compression| self.unpack(&mut page, compression))?;
        self.check(&page).unwrap_or(Ok(())).map(|()| Some(page))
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
    file: Arc<PagedFile>,
    /// Absent if the pages are not compressed.
    largest_page: Option<u64>,
    page_bytes: Arc<AtomicU64>,
}

impl Length for CheckedFile {
    fn len(&self) -> u64 {
        self.file.length
    }
}

impl ChunkReader for CheckedFile {
    type T = BufReader<FileCursor>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut header = BufReader::new(FileCursor(self.file.clone(), start));
        if let Some(most) = self.largest_page {
            let size =
                unpacked_size(header.fill_buf()?).ok_or_else(|| refusal("a page has no size"))?;
            if size > most {
                return Err(refusal("a page claims to be larger than its column"));
            }
            self.file.claim(size)?;
            self.page_bytes.store(size, Ordering::Relaxed);
        }
        Ok(header)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if length as u64 > self.file.length.saturating_sub(start) {
            return Err(refusal("a page reaches beyond the end of the file"));
        }
        let mut bytes = vec![0; length];
        FileCursor(self.file.clone(), start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

pub(super) fn refusal(cause: &str) -> ParquetError {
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

/// The start of a list of integers in Parquet's `DELTA_BINARY_PACKED` encoding.
struct DeltaList {
    values_per_block: u64,
    miniblocks_per_block: u64,
    count: u64,
    first: i64,
}

impl DeltaList {
    fn read(bytes: &mut &[u8]) -> Option<DeltaList> {
        Some(DeltaList {
            values_per_block: varint::read(bytes)?,
            miniblocks_per_block: varint::read(bytes)?,
            count: varint::read(bytes)?,
            first: varint::read_signed(bytes)?,
        })
    }

    /// Takes the list's blocks off `bytes`, and adds up its values.
    fn sum(&self, bytes: &mut &[u8]) -> Option<u64> {
        let per_miniblock = self.values_per_block.checked_div(self.miniblocks_per_block)?;
        let (mut value, mut left) = (self.first as i32, self.count.saturating_sub(1));
        let mut sum = u64::from(value.unsigned_abs());
        while left > 0 {
            let least_delta = varint::read_signed(bytes)? as i32;
            for &width in bytes.split_off(..self.miniblocks_per_block as usize)? {
                let (values, width) = (left.min(per_miniblock) as usize, usize::from(width));
                let length =
                    if left > 0 { (per_miniblock as usize).checked_mul(width)? / 8 } else { 0 };
                let packed = bytes.split_off(..length)?;
                for start in (0..values).map(|index| index * width) {
                    let bytes = packed.iter().skip(start / 8).take(5).rev();
                    let bits =
                        bytes.fold(0, |bits, &byte| bits << 8 | u64::from(byte)) >> (start % 8);
                    let delta = (bits & ((1 << width.min(32)) - 1)) as i32;
                    value = value.wrapping_add(least_delta).wrapping_add(delta);
                    sum += u64::from(value.unsigned_abs());
                }
                left -= values as u64;
            }
        }
        Some(sum)
    }
}
