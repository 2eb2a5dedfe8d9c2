//! Searches a whole source.
//!
//! `run` does the search, and can write the results as they come. `analysis` keeps them as tables,
//! and `chance` tests pairs against shifted tracks. `conclusion` says in words what was found, and
//! `heights` what part those have played.

mod analysis;
mod chance;
mod conclusion;
mod heights;
mod run;

pub use analysis::Analysis;
pub(crate) use run::Job;
pub use run::{DetectSettings, Rows};
