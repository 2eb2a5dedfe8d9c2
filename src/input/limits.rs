//! The limits that all formats share, so that no input can exhaust memory.

use super::error::unusable;

/// The longest line, JSON value or message. Kafka's default limit for a message is 1 MB.
pub(crate) const MAX_RECORD_BYTES: usize = 8 << 20;
/// The longest object id. It leaves room for an MQTT topic or a file's path.
pub(super) const MAX_ID_BYTES: usize = 256;
/// Far deeper than any feed, and shallow enough for the stack of a recursive parser.
pub(super) const MAX_DEPTH: usize = 32;
/// Position data compresses to a tenth or so, and a constant stream to a thousandth or less.
pub(super) const MAX_EXPANSION: u64 = 200;
/// This much is harmless however well it was compressed.
const ALWAYS_UNPACKED_BYTES: u64 = 32 << 20;

pub(super) fn record_too_long() -> anyhow::Error {
    unusable(format!("a record is longer than the limit of {} MiB", MAX_RECORD_BYTES >> 20))
}

/// Whether `packed` bytes expand to more than real data would.
pub(super) fn is_decompression_bomb(packed: u64, unpacked: u64) -> bool {
    unpacked > ALWAYS_UNPACKED_BYTES && unpacked / MAX_EXPANSION > packed
}
