//! The log, on standard error.

use crate::support::choices::choices;
use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::level_filters::LevelFilter;

choices! {
    pub(crate) enum LogFormat {
        Text = "text",
        /// One object a line
        Json = "json",
    }
}

pub(crate) fn start_log(format: LogFormat, level: LevelFilter) {
    let builder = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(level)
        .with_target(false);
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    // This fails only if the embedding program has a log already, which then gets our lines.
    let _ = match format {
        LogFormat::Text => builder.with_ansi(colour).try_init(),
        LogFormat::Json => builder.json().flatten_event(true).try_init(),
    };
}

/// Often enough to show that a fault lasts, and too seldom to flood the log.
const THROTTLE_INTERVAL: Duration = Duration::from_secs(10);

/// Limits how often one kind of line is logged.
pub(super) struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub fn allows(&self) -> bool {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = last.is_none_or(|last| last.elapsed() >= THROTTLE_INTERVAL);
        if is_due {
            *last = Some(Instant::now());
        }
        is_due
    }
}
