//! The convoys, journeys or pairs of a whole source.

use super::failure::Failure;
use super::source::{Keywords, Source};
use super::summary;
use crate::cli::detect::{Findings, Job, Request};
use crate::input::Dataset;
use crate::output::{arrow, formats, member_tracks};
use arrow_array::RecordBatch;

/// What a row of the result stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    Convoys,
    Journeys,
    Pairs,
}

/// It keeps the reports, since paths and the page are only made when they are asked for.
pub struct Analysis {
    request: Request,
    rows: Rows,
    dataset: Dataset,
    findings: Findings,
}

impl Analysis {
    pub fn new(source: Source, keywords: &Keywords, rows: Rows) -> Result<Self, Failure> {
        let mut request = Request::new(source.parse(keywords)?)?;
        let dataset =
            source.read(&request.args.files, &request.args.kafka, Some(request.query.distance))?;
        request.fit_to_dataset(&dataset)?;
        let findings = job(&request, &dataset, rows)?.find()?;
        Ok(Self { request, rows, dataset, findings })
    }

    /// Pairs have no paths.
    pub fn table(&self, with_paths: bool) -> Result<Vec<RecordBatch>, Failure> {
        let Self { request, rows, dataset, findings } = self;
        let (job, convoys) = (job(request, dataset, *rows)?, &findings.convoys);
        Ok(match rows {
            Rows::Convoys if with_paths => {
                let tracks = member_tracks(dataset, convoys, &request.query)?;
                arrow::events(convoys, Some(dataset), Some(&tracks)).collect()
            }
            Rows::Convoys => arrow::events(convoys, Some(dataset), None).collect(),
            Rows::Journeys => job.with_results(findings, None, |results| {
                Ok(arrow::journeys(results.journeys, dataset, with_paths).collect())
            })?,
            Rows::Pairs => arrow::pairs(&job.pairs(convoys)?, dataset).collect(),
        })
    }

    pub fn page(&self) -> Result<String, Failure> {
        let (job, mut page) = (job(&self.request, &self.dataset, self.rows)?, Vec::new());
        job.with_results(&self.findings, None, |results| formats::write_page(&mut page, results))?;
        Ok(String::from_utf8(page)?)
    }

    pub fn summary(&self) -> String {
        let Findings { stats, quality, why_empty, .. } = &self.findings;
        let text = why_empty.as_ref().map_or(quality.clone(), |why| format!("{quality}\n{why}"));
        let mut summary = summary::of_dataset(&self.dataset, summary::left_out(stats), &text);
        summary["unknown_watched"] = self.findings.unknown_watched.clone().into();
        summary.to_string()
    }
}

fn job<'a>(request: &'a Request, dataset: &'a Dataset, rows: Rows) -> Result<Job<'a>, Failure> {
    Ok(Job { by_journey: rows != Rows::Convoys, ..request.job(dataset)? })
}
