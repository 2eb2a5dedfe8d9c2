//! What the unit tests of several folders share: seeds, mutation tests and a measure of memory.
//!
//! Every random test is seeded, so each run tries the same cases. `TEST_EFFORT=100` tries a
//! hundred times as many.

mod allocator;
mod differential;
mod mutation;

pub(crate) use differential::{ReadBy, assert_takes_most};
pub(crate) use mutation::try_mutations;

use proptest::test_runner::{Config, RngSeed};
use std::ops::Range;

fn effort() -> u32 {
    std::env::var("TEST_EFFORT")
        .map_or(1, |effort| effort.parse().expect("TEST_EFFORT is a whole number"))
}

/// The seeds for a test that tries `count` cases at the usual effort.
pub(crate) fn seeds(count: u64) -> Range<u64> {
    0..count * u64::from(effort())
}

/// The settings for a `proptest` that tries `cases` at the usual effort.
pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases: cases * effort(),
        rng_seed: RngSeed::Fixed(2008),
        failure_persistence: None,
        ..Config::default()
    }
}
