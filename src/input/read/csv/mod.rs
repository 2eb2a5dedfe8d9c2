//! CSV, TSV and their relatives.
//!
//! `rows` reads each row. It cuts a `plain` one where it lies, and has any other split into `fields`.

mod fields;
mod plain;
mod rows;

pub(crate) use fields::{CsvFields, split_record};
pub(crate) use rows::CsvRows;
