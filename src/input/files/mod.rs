//! Reads files into a [`Dataset`], each in the format that it is recognised to have.
//!
//! `listing` finds the files. This file opens each, chooses a row from the table of formats, and
//! calls its reader. `archive` and `workbook` open the files that hold several others, and `foreign`
//! names those that are not read. `lakehouse` knows the folders of data lakes. `ahead` has
//! all threads read small files before their turn.

mod ahead;
mod archive;
mod foreign;
mod lakehouse;
mod listing;
mod workbook;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressStyle};

use self::ahead::FilesAhead;
use self::archive::{Archive, is_zip};
use self::listing::ListedFile;
use super::attributes::AttributeTable;
use super::dataset::{Dataset, DatasetBuilder, DatasetOptions, FileRecords, RecordSink};
use super::error::{Unusable, refusal, unusable};
use super::formats::{self, Evidence, FORMATS, InputFile, InputFormat};
use super::infer::FileIdentity;
use super::record::RecordOptions;
use super::stream::{ByteStream, Expansion, code_page, decoded, decompressed};
use crate::support::phrases::{counted, enumeration};
use crate::support::spelling::setting;
use crate::support::units::Length;

/// The format of text that no other format claims.
const PLAIN_TEXT_FORMAT: &str = "csv";
/// Text has no zero byte this early in its first line. A logger that lost power may leave zeros
/// further on, which only cost their own line.
const ZERO_FREE_BYTES: usize = 64;

/// How to read files, beyond what their records mean.
#[derive(Clone, Debug, Default)]
pub(crate) struct FileOptions {
    pub(crate) records: RecordOptions,
    pub(crate) attributes: Option<Arc<AttributeTable>>,
    pub(crate) encoding: Option<&'static encoding_rs::Encoding>,
    /// A length a second.
    pub(crate) max_speed: Option<Length>,
    pub(crate) keep_week_rollovers: bool,
    /// Whether the first skipped row is an error.
    pub(crate) strict: bool,
    /// In bytes; half of what the machine has if absent.
    pub(crate) memory: Option<u64>,
}

impl FileOptions {
    pub(super) fn new_dataset(&self) -> DatasetBuilder {
        let FileOptions { max_speed, keep_week_rollovers, strict, memory, .. } = *self;
        let carry = self.records.carry.clone();
        DatasetBuilder::new(DatasetOptions {
            max_speed,
            carry,
            attributes: self.attributes.clone(),
            same: self.records.same.clone(),
            keep_week_rollovers,
            strict,
            memory,
        })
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
    let mut files = FilesAhead::new(files, options);
    let next = |dataset: &DatasetBuilder| {
        let (file, records) = files.next(dataset)?;
        records.iter().for_each(|_| progress.inc(file.size.unwrap_or(0)));
        Some((records.map_or_else(|| Content::Unread(open(&file, &progress)), Content::Read), file))
    };
    read_each(next, options, out, |file| Some(&file.name))
}

enum Content {
    Unread(anyhow::Result<ByteStream>),
    Read(FileRecords),
}

/// Reads the files of a folder, an archive or a workbook. One that was found there and is of no use
/// only gets a warning, unless none is of any use. `context` names a file in an error.
fn read_each(
    mut next: impl FnMut(&DatasetBuilder) -> Option<(Content, ListedFile)>,
    options: &FileOptions,
    out: &mut DatasetBuilder,
    context: impl Fn(&ListedFile) -> Option<&str>,
) -> anyhow::Result<()> {
    let named = |error: anyhow::Error, file: &ListedFile| match context(file) {
        Some(name) => error.context(name.to_owned()),
        None => error,
    };
    let (mut is_any_read, mut main_fault) = (false, None);
    while let Some((content, file)) = next(out) {
        out.begin_file(&file.name);
        let before = out.reports();
        // A workbook often has a short cover before the sheet that matters.
        let sheet_length = match &content {
            Content::Unread(Ok(sheet)) if file.is_sheet => Some(sheet.head().len()),
            _ => None,
        };
        let read = match content {
            Content::Unread(stream) => {
                stream.and_then(|it| read_file(it, &file, options, &mut RecordSink::Dataset(out)))
            }
            Content::Read(records) => records.add_to(out),
        };
        let Err(error) = read.and_then(|()| out.end_file()) else {
            is_any_read = true;
            continue;
        };
        // Folders of data often hold notes and licences too.
        let is_prose = file.may_be_prose && !out.has_begun_records();
        let stops_folder = error.downcast_ref::<Unusable>().map(|error| error.stops_folder);
        if !(is_prose && stops_folder.is_some()
            || file.is_found && !options.strict && stops_folder == Some(false))
        {
            return Err(named(error, &file));
        }
        out.end_file().map_err(|error| named(error, &file))?;
        let kept = out.reports() - before;
        out.warn(match kept {
            0 if is_prose && stops_folder == Some(false) => {
                format!("passed over {}: no columns were recognised", file.name)
            }
            0 => format!("passed over {}: {error:#}", file.name),
            _ => {
                format!("{}: read only as far as {}: {error:#}", file.name, counted(kept, "report"))
            }
        });
        is_any_read |= kept > 0;
        let weight = (!is_prose, sheet_length);
        if main_fault.as_ref().is_none_or(|&(_, greatest)| weight > greatest) {
            main_fault = Some((named(error, &file), weight));
        }
    }
    main_fault.filter(|_| !is_any_read).map_or(Ok(()), |(error, _)| Err(error))
}

/// Reads a file that is in memory, with the default options.
pub(crate) fn read_bytes(name: &str, bytes: &'static [u8]) -> anyhow::Result<Dataset> {
    let options = FileOptions::default();
    let mut out = options.new_dataset();
    out.begin_file(name);
    read_file(
        ByteStream::new(bytes)?,
        &ListedFile::stream(name),
        &options,
        &mut RecordSink::Dataset(&mut out),
    )?;
    out.end_file()?;
    out.finish()
}

/// A small table as UTF-8, from text that may be compressed or from a workbook's first sheet.
pub(super) fn table_text(path: &Path) -> anyhow::Result<Vec<u8>> {
    const LARGEST: u64 = 256 << 20;
    let mut stream = decompressed(ByteStream::new(File::open(path)?)?, &mut None)?;
    if is_zip(stream.head()) {
        let archive = Archive::open(stream.into_file(None)?, None)?;
        anyhow::ensure!(archive.is_workbook(), "it is an archive; unpack it");
        let sheet = workbook::sheets(archive)?.into_iter().next();
        stream = sheet.ok_or_else(|| unusable("it is empty"))?.into_stream()?;
    }
    let (encoding, mut text) = (code_page(stream.head()), Vec::new());
    decoded(stream, encoding)?.into_reader(0).take(LARGEST + 1).read_to_end(&mut text)?;
    anyhow::ensure!(text.len() as u64 <= LARGEST, "it is over 256 MiB");
    anyhow::ensure!(!text.contains(&0), "it is neither CSV nor an Excel workbook");
    Ok(text)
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
    out: &mut RecordSink,
) -> anyhow::Result<()> {
    let mut expansion = file.expansion.clone();
    let read = decompressed(stream, &mut expansion)
        .and_then(|stream| read_unpacked(stream, expansion.clone(), file, options, out));
    // Such a file is not damaged, so a folder must not go on without the rest of it.
    let is_too_great = expansion.is_some_and(|expansion| expansion.is_too_great());
    read.map_err(|error| if is_too_great { refusal(format!("{error:#}")) } else { error })
}

fn read_unpacked(
    stream: ByteStream,
    expansion: Option<Expansion>,
    file: &ListedFile,
    options: &FileOptions,
    out: &mut RecordSink,
) -> anyhow::Result<()> {
    let is_packed = expansion.is_some();
    let seekable_path = file.path.as_deref().filter(|_| file.size.is_some() && !is_packed);
    if let Some(advice) = foreign::advice(stream.head(), &file.unpacked_path, is_packed) {
        return Err(unusable(advice));
    }
    if is_zip(stream.head()) {
        let RecordSink::Dataset(out) = out else { anyhow::bail!("an archive is not read ahead") };
        return read_archive(stream.into_file(seekable_path)?, expansion, file, options, out);
    }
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
            seekable_path: seekable_path.filter(|_| !format.is_text),
            path: &file.unpacked_path,
            is_sheet: file.is_sheet,
            identity: FileIdentity {
                name: &file.object,
                folder: &file.folder,
                partitions: &lakehouse::partitions(&file.unpacked_path),
                is_one_of_many: file.is_one_of_many,
            },
            options: &match out {
                RecordSink::Dataset(dataset) => dataset.with_earlier_height(&options.records),
                RecordSink::Ahead(_) => options.records.clone(),
            },
        };
        (format.read_file)(input, out)?;
    } else if file.is_one_of_many {
        out.warn_of_file("it is empty");
    } else {
        return Err(unusable("it is empty"));
    }
    Ok(())
}

fn read_archive(
    content: File,
    expansion: Option<Expansion>,
    file: &ListedFile,
    options: &FileOptions,
    out: &mut DatasetBuilder,
) -> anyhow::Result<()> {
    let mut archive = Archive::open(content, expansion)?;
    // The caller names the archive, so an error need only name the part.
    let start = file.name.len() + 1;
    if archive.is_workbook() {
        let sheets = workbook::sheets(archive)?;
        let is_only = sheets.len() == 1;
        sheets.first().ok_or_else(|| unusable("it is empty"))?;
        let mut opened = sheets.into_iter().map(|sheet| {
            let listed = file.sheet(&sheet.name, is_only);
            (Content::Unread(sheet.into_stream()), listed)
        });
        return read_each(|_| opened.next(), options, out, |sheet| sheet.name.get(start..));
    }
    // An archive can hold itself.
    if file.expansion.is_some() {
        return Err(unusable("an archive within an archive is not read; unpack the outer one"));
    }
    let entries = archive.list(file, |warning| out.warn(warning))?;
    let mut opened =
        entries.into_iter().map(|(index, entry)| (Content::Unread(archive.unpack(index)), entry));
    read_each(|_| opened.next(), options, out, |entry| entry.name.get(start..))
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
    out: &mut RecordSink,
) -> anyhow::Result<ByteStream> {
    let guess = options.encoding.is_none().then(|| code_page(stream.head())).flatten();
    if let Some(name) = guess.map(encoding_rs::Encoding::name) {
        out.warn_of_file(&format!("not UTF-8, so read as {name}; see {}", setting("encoding")));
    }
    let text = decoded(stream, options.encoding.or(guess))?;
    let mut start = text.head().iter().take(ZERO_FREE_BYTES).take_while(|&&byte| byte != b'\n');
    if start.any(|&byte| byte == 0) {
        let binary = FORMATS.iter().filter(|format| !format.is_text).map(|format| format.title);
        let binary = binary.filter(|title| !title.is_empty());
        let kinds = enumeration(["text"].into_iter().chain(binary), "nor");
        return Err(unusable(format!(
            "it is neither {kinds}; for UTF-16 without a byte-order mark, give {}",
            setting("encoding").with("utf-16le")
        )));
    }
    Ok(text)
}

#[cfg(test)]
mod parquet_samples;
#[cfg(test)]
mod tests;
