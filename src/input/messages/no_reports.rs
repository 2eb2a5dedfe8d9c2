//! Warns in the daemon's log while every record so far was left out, or had no position.
//!
//! A mistyped field cannot be refused at the start, because any JSON message may bring new fields.
//! And such a record is routine, so nothing else would tell the user.

use crate::input::record::{RecordOptions, Skip, Skipped};
use crate::support::spelling::setting;

/// Few feeds begin with this many records that rightly give no report.
const FIRST_WARNING: u64 = 100;

#[derive(Clone)]
pub(super) struct NoReports {
    /// The routine records so far. `None` once there has been a report.
    count: Option<u64>,
    has_conditions: bool,
}

impl NoReports {
    pub(super) fn new(options: &RecordOptions) -> Self {
        Self { count: Some(0), has_conditions: !options.conditions.is_empty() }
    }

    #[inline]
    pub(super) fn note<T>(&mut self, outcome: &Result<T, Skipped>) {
        match (&mut self.count, outcome) {
            (
                Some(count),
                Err(Skipped { reason: reason @ (Skip::NotAPosition | Skip::NoPosition), detail }),
            ) => {
                *count += 1;
                // At each power of ten, so that it comes again without flooding the log.
                if *count >= FIRST_WARNING && 10u64.pow(count.ilog10()) == *count {
                    let lack = match self.has_conditions && *reason == Skip::NotAPosition {
                        true => format!("no report has passed {} yet", setting("where")),
                        false => "no record has had a position yet".into(),
                    };
                    tracing::warn!(
                        "{lack}, and {count} records were left out; in the last one, {detail}"
                    );
                }
            }
            (_, Ok(_)) => self.count = None,
            _ => {}
        }
    }
}
