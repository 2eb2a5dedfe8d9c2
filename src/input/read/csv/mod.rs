//! CSV, TSV and their relatives.
//!
//! `rows` reads each row by the `fast` path if it can, and otherwise splits it into `fields`.

mod fast;
mod fields;
mod rows;

pub(crate) use fields::{CsvFields, split_record};
pub(crate) use rows::CsvRows;
