//! Finds lines, which end in LF, CRLF or CR.

use memchr::{memchr2, memrchr2};

/// Where the next line starts, given where one ends.
#[inline]
pub(crate) fn after_line_end(text: &[u8], end: usize) -> usize {
    match text[end..] {
        [] => end,
        [b'\r', b'\n', ..] => end + 2,
        _ => end + 1,
    }
}

/// The length of the complete lines at the start of `text`. A CR at the very end completes no line,
/// since an LF may follow it.
pub(crate) fn whole_lines(text: &[u8]) -> usize {
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1)
}

pub(crate) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        text.first()?;
        let end = memchr2(b'\n', b'\r', text).unwrap_or(text.len());
        let line = &text[..end];
        text = &text[after_line_end(text, end)..];
        Some(line)
    })
}
