//! What the Python package in `python/` calls. It is no part of the public API, and may change with
//! any release.
//!
//! Settings come as keywords, and go through the flags of `detect` and `suggest`. `analysis` and
//! `suggestion` work on a whole `source`, `stream` takes batch after batch, and `archive` has the
//! stages for Spark. Each gives a `summary`, or fails with a `failure`.

mod analysis;
mod archive;
mod failure;
mod intake;
mod source;
mod stream;
mod stream_state;
mod suggestion;
mod summary;
mod threads;

pub use analysis::{Analysis, Rows};
pub use archive::{Archive, ArchiveStage};
pub use failure::{Failure, FailureKind};
pub use source::{Keywords, Source, Table, flag_names};
pub use stream::Stream;
pub use suggestion::suggest;
pub use threads::{MOST_THREADS, on_threads};
