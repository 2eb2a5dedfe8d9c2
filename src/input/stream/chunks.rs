//! Cuts a stream of text into chunks of whole records, which can be parsed independently.

use std::io::Read;

use super::byte_stream::{BoxedReader, Failed};
use crate::input::error::unusable;
use crate::input::limits::{MAX_RECORD_BYTES, record_too_long};

/// Small enough that a chunk stays in the cache while it is parsed.
const CHUNK_BYTES: usize = 256 << 10;

pub(crate) struct Chunker<F> {
    /// Absent once it has ended.
    reader: Option<BoxedReader>,
    /// Gives the length of the complete records at the start of a text.
    whole_records: F,
    /// The start of the record that the last chunk stopped before.
    left_over: Vec<u8>,
}

impl<F: Fn(&[u8]) -> usize> Chunker<F> {
    pub(crate) fn new(reader: BoxedReader, whole_records: F) -> Self {
        Chunker { reader: Some(reader), whole_records, left_over: Vec::new() }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.reader.is_none()
    }

    /// Puts the next chunk in `chunk`. Gives `None` after the end or an error.
    pub(crate) fn read_into(&mut self, chunk: &mut Vec<u8>) -> Option<anyhow::Result<()>> {
        (!self.has_ended()).then(|| self.fill(chunk).inspect_err(|_| self.reader = None))
    }

    fn fill(&mut self, chunk: &mut Vec<u8>) -> anyhow::Result<()> {
        let mut filled = self.left_over.len();
        // The old text is overwritten, which saves clearing the buffer first.
        chunk.resize(filled + CHUNK_BYTES, 0);
        chunk[..filled].copy_from_slice(&self.left_over);
        self.left_over.clear();
        while let Some(reader) = &mut self.reader {
            match reader.read(&mut chunk[filled..]) {
                Ok(0) => self.reader = None,
                Ok(read) => filled += read,
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                Err(error) => {
                    // The records before the damage come first, and the error with the next chunk.
                    filled = (self.whole_records)(&chunk[..filled]);
                    if filled == 0 {
                        return Err(unusable(error));
                    }
                    *reader = Box::new(Failed(error));
                    break;
                }
            }
            if filled < chunk.len() {
                continue;
            }
            let whole = (self.whole_records)(chunk);
            if whole > 0 {
                self.left_over.extend_from_slice(&chunk[whole..]);
                filled = whole;
                break;
            }
            if filled > MAX_RECORD_BYTES {
                return Err(record_too_long());
            }
            chunk.resize((2 * filled).min(MAX_RECORD_BYTES + 2), 0);
        }
        chunk.truncate(filled);
        Ok(())
    }
}
