//! The bytes of a file, made ready for a format's reader.
//!
//! A `byte_stream` lets its start be inspected. It passes through `compression` and, if it is text,
//! `encoding`. `lines` finds line ends and `places` any few bytes, and `chunks` cuts text into parts
//! for several threads. `temporary` makes files for what does not fit in memory.

mod byte_stream;
mod chunks;
mod compression;
mod encoding;
mod lines;
mod places;
mod temporary;

pub(super) use byte_stream::{BoxedReader, ByteStream};
pub(super) use chunks::Chunker;
pub(super) use compression::{Expansion, decompressed};
pub(super) use encoding::{code_page, decoded};
pub(super) use lines::{after_line_end, lines, whole_lines};
pub(super) use places::places_of;
pub(super) use temporary::{CANNOT_WRITE_TEMPORARY, temporary_file};
