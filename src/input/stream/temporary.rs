//! Temporary files, which vanish when they are closed.

use std::fs::File;

use anyhow::Context;

pub(crate) const CANNOT_WRITE_TEMPORARY: &str = "cannot write a temporary file (TMPDIR says where)";

pub(crate) fn temporary_file() -> anyhow::Result<File> {
    tempfile::tempfile().context(CANNOT_WRITE_TEMPORARY)
}
