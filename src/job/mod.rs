//! Typed settings, and the jobs that the command line and Python run with them.
//!
//! It is public for the Python package alone, and may change in any release.
//!
//! An interface fills the `settings`, and a `request` is what they come to once the input's
//! coordinates are known. These are the jobs:
//!
//! | Job | Its input |
//! |---|---|
//! | `detect`, `suggest` | A whole `source`, which `search` runs through the engine, as it is or `shifted` |
//! | `stream` | One table after another |
//! | `spark` | A table in many parts, on many machines |
//!
//! The last two share `batches`. Each job accounts for its rows in a `summary`, and one that writes
//! its results does so to a `destination`.

mod batches;
pub(crate) mod destination;
pub(crate) mod detect;
mod request;
mod search;
pub mod settings;
mod shifted;
pub(crate) mod source;
pub mod spark;
mod stream;
pub(crate) mod suggest;
mod summary;

pub use crate::input::Unusable;
pub use crate::support::error::Usage;
pub use crate::support::interrupt::watch as stop_when;
pub use crate::support::spelling::Spelling;
pub use detect::{Analysis, DetectSettings, Rows};
pub(crate) use request::{Request, between};
pub use source::{Source, Table};
pub use stream::{Stream, StreamSettings};
pub use suggest::{SuggestSettings, Suggestion};
pub use summary::Summary;
