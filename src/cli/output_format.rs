//! Picks the output format from `--format`, from the extension of `-o`, or by where results go.

use crate::job::settings::Kind;
use crate::job::settings::kinds::one_of;
use crate::output::formats::{FORMATS, JSONL, OutputFormat, PARQUET, TABLE, WritePairs, Writers};
use crate::support::error::Usage;
use crate::support::phrases::enumeration;
use std::io::{self, IsTerminal};
use std::path::Path;

pub(super) fn by_name() -> Kind<OutputFormat> {
    let names = FORMATS.iter().map(|format| (format.name, "")).collect();
    one_of("FORMAT", names, |name| FORMATS.iter().find(|format| format.name == name).copied())
}

pub(super) fn choose(
    given: Option<OutputFormat>,
    output: Option<&Path>,
) -> Result<OutputFormat, Usage> {
    let extension =
        output.and_then(Path::extension).map(|end| end.to_string_lossy().to_lowercase());
    match (given, extension.as_deref()) {
        (Some(format), _)
            if format.name == PARQUET && output.is_none() && io::stdout().is_terminal() =>
        {
            Err(Usage("Parquet is not for a terminal; add -o convoys.parquet".into()))
        }
        (Some(format), _) => Ok(format),
        (None, None) if output.is_none() && io::stdout().is_terminal() => Ok(TABLE),
        (None, None) => Ok(JSONL),
        (None, Some(extension)) => {
            let format = FORMATS.iter().find(|format| format.extensions.contains(&extension));
            format.copied().ok_or_else(|| {
                let usual = FORMATS.iter().rev().filter_map(|format| format.extensions.first());
                let known = enumeration(usual.map(|extension| format!(".{extension}")), "or");
                Usage(format!("-o: no format ends in .{extension}; use {known}, or add --format"))
            })
        }
    }
}

/// Refuses `--events` for a format that has no place for them.
pub(super) fn require_events(format: OutputFormat) -> Result<(), Usage> {
    let refusal = |format: &OutputFormat| match format.writers {
        Writers::Streamed { .. } => None,
        Writers::AtTheEnd { events, .. } => events.err(),
    };
    let Some(reason) = refusal(&format) else { return Ok(()) };
    let mut able: Vec<_> = FORMATS.iter().filter(|format| refusal(format).is_none()).collect();
    able.sort_by_key(|format| !matches!(format.writers, Writers::Streamed { .. }));
    let able = enumeration(able.iter().map(|format| format.name), "or");
    Err(Usage(format!("--events needs --format {able}: {reason}")))
}

pub(super) fn pair_writer(format: OutputFormat) -> Result<WritePairs, Usage> {
    format.pairs.ok_or_else(|| {
        let able = FORMATS.iter().filter(|format| format.pairs.is_some());
        let able = enumeration(able.map(|format| format.name), "or");
        Usage(format!("--pairs needs --format {able}: a pair has no path to draw"))
    })
}
