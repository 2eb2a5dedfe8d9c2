//! The error that every layer may raise. The engine's own are in `engine::Error`.

/// A fault in the settings or the input, as opposed to a failure while running.
/// Anywhere in an error's chain, it makes the exit code 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);
