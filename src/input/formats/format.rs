//! What a format provides: the fields of its row in the table.

use std::path::Path;

use super::recognise::Evidence;
use crate::input::dataset::RecordSink;
use crate::input::infer::{FileIdentity, NamedPreset};
use crate::input::message_readers::NewMessageReader;
use crate::input::record::RecordOptions;
use crate::input::stream::ByteStream;

/// One row of the table of formats.
pub(crate) struct InputFormat {
    /// Its value of `--input-format`.
    pub(crate) name: &'static str,
    /// Further values that mean the same, and that the help does not list.
    pub(crate) aliases: &'static [&'static str],
    /// What the help and error messages call its files. It is empty if it has none.
    pub(crate) title: &'static str,
    /// In lower case. Files with these are read from folders, and are taken to be in this format
    /// unless their content says otherwise.
    pub(crate) extensions: &'static [&'static str],
    /// If so, a file reaches the functions below as UTF-8, and neither it nor a message starts with
    /// a byte-order mark.
    pub(crate) is_text: bool,
    /// Looks at the start of a file, after decompression.
    pub(crate) recognise: fn(head: &[u8]) -> Evidence,
    /// Adds a file's records to the dataset. A fault of the whole file is an `unusable` error.
    pub(crate) read_file: fn(InputFile<'_>, &mut RecordSink) -> anyhow::Result<()>,
    /// `None` for a format that only comes in files.
    pub(crate) message_reader: Option<NewMessageReader>,
    /// Further values of `--input-format` that this format reads, each with settings of its own.
    pub(crate) presets: &'static [NamedPreset],
}

/// A file, as its format's reader gets it.
pub(crate) struct InputFile<'a> {
    /// Its content, decompressed.
    pub(crate) stream: ByteStream,
    /// Where a reader that needs to seek finds the same bytes, unless they come from a pipe or had
    /// to be decompressed or decoded.
    pub(crate) seekable_path: Option<&'a Path>,
    /// Its path, or that within its archive.
    pub(crate) path: &'a Path,
    /// Whether it is a workbook's sheet that has been written as CSV.
    pub(crate) is_sheet: bool,
    pub(crate) identity: FileIdentity<'a>,
    pub(crate) options: &'a RecordOptions,
}
