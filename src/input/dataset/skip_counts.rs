//! Counts skipped rows by reason, and remembers where the first ones are.

use crate::input::record::{Skip, Skipped, looks_swapped};

/// How many lines the summary names for each reason.
const LINES_KEPT: usize = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct ReasonCount {
    pub(super) rows: u64,
    /// The earliest lines, in order, each with what was wrong.
    pub(super) first: Vec<(u32, Skipped)>,
}

impl ReasonCount {
    fn note(&mut self, line: u32, skipped: Skipped) {
        let place = self.first.partition_point(|(earlier, _)| *earlier <= line);
        if place < LINES_KEPT {
            self.first.insert(place, (line, skipped));
            self.first.truncate(LINES_KEPT);
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct SkipCounts {
    counts: [ReasonCount; Skip::ALL.len()],
    /// The rows that are out of range as they stand, but would not be with their axes swapped.
    pub(super) swapped: ReasonCount,
    /// The rows that show the whole input to be misread.
    pub(super) refusals: ReasonCount,
}

impl SkipCounts {
    #[inline(never)]
    pub(super) fn add(&mut self, line: u32, skipped: Skipped) {
        if looks_swapped(&skipped) {
            self.swapped.rows += 1;
            self.swapped.note(line, skipped.clone());
        }
        let count = self.counts.get_mut(skipped.reason as usize).unwrap_or(&mut self.refusals);
        count.rows += 1;
        count.note(line, skipped);
    }

    /// Adds counts whose line numbers start after `lines_before`.
    pub(super) fn merge(&mut self, other: SkipCounts, lines_before: u32) {
        let own = self.counts.iter_mut().chain([&mut self.swapped, &mut self.refusals]);
        for (count, other) in
            own.zip(other.counts.into_iter().chain([other.swapped, other.refusals]))
        {
            count.rows += other.rows;
            for (line, skipped) in other.first {
                count.note(line.saturating_add(lines_before), skipped);
            }
        }
    }

    /// Whether later rows of this reason are only counted.
    pub(super) fn has_examples_of(&self, reason: Skip) -> bool {
        self.counts[reason as usize].first.len() == LINES_KEPT
    }

    /// The reasons that occurred.
    pub(super) fn counts(&self) -> impl Iterator<Item = (Skip, &ReasonCount)> {
        Skip::ALL
            .into_iter()
            .map(|reason| (reason, &self.counts[reason as usize]))
            .filter(|(_, count)| count.rows > 0)
    }

    /// The first row that `--strict` stops at. A record that is not a position is no fault.
    pub(super) fn first_fault(&self) -> Option<&(u32, Skipped)> {
        let faults = self.counts().filter(|(reason, _)| *reason != Skip::NotAPosition);
        faults.filter_map(|(_, count)| count.first.first()).min_by_key(|(line, _)| *line)
    }
}
