//! The stages of a plan, in order.

use super::blocks::{OnBlocks, Stage};
use super::plan::Plan;
use super::{by_object, reading, slices, stitching};
use crate::input::BatchReader;

/// The first stage, which takes the rows of the table.
pub(super) fn reading(plan: Plan, reader: BatchReader) -> Box<dyn Stage> {
    Box::new(reading::Reading::new(plan, reader))
}

/// The stages after it. Each takes the blocks of some whole groups, in order of group and slice.
pub(super) fn after_shuffles(plan: &Plan) -> Vec<Box<dyn Stage>> {
    let by_object = || OnBlocks::boxed(by_object::ByObject::new(plan.clone()));
    let mut stages = Vec::from_iter(plan.goes_by_object().then(by_object));
    stages.push(OnBlocks::boxed(slices::SliceSearch::new(plan.clone())));
    stages.extend(stitching::Stitching::levels(plan).map(OnBlocks::boxed));
    stages
}
