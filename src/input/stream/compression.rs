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
        [b'B', b'Z', b'h', _, 0x31, 0x41, ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            Compression::Refused("only gzip, zstd and zip are unpacked; pipe other kinds to `-`")
        }
        _ => return None,
    })
}

/// The bytes that a file has, and those that it has unpacked to through all its layers. Clones
/// share the counts.
#[derive(Clone, Default)]
pub(crate) struct Expansion {
    packed: Arc<AtomicU64>,
    unpacked: Arc<AtomicU64>,
}

impl Expansion {
    pub(crate) fn of(packed: u64) -> Expansion {
        Expansion { packed: Arc::new(packed.into()), unpacked: Arc::default() }
    }

    pub(crate) fn is_too_great(&self) -> bool {
        let [packed, unpacked] =
            [&self.packed, &self.unpacked].map(|it| it.load(Ordering::Relaxed));
        is_decompression_bomb(packed, unpacked)
    }

    /// Fails once there is more than the packed bytes can honestly hold.
    pub(crate) fn add_unpacked(&self, bytes: usize) -> io::Result<()> {
        self.unpacked.fetch_add(bytes as u64, Ordering::Relaxed);
        if self.is_too_great() {
            return Err(io::Error::other(format!(
                "it unpacks to more than {MAX_EXPANSION} times its size; \
                if that is right, unpack it and pipe it to `-`"
            )));
        }
        Ok(())
    }
}

/// The content of `stream`, which need not be compressed. `expansion` is that of the archive that
/// it is from, and is set if it had none and is compressed.
pub(crate) fn decompressed(
    stream: ByteStream,
    expansion: &mut Option<Expansion>,
) -> anyhow::Result<ByteStream> {
    let Some(compression) = compression(stream.head()) else { return Ok(stream) };
    // The bytes of an archive's entry are not the ones on the disk, and do not count as packed.
    let count = match expansion {
        Some(_) => Arc::default(),
        None => Arc::clone(&expansion.insert(Expansion::default()).packed),
    };
    let counted = CountingReader { inner: stream.into_reader(0), count };
    let inner: BoxedReader = match compression {
        Compression::Gzip => Box::new(flate2::read::MultiGzDecoder::new(counted)),
        Compression::Zstd => Box::new(zstd::Decoder::new(counted)?),
        Compression::Refused(advice) => return Err(unusable(advice)),
    };
    ByteStream::new(ExpansionLimit { inner, expansion: expansion.clone().unwrap_or_default() })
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

struct ExpansionLimit {
    inner: BoxedReader,
    expansion: Expansion,
}

impl Read for ExpansionLimit {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error| {
            io::Error::other(format!("the compressed data is damaged or cut off ({error})"))
        };
        let read = self.inner.read(buffer).map_err(damaged)?;
        self.expansion.add_unpacked(read).map(|()| read)
    }
}
