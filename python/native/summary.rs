//! What a job has read and left out, from which Python makes its `Summary`.

use convoy::job::Summary;
use pyo3::prelude::*;

#[pyclass(frozen, get_all, module = "convoy_detector._native")]
pub struct Counts {
    reports: u64,
    skipped: Vec<(String, u64, String)>,
    left_out: [(&'static str, u64); 3],
    warnings: Vec<String>,
    text: Option<String>,
}

impl From<Summary> for Counts {
    fn from(Summary { reports, skipped, left_out: out, warnings, text }: Summary) -> Self {
        let left_out =
            [("duplicate", out.duplicates), ("parked", out.parked), ("outside", out.outside)];
        Self { reports, skipped, left_out, warnings, text }
    }
}
