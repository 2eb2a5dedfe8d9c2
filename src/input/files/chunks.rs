//! Cuts a stream of text into chunks of whole records, which can be parsed independently.

use std::io::Read;

use memchr::{memchr2, memrchr2};

use super::source::Reader;
use crate::input::{MAX_RECORD_BYTES, record_too_long, unusable};

const CHUNK_BYTES: usize = 256 << 10;

/// Where the next line starts, given where one ends.
#[inline]
pub(in crate::input) fn after_line_end(text: &[u8], end: usize) -> usize {
    match text[end..] {
        [] => end,
        [b'\r', b'\n', ..] => end + 2,
        _ => end + 1,
    }
}

/// The length of the lines at the start of `text` that more text could not change.
pub(in crate::input) fn whole_lines(text: &[u8]) -> usize {
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1)
}

pub(in crate::input) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        text.first()?;
        let end = memchr2(b'\n', b'\r', text).unwrap_or(text.len());
        let line = &text[..end];
        text = &text[after_line_end(text, end)..];
        Some(line)
    })
}

pub(super) struct Chunker<F> {
    /// Absent once it has ended.
    reader: Option<Reader>,
    whole_records: F,
    /// The start of the record that the last chunk stopped before.
    left_over: Vec<u8>,
}

impl<F: Fn(&[u8]) -> usize> Chunker<F> {
    pub(super) fn new(reader: Reader, whole_records: F) -> Self {
        Chunker { reader: Some(reader), whole_records, left_over: Vec::new() }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.reader.is_none()
    }

    /// Replaces the content of `chunk` by the next, until the end or an error.
    pub(super) fn read_into(&mut self, chunk: &mut Vec<u8>) -> Option<anyhow::Result<()>> {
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
                Err(error) => return Err(unusable(error)),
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
