//! What was read and left out, as the JSON from which Python makes its `Summary`.

use crate::engine::Stats;
use crate::geometry::Coordinates;
use crate::input::{Dataset, RowCounts, SkippedCount};
use serde_json::{Value, json};

/// The reports that the engine did not use: duplicates, parked ones, and those outside the areas.
pub(super) type LeftOut = [u64; 3];

pub(super) fn left_out(stats: &Stats) -> LeftOut {
    [stats.duplicates, stats.parked, stats.outside]
}

fn complete(mut summary: Value, [duplicates, parked, outside]: LeftOut) -> Value {
    summary["left_out"] = json!({"duplicate": duplicates, "parked": parked, "outside": outside});
    summary
}

pub(super) fn of_dataset(dataset: &Dataset, left_out: LeftOut, text: &str) -> Value {
    let mut summary = complete(json!(dataset.summary()), left_out);
    summary["is_planar"] = json!(dataset.coordinates() == Coordinates::Planar);
    summary["text"] = json!(text);
    summary
}

pub(super) fn of_counts(counts: &RowCounts, left_out: LeftOut, warnings: &[String]) -> Value {
    let skipped = counts.skipped.iter().map(|(reason, SkippedCount { rows, first_cause })| {
        json!({"reason": reason, "rows": rows, "first_cause": first_cause})
    });
    let skipped: Vec<_> = skipped.collect();
    complete(json!({"reports": counts.reports, "skipped": skipped, "warnings": warnings}), left_out)
}
