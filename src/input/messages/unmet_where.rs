//! Warns in the daemon's log while `--where` has left out every record so far.
//!
//! A mistyped field cannot be refused at the start, because any JSON message may bring new fields.
//! And a record that is left out is routine, so nothing else would tell the user.

use crate::input::record::{Skip, Skipped};

/// Few feeds begin with this many records that are rightly left out.
const FIRST_WARNING: u64 = 100;

/// How many records have been left out. `None` once one has passed, or if there is no `--where`.
#[derive(Clone)]
pub(super) struct UnmetWhere(Option<u64>);

impl UnmetWhere {
    pub(super) fn new(has_conditions: bool) -> Self {
        Self(has_conditions.then_some(0))
    }

    pub(super) fn note<T>(&mut self, outcome: &Result<T, Skipped>) {
        match (&mut self.0, outcome) {
            (Some(count), Err(Skipped { reason: Skip::NotAPosition, detail })) => {
                *count += 1;
                // At each power of ten, so that it comes again without flooding the log.
                if *count >= FIRST_WARNING && 10u64.pow(count.ilog10()) == *count {
                    tracing::warn!(
                        "no report has passed --where yet, and {count} records were left out; \
                         in the last one, {detail}"
                    );
                }
            }
            (_, Ok(_)) => self.0 = None,
            _ => {}
        }
    }
}
