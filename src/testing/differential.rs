//! For tests that hold a fast path against the general reader.

use std::cell::Cell;

use proptest::strategy::Strategy;
use proptest::test_runner::TestRunner;

use super::seeded;

/// Who could read a case.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ReadBy {
    Neither,
    GeneralOnly,
    Both,
}

impl ReadBy {
    pub(crate) fn of(fast: bool, general: bool) -> ReadBy {
        match (fast, general) {
            (false, false) => ReadBy::Neither,
            (false, true) => ReadBy::GeneralOnly,
            (true, true) => ReadBy::Both,
            (true, false) => panic!("only the fast path reads it"),
        }
    }
}

/// Runs `compare`, which asserts that the two agree, on `cases` cases. A fast path that always
/// declined would agree too, so it must also take most of the cases that can be read at all.
pub(crate) fn assert_takes_most<S: Strategy>(
    cases: u32,
    strategy: S,
    compare: impl Fn(S::Value) -> ReadBy,
) {
    let counts = [const { Cell::new(0_u32) }; 3];
    let outcome = TestRunner::new(seeded(cases)).run(&strategy, |case| {
        counts[compare(case) as usize].update(|count| count + 1);
        Ok(())
    });
    outcome.unwrap();
    let [neither, declined, taken] = counts.map(Cell::into_inner);
    assert!(
        taken > declined && taken > neither / 10,
        "{taken} taken, {declined} declined and {neither} unreadable"
    );
}
