//! Recognises compressed streams by their first bytes, and unpacks gzip and zstd.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::byte_stream::{BoxedReader, ByteStream};
use crate::input::error::unusable;
use crate::input::limits::{MAX_EXPANSION, is_decompression_bomb};

enum Compression {
    Gzip,
    Zstd,
    /// One that is not unpacked, with what to tell the user.
    Refused(&'static str),
}

fn compression(head: &[u8]) -> Option<Compression> {
    Some(match head {
        [0x1f, 0x8b, ..] => Compression::Gzip,
        // An ordinary frame, or a skippable one.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Compression::Zstd,
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => Compression::Refused(
            "it is a zip archive or a spreadsheet; unpack it, or save it as CSV",
        ),
        [b'B', b'Z', b'h', _, 0x31, 0x41, ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            Compression::Refused("only gzip and zstd are unpacked; pipe other kinds to `-`")
        }
        _ => return None,
    })
}

pub(crate) fn is_compressed(head: &[u8]) -> bool {
    compression(head).is_some()
}

/// The content of `stream`, which need not be compressed.
pub(crate) fn decompressed(stream: ByteStream) -> anyhow::Result<ByteStream> {
    let Some(compression) = compression(stream.head()) else { return Ok(stream) };
    let packed = Arc::new(AtomicU64::new(0));
    let counted = CountingReader { inner: stream.into_reader(0), count: Arc::clone(&packed) };
    let inner: BoxedReader = match compression {
        Compression::Gzip => Box::new(flate2::read::MultiGzDecoder::new(counted)),
        Compression::Zstd => Box::new(zstd::Decoder::new(counted)?),
        Compression::Refused(advice) => return Err(unusable(advice)),
    };
    ByteStream::new(ExpansionLimit { inner, packed, unpacked: 0 })
}

struct CountingReader {
    inner: BoxedReader,
    count: Arc<AtomicU64>,
}

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.count.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}

/// Fails once it has given out more than its compressed bytes can honestly hold.
struct ExpansionLimit {
    inner: BoxedReader,
    packed: Arc<AtomicU64>,
    unpacked: u64,
}

impl Read for ExpansionLimit {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error| {
            io::Error::other(format!("the compressed data is damaged or cut off ({error})"))
        };
        let read = self.inner.read(buffer).map_err(damaged)?;
        self.unpacked += read as u64;
        if is_decompression_bomb(self.packed.load(Ordering::Relaxed), self.unpacked) {
            return Err(io::Error::other(format!(
                "it unpacks to more than {MAX_EXPANSION} times its size; \
                if that is right, unpack it and pipe it to `-`"
            )));
        }
        Ok(read)
    }
}
