//! Where results go: a file or standard output.

use crate::error::Usage;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

/// Refuses, before any long work, an output that has no folder or would overwrite an input.
pub(super) fn check(output: Option<&Path>, inputs: &[PathBuf]) -> Result<(), Usage> {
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

/// A file or standard output. It remembers whether a write failed, to tell that from other errors.
pub(super) struct Destination<'a> {
    path: Option<&'a Path>,
    writer: BufWriter<Box<dyn Write>>,
    failure: Option<ErrorKind>,
}

impl<'a> Destination<'a> {
    pub fn open(path: Option<&'a Path>) -> Result<Self, Usage> {
        let writer: Box<dyn Write> = match path {
            None => Box::new(io::stdout()),
            Some(path) => Box::new(
                File::create(path)
                    .map_err(|cause| Usage(format!("-o {}: {cause}", path.display())))?,
            ),
        };
        Ok(Self { path, writer: BufWriter::with_capacity(1 << 16, writer), failure: None })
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
