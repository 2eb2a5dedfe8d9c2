//! Turns the errors of the crates that read Parquet and xlsx, and their panics on some damaged
//! files, into refusals.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::error::unusable;
use crate::support::printable::printable;

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Keeps the text of the panics that are caught here off standard error. Other panics are printed
/// as before.
///
/// This replaces the process's panic hook, which belongs to the program. So the readers never call
/// it, and the command line does.
pub(crate) fn silence_caught_panics() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_CATCHING.get() {
                print(panic);
            }
        }));
    });
}

/// Makes a call into the crate that reads `format`.
pub(super) fn guarded<T, E: ToString>(
    format: &str,
    read: impl FnOnce() -> Result<T, E>,
) -> anyhow::Result<T> {
    IS_CATCHING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_CATCHING.set(false);
    outcome
        .map_err(|_| unusable(format!("damaged {format}: its parts contradict each other")))?
        .map_err(|error| unusable(printable(&error.to_string()).into_owned()))
}
