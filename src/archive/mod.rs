//! Finds the convoys of an archive in stages, between which Spark shuffles.
//!
//! Time is cut into slices that share k ticks (`slicing`). Each stage takes and gives `blocks`:
//!
//! 1. `reading` parses rows, and sends the reports to their slices through a `buffer`.
//! 2. `by_object` comes in between if a rule needs an object's past: speed, parking or areas.
//! 3. `slices` runs the engine on each slice. A convoy that touches a border is only a `piece`.
//! 4. `stitching` joins the pieces, first within runs of slices and then across those.
//! 5. `finishing` turns the convoys into a table.
//!
//! `plan` is what all stages share, and `counts` is what they say of the rows that they left out.

mod blocks;
mod buffer;
mod by_object;
mod counts;
mod finishing;
mod piece;
mod plan;
mod reading;
mod slices;
mod slicing;
mod stitching;
#[cfg(test)]
mod tests;

pub(crate) use blocks::{Kind, Stage};
pub(crate) use counts::Counts;
pub(crate) use finishing::Finishing;
pub(crate) use plan::Plan;
pub(crate) use slicing::Slicing;

use crate::input::BatchReader;
use blocks::OnBlocks;

/// The first stage, which takes the rows of the table.
pub(crate) fn reading(plan: Plan, reader: BatchReader) -> Box<dyn Stage> {
    Box::new(reading::Reading::new(plan, reader))
}

/// The stages after it. Each takes the blocks of some whole groups, in order of group and slice.
pub(crate) fn after_shuffles(plan: &Plan) -> Vec<Box<dyn Stage>> {
    let by_object = || OnBlocks::boxed(by_object::ByObject::new(plan.clone()));
    let mut stages = Vec::from_iter(plan.goes_by_object().then(by_object));
    stages.push(OnBlocks::boxed(slices::SliceSearch::new(plan.clone())));
    stages.extend(stitching::Stitching::levels(plan).map(OnBlocks::boxed));
    stages
}
