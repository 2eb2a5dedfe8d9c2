//! Searches a whole source.
//!
//! `run` does the search, and can write the results as they come. `analysis` keeps them as tables,
//! and `conclusion` says in words what was found.

mod analysis;
mod conclusion;
mod run;

pub use analysis::{Analysis, Rows};
pub use run::DetectSettings;
pub(crate) use run::Job;
