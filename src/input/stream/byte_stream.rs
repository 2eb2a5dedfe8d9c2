//! A stream of bytes whose start, its *head*, can be inspected before it is read.

use std::fs::File;
use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use anyhow::Context;

use super::temporary::{CANNOT_WRITE_TEMPORARY, temporary_file};
use crate::input::error::unusable;

/// Enough for a header and a few hundred rows, from which format and columns are recognised.
const HEAD_BYTES: usize = 128 << 10;

pub(crate) type BoxedReader = Box<dyn Read + Send>;

pub(crate) struct ByteStream {
    head: Vec<u8>,
    rest: BoxedReader,
    is_all_in_head: bool,
}

/// Fails again where an earlier read did.
pub(super) struct Failed(pub(super) io::Error);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other(self.0.to_string()))
    }
}

impl ByteStream {
    pub(crate) fn new(reader: impl Read + Send + 'static) -> anyhow::Result<ByteStream> {
        let mut stream =
            ByteStream { head: Vec::new(), rest: Box::new(reader), is_all_in_head: false };
        stream.fill_head(HEAD_BYTES)?;
        Ok(stream)
    }

    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// Reads on until the head has `length` bytes, or the stream ends.
    pub(crate) fn fill_head(&mut self, length: usize) -> anyhow::Result<()> {
        if !self.is_all_in_head {
            let wanted = length.saturating_sub(self.head.len());
            let read = self.rest.by_ref().take(wanted as u64).read_to_end(&mut self.head);
            match read {
                Ok(read) => self.is_all_in_head = read < wanted,
                Err(error) if self.head.is_empty() => return Err(unusable(error)),
                // The start of a file that was cut short can still be read.
                Err(error) => self.rest = Box::new(Failed(error)),
            }
        }
        Ok(())
    }

    /// Drops the first bytes of the head.
    pub(crate) fn pass(&mut self, length: usize) {
        self.head.drain(..length);
    }

    pub(crate) fn is_all_in_head(&self) -> bool {
        self.is_all_in_head
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.is_all_in_head && self.head.trim_ascii().is_empty()
    }

    /// The stream from byte `start` of the head on.
    pub(crate) fn into_reader(self, start: usize) -> BoxedReader {
        let mut head = Cursor::new(self.head);
        head.set_position(start as u64);
        // A terminal would wait for a second end of input.
        if self.is_all_in_head { Box::new(head) } else { Box::new(head.chain(self.rest)) }
    }

    /// The stream as a file that can be read from any place: the one at `path`, or a temporary copy.
    pub(crate) fn into_file(self, path: Option<&Path>) -> anyhow::Result<File> {
        if let Some(path) = path {
            return File::open(path).map_err(unusable);
        }
        let mut file = temporary_file()?;
        let (mut reader, mut buffer) = (self.into_reader(0), vec![0; HEAD_BYTES]);
        loop {
            match reader.read(&mut buffer).map_err(unusable)? {
                0 => return Ok(file),
                read => file.write_all(&buffer[..read]).context(CANNOT_WRITE_TEMPORARY)?,
            }
        }
    }
}
