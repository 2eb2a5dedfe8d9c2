//! Finds the convoys of a large table in stages, between which Spark shuffles.
//!
//! Time is cut into slices that share k ticks (`slicing`). Each stage takes and gives `blocks`:
//!
//! 1. `reading` parses rows, and sends the reports to their slices through a `buffer`.
//! 2. `by_object` comes in between if a rule needs an object's past: speed, parking or areas.
//! 3. `slices` runs the engine on each slice. A convoy that touches a border is only a `piece`.
//! 4. `stitching` joins the pieces, first within runs of slices and then across those.
//! 5. `finishing` turns the convoys into a table.
//!
//! `driver` is what Spark calls. `plan` is what all stages share, `stages` puts them in order, and
//! `counts` is what they say of the rows that they left out.

mod blocks;
mod buffer;
mod by_object;
mod counts;
mod driver;
mod finishing;
mod piece;
mod plan;
mod reading;
mod slices;
mod slicing;
mod stages;
mod stitching;
#[cfg(test)]
mod tests;

pub use driver::{Job, JobStage, SparkSettings};
