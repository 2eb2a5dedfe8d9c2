//! Reads files into a [`Dataset`], each in the format that it is recognised to have.
//!
//! `listing` finds the files. This file opens each, chooses a row from the table of formats, and
//! calls its reader.

mod listing;

use std::fs::File;
use std::io;
use std::path::PathBuf;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressStyle};

use self::listing::ListedFile;
use super::dataset::{Dataset, DatasetBuilder, DatasetOptions};
use super::error::{Unusable, unusable};
use super::formats::{self, Evidence, FORMATS, InputFile, InputFormat};
use super::record::{FileIdentity, RecordOptions};
use super::stream::{ByteStream, TextEncoding, decompressed, is_compressed};
use crate::phrases::enumeration;

/// The format of text that no other format claims.
const PLAIN_TEXT_FORMAT: &str = "csv";
/// Text has no zero byte this early in its first line. A logger that lost power may leave zeros
/// further on, which only cost their own line.
const ZERO_FREE_BYTES: usize = 64;

/// How to read files, beyond what their records mean.
#[derive(Clone, Debug, Default)]
pub(crate) struct FileOptions {
    pub(crate) records: RecordOptions,
    pub(crate) encoding: Option<&'static encoding_rs::Encoding>,
    /// In units a second.
    pub(crate) max_speed: Option<f64>,
    /// Whether the first skipped row is an error.
    pub(crate) strict: bool,
    /// In bytes; half of what the machine has if absent.
    pub(crate) memory: Option<u64>,
}

impl FileOptions {
    pub(super) fn new_dataset(&self) -> DatasetBuilder {
        let FileOptions { max_speed, strict, memory, .. } = *self;
        DatasetBuilder::new(DatasetOptions { max_speed, strict, memory })
    }
}

/// Reads files, folders and `-`, with a progress bar on a terminal.
pub(super) fn add_files(
    paths: &[PathBuf],
    has_other_input: bool,
    options: &FileOptions,
    out: &mut DatasetBuilder,
) -> anyhow::Result<()> {
    let mut files = listing::list(paths, |warning| out.warn(warning))?;
    files.iter_mut().for_each(|file| file.is_one_of_many |= has_other_input);
    let progress = progress_bar(files.iter().map(|file| file.size).sum());
    let mut passed_over = 0;
    for file in &files {
        match open(file, &progress).and_then(|stream| read_file(stream, file, options, out)) {
            // Folders of data often hold notes and licences too.
            Err(error)
                if file.may_be_prose && error.is::<Unusable>() && !out.has_begun_records() =>
            {
                passed_over += 1;
                if passed_over == files.len() {
                    return Err(error.context(file.name.clone()));
                }
                out.warn(format!("passed over {}: no columns were recognised", file.name));
            }
            read => read.with_context(|| file.name.clone())?,
        }
    }
    Ok(())
}

/// Reads a file that is in memory, with the default options.
pub(crate) fn read_bytes(name: &str, bytes: &'static [u8]) -> anyhow::Result<Dataset> {
    let options = FileOptions::default();
    let mut out = options.new_dataset();
    read_file(ByteStream::new(bytes)?, &ListedFile::stream(name), &options, &mut out)?;
    out.finish()
}

fn progress_bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "Reading {wide_bar} {bytes}/{total_bytes}, {eta} left")
        }
        None => (ProgressBar::no_length(), "Reading {spinner} {bytes}"),
    };
    bar.with_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
    )
}

fn open(file: &ListedFile, progress: &ProgressBar) -> anyhow::Result<ByteStream> {
    match &file.path {
        Some(path) => ByteStream::new(progress.wrap_read(File::open(path).map_err(unusable)?)),
        None => ByteStream::new(progress.wrap_read(io::stdin())),
    }
}

fn read_file(
    stream: ByteStream,
    file: &ListedFile,
    options: &FileOptions,
    out: &mut DatasetBuilder,
) -> anyhow::Result<()> {
    out.begin_file(&file.name);
    let is_seekable = file.size.is_some() && !is_compressed(stream.head());
    let stream = decompressed(stream)?;
    let given = options.records.format.map(formats::named).transpose()?;
    // Binary formats are looked for first, since text has to be decoded before it is looked at.
    let binary = FORMATS.iter().filter(|format| !format.is_text);
    let (format, stream) = match given.or_else(|| recognise(binary, stream.head(), file)) {
        Some(format) if !format.is_text => (format, stream),
        Some(format) => (format, decoded_text(stream, options, out)?),
        None => {
            let text = decoded_text(stream, options, out)?;
            let found = recognise(FORMATS.iter().filter(|row| row.is_text), text.head(), file);
            (found.map_or_else(|| formats::named(PLAIN_TEXT_FORMAT), Ok)?, text)
        }
    };
    if !(format.is_text && stream.is_blank()) {
        let input = InputFile {
            stream,
            seekable_path: file.path.as_deref().filter(|_| is_seekable && !format.is_text),
            identity: FileIdentity { name: &file.object, is_one_of_many: file.is_one_of_many },
            options: &options.records,
        };
        (format.read_file)(input, out)?;
    } else if file.is_one_of_many {
        out.warn_of_file("it is empty");
    } else {
        return Err(unusable("it is empty"));
    }
    out.end_file()
}

/// Chooses among `formats` by strong evidence, else by the extension, else by weak evidence.
fn recognise(
    formats: impl Iterator<Item = &'static InputFormat>,
    head: &[u8],
    file: &ListedFile,
) -> Option<&'static InputFormat> {
    let ranked = formats.filter_map(|format| {
        let rank = match ((format.recognise)(head), file.has_extension_of(format)) {
            (Evidence::Strong, _) => 0,
            (Evidence::Weak | Evidence::Absent, true) => 1,
            (Evidence::Weak, false) => 2,
            (Evidence::Absent, false) | (Evidence::Against, _) => return None,
        };
        Some((rank, format))
    });
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, format)| format)
}

/// `stream` as UTF-8, unless it is no text at all.
fn decoded_text(
    stream: ByteStream,
    options: &FileOptions,
    out: &mut DatasetBuilder,
) -> anyhow::Result<ByteStream> {
    let encoding = TextEncoding::of(stream.head(), options.encoding);
    if let Some(name) = encoding.guessed_code_page() {
        out.warn_of_file(&format!("not UTF-8, so read as {name}; see --encoding"));
    }
    let text = encoding.decode(stream)?;
    let mut start = text.head().iter().take(ZERO_FREE_BYTES).take_while(|&&byte| byte != b'\n');
    if start.any(|&byte| byte == 0) {
        let binary = FORMATS.iter().filter(|format| !format.is_text).map(|format| format.title);
        let kinds = enumeration(["text"].into_iter().chain(binary), "nor");
        return Err(unusable(format!("it is neither {kinds}")));
    }
    Ok(text)
}

#[cfg(test)]
mod parquet_samples;
#[cfg(test)]
mod tests;
