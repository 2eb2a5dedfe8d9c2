//! The stages of a plan, in order.

use super::blocks::{OnBlocks, Stage};
use super::buffer::{Carried, Conditions};
use super::plan::Plan;
use super::{by_object, reading, slices, stitching};
use crate::input::BatchReader;

/// The first stage, which takes the rows of the table.
pub(super) fn reading(plan: Plan, reader: BatchReader) -> Box<dyn Stage> {
    match plan.rules.query.has_conditions() {
        true => Box::new(reading::Reading::<Conditions>::new(plan, reader)),
        false => Box::new(reading::Reading::<()>::new(plan, reader)),
    }
}

/// The stages after it. Each takes the blocks of some whole groups, in order of group and slice.
pub(super) fn after_shuffles(plan: &Plan) -> Vec<Box<dyn Stage>> {
    if plan.rules.query.has_conditions() {
        carrying::<Conditions>(plan)
    } else {
        carrying::<()>(plan)
    }
}

fn carrying<X: Carried>(plan: &Plan) -> Vec<Box<dyn Stage>> {
    let by_object = || OnBlocks::boxed(by_object::ByObject::<X>::new(plan.clone()));
    let mut stages = Vec::from_iter(plan.goes_by_object().then(by_object));
    stages.push(OnBlocks::boxed(slices::SliceSearch::<X>::new(plan.clone())));
    stages.extend(stitching::Stitching::levels(plan).map(OnBlocks::boxed));
    stages
}
