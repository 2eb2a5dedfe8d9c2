//! The error for input that cannot be read, and how a message quotes the input.

use crate::support::printable::printable;

/// The input, or the flags that describe it, must change before it can be read.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Unusable {
    pub(super) cause: String,
    /// A file of a folder that is damaged, or holds no positions, only gets a warning. One that
    /// holds positions which could be misread stops the command.
    pub(super) stops_folder: bool,
}

impl Unusable {
    pub(crate) fn refusal(cause: String) -> Unusable {
        Unusable { cause, stops_folder: true }
    }
}

/// A fault that the rest of a folder can do without.
pub(super) fn unusable(cause: impl ToString) -> anyhow::Error {
    Unusable { cause: cause.to_string(), stops_folder: false }.into()
}

/// A fault that the user must decide on.
pub(super) fn refusal(cause: impl ToString) -> anyhow::Error {
    Unusable::refusal(cause.to_string()).into()
}

/// The start of a value, in quotes, to show in a message.
pub(super) fn quoted(bytes: &[u8]) -> String {
    const SHOWN_BYTES: usize = 60;
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN_BYTES)]);
    let more = if bytes.len() > SHOWN_BYTES { "…" } else { "" };
    format!("\"{}{more}\"", printable(&shown))
}
