//! Zip archives, whose entries are read as the files of a folder are.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;
use zip::ZipArchive;

use super::listing::{self, ListedFile};
use crate::input::error::{refusal, unusable};
use crate::input::stream::{ByteStream, CANNOT_WRITE_TEMPORARY, Expansion};
use crate::support::printable::printable;

/// A larger entry is unpacked into a temporary file.
const BYTES_KEPT_IN_MEMORY: usize = 1 << 20;
const COPY_BUFFER_BYTES: usize = 64 << 10;
/// Every xlsx workbook has this entry.
const WORKBOOK_ENTRY: &str = "xl/workbook.xml";

pub(super) fn is_zip(head: &[u8]) -> bool {
    // The second is an archive without entries.
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) struct Archive {
    zip: ZipArchive<File>,
    /// What all entries have unpacked to so far, with whatever is packed inside them.
    expansion: Expansion,
}

fn damaged(error: impl ToString) -> anyhow::Error {
    unusable(format!("the zip archive cannot be read: {}", printable(&error.to_string())))
}

impl Archive {
    /// `within` is the expansion of whatever the archive itself was packed in.
    pub(super) fn open(file: File, within: Option<Expansion>) -> anyhow::Result<Archive> {
        let size = file.metadata()?.len();
        let zip = ZipArchive::new(file).map_err(damaged)?;
        Ok(Archive { zip, expansion: within.unwrap_or_else(|| Expansion::of(size)) })
    }

    pub(super) fn is_workbook(&self) -> bool {
        self.zip.index_for_name(WORKBOOK_ENTRY).is_some()
    }

    /// The entries that may hold data, each with its index.
    pub(super) fn list(
        &self,
        archive: &ListedFile,
        warn: impl FnOnce(String),
    ) -> anyhow::Result<Vec<(usize, ListedFile)>> {
        let name = |index| Some((index, self.zip.name_for_index(index)?.ok()?.replace('\\', "/")));
        let mut entries: Vec<_> = (0..self.zip.len()).filter_map(name).collect();
        entries.retain(|(_, name)| !name.ends_with('/'));
        entries.sort_by(|a, b| a.1.cmp(&b.1));
        let paths = entries.iter().map(|(index, name)| (*index, Path::new(name)));
        listing::list_entries(archive, paths, &self.expansion, warn)
    }

    pub(super) fn unpack(&mut self, index: usize) -> anyhow::Result<ByteStream> {
        let mut copy = SpooledTempFile::new(BYTES_KEPT_IN_MEMORY);
        self.copy(index, &mut copy, |error| {
            anyhow::Error::new(error).context(CANNOT_WRITE_TEMPORARY)
        })?;
        copy.rewind()?;
        ByteStream::new(copy)
    }

    /// The file again, once it is known not to unpack to more than the limit. The sizes that an
    /// archive declares cannot be trusted for that. `watch` gives what each entry is written to.
    pub(super) fn into_measured<W: Write>(
        mut self,
        mut watch: impl FnMut(&str) -> W,
    ) -> anyhow::Result<(File, Expansion)> {
        for index in 0..self.zip.len() {
            let name = self.zip.name_for_index(index).and_then(Result::ok).unwrap_or_default();
            let mut watcher = watch(&name);
            self.copy(index, &mut watcher, refusal)?;
        }
        Ok((self.zip.into_inner(), self.expansion))
    }

    fn copy(
        &mut self,
        index: usize,
        to: &mut impl Write,
        failure: fn(io::Error) -> anyhow::Error,
    ) -> anyhow::Result<()> {
        let mut entry = self.zip.by_index(index).map_err(damaged)?;
        let mut buffer = vec![0; COPY_BUFFER_BYTES];
        loop {
            let read = entry.read(&mut buffer).map_err(damaged)?;
            self.expansion.add_unpacked(read).map_err(refusal)?;
            if read == 0 {
                return Ok(());
            }
            to.write_all(&buffer[..read]).map_err(failure)?;
        }
    }
}
