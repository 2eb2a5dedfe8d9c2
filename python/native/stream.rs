//! The job that takes batch after batch.

use crate::errors::exception;
use crate::keywords::{self, Input, Keywords, keyword};
use crate::summary::Counts;
use crate::tables::{Batches, import_table};
use crate::worker::{at_once, run, run_on};
use convoy::job::settings::{Given, Group, InputSettings};
use convoy::job::{self, StreamSettings};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex};

#[pyclass(frozen, module = "convoy_detector._native")]
pub struct Stream {
    job: Arc<Mutex<job::Stream>>,
    threads: Option<u16>,
    given: Given,
}

#[pymethods]
impl Stream {
    #[new]
    fn new(
        py: Python,
        keywords: Keywords,
        keeps_time: bool,
        saved: Option<Vec<u8>>,
    ) -> PyResult<Self> {
        let settings: StreamSettings =
            keywords::read(&keywords, Input::Batches).map_err(exception)?;
        let threads = settings.search().threads();
        let job =
            run(py, threads, move || job::Stream::new(&settings, keeps_time, saved.as_deref()))?;
        let given = Given::from_iter(keywords::given(&keywords));
        Ok(Self { job: Arc::new(Mutex::new(job)), threads, given })
    }

    /// `settled` are the keywords that the table itself settles, as a GeoDataFrame does.
    fn push(&self, py: Python, table: &Bound<PyAny>, settled: Keywords) -> PyResult<()> {
        let (table, settled) = (import_table(table)?, Given::from_iter(keywords::given(&settled)));
        let given = self.given.clone().over(settled, &InputSettings::declarations());
        let input = InputSettings::read(&given).map_err(exception)?;
        run_on(py, self.threads, &self.job, move |job| job.push(table, &input))
    }

    fn advance(&self, py: Python, watermark: i64) -> PyResult<()> {
        run_on(py, self.threads, &self.job, move |job| job.advance(watermark))
    }

    fn finish(&self, py: Python) -> PyResult<()> {
        run_on(py, self.threads, &self.job, job::Stream::finish)
    }

    fn take_events(&self, py: Python) -> PyResult<Batches> {
        at_once(py, &self.job, job::Stream::take_events).map(Batches)
    }

    fn counts(&self, py: Python) -> PyResult<Counts> {
        at_once(py, &self.job, |job| job.summary().into())
    }

    fn wait(&self, py: Python) -> PyResult<Option<String>> {
        at_once(py, &self.job, |job| job.wait())
    }

    fn system(&self, py: Python) -> PyResult<Keywords> {
        let settings = at_once(py, &self.job, |job| job.system())?;
        Ok(settings.into_iter().map(|(name, value)| (keyword(name), value)).collect())
    }

    fn save(&self, py: Python) -> PyResult<Vec<u8>> {
        run_on(py, self.threads, &self.job, |job| job.save())
    }
}
