//! Stores the reports of files, and hands them out in time order.
//!
//! Start with `sorted`, the [`Dataset`] that the commands use, and `builder`, which makes it. A
//! format's reader adds records through a `sink` to a `batch`, on several threads if it uses the
//! `pipeline`. Each becomes a `row`, whose object is numbered by `ids` and whose line is looked up
//! in `line_index`. The `store` sorts rows within the `memory` allowed, and ends up `packed` or in
//! a temporary file. `dates`, `carried_log`, `rollover` and `screening` settle what takes all the
//! rows to know, and `recordings` keeps clips apart. `extras` has the heights and classes, and
//! `extra_lines` the lines of their rows. `doubts`, `restarts` and `clock_changes` look for signs
//! of a misreading. `extent`, `skip_counts` and `summary` tell the user what was read.

mod batch;
mod builder;
mod carried_log;
mod clock_changes;
mod dates;
mod doubts;
mod extent;
mod extra_lines;
mod extras;
mod ids;
mod line_index;
mod memory;
mod options;
mod packed;
mod pipeline;
mod recordings;
mod restarts;
mod rollover;
mod row;
mod screening;
mod short_years;
mod sink;
mod skip_counts;
mod sorted;
mod store;
mod summary;

pub(super) use batch::RowBatch;
pub(super) use builder::DatasetBuilder;
pub(super) use options::DatasetOptions;
pub(crate) use row::Row;
pub(super) use sink::{FileRecords, ReadAhead, RecordSink};
pub(crate) use sorted::Dataset;
