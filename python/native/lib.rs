//! The module `convoy_detector._native`, which `_native.pyi` describes.
//!
//! `whole`, `stream` and `spark` wrap the jobs of `convoy::job`. They take `keywords` and `tables`,
//! and give tables, a `summary` or `errors`. `worker` runs each call off Python's thread.

mod errors;
mod keywords;
mod spark;
mod stream;
mod summary;
mod tables;
mod whole;
mod worker;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        keywords::KeywordKinds,
        spark::{SparkJob, Stage},
        stream::Stream,
        summary::Counts,
        tables::Batches,
        whole::{Analysis, Suggestion},
    };

    #[pymodule_init]
    fn spell_settings_as_keywords(_module: &Bound<PyModule>) -> PyResult<()> {
        super::keywords::SPELLING.choose();
        Ok(())
    }
}
