//! A stream of bytes whose start can be looked at, and its decompression.

use std::fs::File;
use std::io::{self, Cursor, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Context;

use crate::input::unusable;

const HEAD_BYTES: usize = 128 << 10;
/// Position data shrinks to a tenth or so; a constant stream to a thousandth or less.
const MAX_EXPANSION: u64 = 200;
const ALWAYS_UNPACKED: u64 = 32 << 20;

pub(in crate::input) type Reader = Box<dyn Read + Send>;

pub(in crate::input) struct Source {
    head: Vec<u8>,
    rest: Reader,
    is_all_in_head: bool,
}

impl Source {
    pub(super) fn new(reader: impl Read + Send + 'static) -> anyhow::Result<Source> {
        let mut source = Source { head: Vec::new(), rest: Box::new(reader), is_all_in_head: false };
        source.fill_head(HEAD_BYTES)?;
        Ok(source)
    }

    pub(in crate::input) fn head(&self) -> &[u8] {
        &self.head
    }

    pub(in crate::input) fn fill_head(&mut self, length: usize) -> anyhow::Result<()> {
        if !self.is_all_in_head {
            let wanted = length.saturating_sub(self.head.len());
            let read = self.rest.by_ref().take(wanted as u64).read_to_end(&mut self.head);
            self.is_all_in_head = read.map_err(unusable)? < wanted;
        }
        Ok(())
    }

    pub(in crate::input) fn is_all_in_head(&self) -> bool {
        self.is_all_in_head
    }

    pub(super) fn is_blank(&self) -> bool {
        self.is_all_in_head && self.head.trim_ascii().is_empty()
    }

    pub(super) fn without_first(mut self, length: usize) -> Source {
        self.head.drain(..length);
        self
    }

    /// The stream from byte `start` of the head on.
    pub(in crate::input) fn into_reader(self, start: usize) -> Reader {
        let mut head = Cursor::new(self.head);
        head.set_position(start as u64);
        // A terminal would wait for a second end of input.
        if self.is_all_in_head { Box::new(head) } else { Box::new(head.chain(self.rest)) }
    }

    pub(super) fn into_temporary_file(self) -> anyhow::Result<File> {
        let mut file = super::store::temporary_file()?;
        let (mut reader, mut buffer) = (self.into_reader(0), vec![0; HEAD_BYTES]);
        loop {
            match reader.read(&mut buffer).map_err(unusable)? {
                0 => return Ok(file),
                read => file.write_all(&buffer[..read]).context(super::store::TEMPORARY_FILES)?,
            }
        }
    }

    pub(super) fn decompressed(self) -> anyhow::Result<Source> {
        let is_gzip = match self.head[..] {
            [0x1f, 0x8b, ..] => true,
            // A frame, or one to skip.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => false,
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(unusable(
                    "it is a zip archive or a spreadsheet; unpack it, or save it as CSV",
                ));
            }
            [b'B', b'Z', b'h', _, 0x31, 0x41, ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
                return Err(unusable("only gzip and zstd are unpacked; pipe other kinds to `-`"));
            }
            _ => return Ok(self),
        };
        let packed = Arc::new(AtomicU64::new(0));
        let counted = Counted { inner: self.into_reader(0), count: Arc::clone(&packed) };
        let inner: Reader = match is_gzip {
            true => Box::new(flate2::read::MultiGzDecoder::new(counted)),
            false => Box::new(zstd::Decoder::new(counted)?),
        };
        Source::new(Unpacked { inner, packed, unpacked: 0 })
    }
}

pub(in crate::input) fn is_bomb(packed: u64, unpacked: u64) -> bool {
    unpacked > ALWAYS_UNPACKED && unpacked / MAX_EXPANSION > packed
}

struct Counted {
    inner: Reader,
    count: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.count.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}

struct Unpacked {
    inner: Reader,
    packed: Arc<AtomicU64>,
    unpacked: u64,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error| {
            io::Error::other(format!("the compressed data is damaged or cut off ({error})"))
        };
        let read = self.inner.read(buffer).map_err(damaged)?;
        self.unpacked += read as u64;
        if is_bomb(self.packed.load(Ordering::Relaxed), self.unpacked) {
            return Err(io::Error::other(format!(
                "it unpacks to more than {MAX_EXPANSION} times its size; \
                if that is right, unpack it and pipe it to `-`"
            )));
        }
        Ok(read)
    }
}
