//! The error for input that cannot be read, and how a message quotes the input.

use crate::printable::printable;

/// The input, or the flags that describe it, must change before it can be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unusable(pub(super) String);

pub(super) fn unusable(cause: impl ToString) -> anyhow::Error {
    Unusable(cause.to_string()).into()
}

/// The start of a value, in quotes, to show in a message.
pub(super) fn quoted(bytes: &[u8]) -> String {
    const SHOWN_BYTES: usize = 60;
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN_BYTES)]);
    let more = if bytes.len() > SHOWN_BYTES { "…" } else { "" };
    format!("\"{}{more}\"", printable(&shown))
}
