//! What a format provides: the fields of its row in the table, and the functions that they name.
//!
//! A reader only cuts bytes into records, and gives each field as a `Cell`. It passes each record
//! to a `Mapping`, which applies all the flags and checks. `CONTRIBUTING.md` has an example.

use std::path::Path;

use crate::geometry::Coordinates;
use crate::input::dataset::DatasetBuilder;
use crate::input::record::{
    FileIdentity, Message, ParsedReport, Preset, RawReport, RecordOptions, SchemaError, Skipped,
};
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
    pub(crate) read_file: fn(InputFile<'_>, &mut DatasetBuilder) -> anyhow::Result<()>,
    /// `None` for a format that only comes in files.
    pub(crate) message_reader: Option<NewMessageReader>,
    /// Further values of `--input-format` that this format reads, each with settings of its own.
    pub(crate) presets: &'static [NamedPreset],
}

/// What the start of a file says about its being in some format.
#[derive(Clone, Copy)]
pub(crate) enum Evidence {
    /// It cannot be in this format, whatever its extension.
    Against,
    /// Nothing points to this format, though its extension still may.
    Absent,
    /// It is in this format, unless it has the extension of another.
    Weak,
    /// It is in this format, whatever its extension.
    Strong,
}

/// A well-known feed, which `--input-format` can name.
pub(crate) struct NamedPreset {
    pub(crate) name: &'static str,
    /// The fields by which a file is recognised: all must be there, and `a|b` is either of two.
    pub(crate) signature: &'static [&'static str],
    pub(crate) preset: Preset,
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

/// Makes a reader for messages, or says what is wrong with the options.
pub(crate) type NewMessageReader = fn(&RecordOptions) -> Result<Box<dyn MessageReader>, String>;

/// Takes what one record of a message gave.
pub(crate) type EachRecord<'a> = dyn FnMut(Result<RawReport<'_>, Skipped>, Coordinates) + 'a;

/// Reads the messages of one format. What it makes of one must not depend on those before it, or a
/// restart would change the daemon's results. An implementation must derive `Clone`.
pub(crate) trait MessageReader: CloneMessageReader + Send + Sync {
    /// Fetches what `read` will need for this message. If that fails, the message must wait.
    fn prepare(&mut self, _message: &Message<'_>) -> Result<(), SchemaError> {
        Ok(())
    }

    /// Calls `each` for every record in `payload`, or says why the whole message is skipped.
    /// `payload` is that of `message` without Confluent's framing. It is no longer than
    /// `MAX_RECORD_BYTES`.
    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped>;

    /// An optional fast path, for a payload of which `read` would make just this one report.
    fn read_plain<'a>(&self, _payload: &'a [u8]) -> Option<ParsedReport<'a>> {
        None
    }
}

/// Lets a boxed reader be cloned. Every reader that is `Clone` has this.
pub(crate) trait CloneMessageReader {
    fn boxed_clone(&self) -> Box<dyn MessageReader>;
}

impl<T: MessageReader + Clone + 'static> CloneMessageReader for T {
    fn boxed_clone(&self) -> Box<dyn MessageReader> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn MessageReader> {
    fn clone(&self) -> Self {
        (**self).boxed_clone()
    }
}
