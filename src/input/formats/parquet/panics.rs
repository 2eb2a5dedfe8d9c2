//! Turns the `parquet` crate's errors, and its panics on some damaged files, into refusals.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use parquet::errors::ParquetError;

use crate::input::error::unusable;
use crate::printable::printable;

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would now be caught, and reported as a damaged file.
///
/// The panic hook still runs first. It belongs to the program and not to a library, so a program
/// that wants no panic text for a damaged file asks this in its own hook.
pub(crate) fn is_catching_panics() -> bool {
    IS_CATCHING.get()
}

/// Makes a call into the `parquet` crate.
pub(super) fn guarded<T>(read: impl FnOnce() -> Result<T, ParquetError>) -> anyhow::Result<T> {
    IS_CATCHING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_CATCHING.set(false);
    outcome
        .map_err(|_| unusable("damaged Parquet: its parts contradict each other"))?
        .map_err(|error| unusable(printable(&error.to_string()).into_owned()))
}
