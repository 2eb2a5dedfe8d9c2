//! Where results go: a file or standard output.

use crate::support::error::Usage;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Refuses, before any long work, an output that has no folder or would overwrite an input.
pub(crate) fn check(output: Option<&Path>, inputs: &[PathBuf]) -> Result<(), Usage> {
    let Some(output) = output else { return Ok(()) };
    let refuse = |cause| Err(Usage(format!("-o {}: {cause}", output.display())));
    let is_output = |input: PathBuf| output.canonicalize().is_ok_and(|output| output == input);
    if output.parent().is_some_and(|folder| !Path::new(".").join(folder).is_dir()) {
        refuse("its folder does not exist")
    } else if inputs.iter().filter_map(|input| input.canonicalize().ok()).any(is_output) {
        refuse("that is an input, and would be overwritten")
    } else {
        Ok(())
    }
}

/// A hidden file beside `path`, unless that is a pipe or a device. A link is followed, and an
/// existing file's permissions are kept.
fn draft_for(path: &Path) -> io::Result<Option<(NamedTempFile, PathBuf)>> {
    let old = fs::metadata(path).ok();
    let is_system_link = path.starts_with("/dev") && path.is_symlink() || path.starts_with("/proc");
    if is_system_link || path.starts_with("/dev/fd") || old.as_ref().is_some_and(|it| !it.is_file())
    {
        return Ok(None);
    }
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = Path::new(".").join(path.parent().unwrap_or(&path));
    let draft =
        tempfile::Builder::new().prefix(".convoy-").make_in(folder, |it| File::create_new(it))?;
    if let Some(old) = old {
        // A file that may not be written may not be replaced either.
        File::options().append(true).open(&path)?;
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(Some((draft, path)))
}

/// A file or standard output. It remembers whether a write failed, to tell that from other errors.
pub(crate) struct Destination<'a> {
    path: Option<&'a Path>,
    writer: BufWriter<Box<dyn Write>>,
    failure: Option<ErrorKind>,
    /// What is written, and the path that it gets once it is whole.
    draft: Option<(NamedTempFile, PathBuf)>,
}

impl<'a> Destination<'a> {
    pub fn open(path: Option<&'a Path>) -> Result<Self, Usage> {
        let open = || -> io::Result<Self> {
            let draft = path.map(draft_for).transpose()?.flatten();
            let writer: Box<dyn Write> = match (&draft, path) {
                (Some((draft, _)), _) => Box::new(draft.as_file().try_clone()?),
                (None, Some(path)) => Box::new(File::create(path)?),
                (None, None) => Box::new(io::stdout()),
            };
            Ok(Self {
                path,
                writer: BufWriter::with_capacity(1 << 16, writer),
                failure: None,
                draft,
            })
        };
        open().map_err(|cause| {
            Usage(format!("-o {}: {cause}", path.unwrap_or("-".as_ref()).display()))
        })
    }

    /// Puts the whole result in the place of the old file. Without this, that stays as it was.
    pub fn finish(&mut self) -> io::Result<()> {
        self.flush()?;
        let Some((draft, path)) = self.draft.take() else { return Ok(()) };
        let replaced = draft.persist(path).map_err(|failure| failure.error);
        replaced.map(drop).inspect_err(|error| self.failure = Some(error.kind()))
    }

    /// Prints a whole result to standard output.
    pub fn print(bytes: &[u8]) -> anyhow::Result<()> {
        let mut out = Self::open(None)?;
        let outcome = out.write_all(bytes).and_then(|()| out.flush());
        out.conclude(outcome.map_err(Into::into))
    }

    pub fn path(&self) -> Option<&Path> {
        self.path
    }

    /// The columns of the terminal, if that is where results go.
    pub fn terminal_width(&self) -> Option<usize> {
        (self.path.is_none() && io::stdout().is_terminal())
            .then(|| terminal_size::terminal_size().map_or(100, |(width, _)| width.0.into()))
    }

    /// Names the destination in an error that came from it. A reader that has seen enough, as
    /// `head` does, is no error.
    pub fn conclude(self, outcome: anyhow::Result<()>) -> anyhow::Result<()> {
        let name = self.path.map_or("standard output".into(), Path::to_string_lossy);
        match self.failure {
            None => outcome,
            Some(ErrorKind::BrokenPipe) => Ok(()),
            Some(_) => outcome.map_err(|error| error.context(format!("cannot write to {name}"))),
        }
    }
}

impl Write for Destination<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).inspect_err(|error| self.failure = Some(error.kind()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().inspect_err(|error| self.failure = Some(error.kind()))
    }
}
