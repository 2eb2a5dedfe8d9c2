//! The settings that `suggest` proposes for a source.

use super::failure::Failure;
use super::source::{Keywords, Source};
use super::summary;
use crate::cli::suggest::{Args, propose, shown, too_few_objects, write_text};
use serde_json::json;

/// The summary as JSON, with each setting's name, value and reason.
pub fn suggest(source: Source, keywords: &Keywords) -> Result<String, Failure> {
    let args: Args = source.parse(keywords)?;
    let mut dataset = source.read(&args.files, &args.kafka, None)?;
    let (proposal, mut text) = (propose(&args, &mut dataset)?, Vec::new());
    write_text(&mut text, &dataset, &proposal)?;
    let mut summary = summary::of_dataset(&dataset, [0; 3], &String::from_utf8(text)?);
    let settings = proposal.settings.iter();
    summary["settings"] =
        settings.map(|it| json!([it.name, shown(it, dataset.coordinates()), it.reason])).collect();
    summary["min_objects"] = args.min_objects.into();
    summary["too_few_objects"] = too_few_objects(&dataset, args.min_objects).into();
    Ok(summary.to_string())
}
