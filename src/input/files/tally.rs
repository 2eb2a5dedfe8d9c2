//! Counts skipped rows by reason, and remembers where the first ones are.

use crate::input::mapping::looks_swapped;
use crate::input::{Skip, Skipped};

const PLACES_KEPT: usize = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct Count {
    pub(super) rows: u64,
    /// The earliest lines, in order, each with what was wrong.
    pub(super) first: Vec<(u32, Skipped)>,
}

impl Count {
    fn note(&mut self, line: u32, skipped: Skipped) {
        let place = self.first.partition_point(|(earlier, _)| *earlier <= line);
        if place < PLACES_KEPT {
            self.first.insert(place, (line, skipped));
            self.first.truncate(PLACES_KEPT);
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    counts: [Count; Skip::ALL.len()],
    /// Those that are out of range as they stand, but would not be with their axes swapped.
    pub(super) swapped: Count,
}

impl Tally {
    #[cold]
    pub(super) fn add(&mut self, line: u32, skipped: Skipped) {
        if looks_swapped(&skipped) {
            self.swapped.rows += 1;
            self.swapped.note(line, skipped.clone());
        }
        let count = &mut self.counts[skipped.reason as usize];
        count.rows += 1;
        count.note(line, skipped);
    }

    /// Adds a tally whose lines count from `lines_before`.
    pub(super) fn merge(&mut self, other: Tally, lines_before: u32) {
        let own = self.counts.iter_mut().chain([&mut self.swapped]);
        for (count, other) in own.zip(other.counts.into_iter().chain([other.swapped])) {
            count.rows += other.rows;
            for (line, skipped) in other.first {
                count.note(line.saturating_add(lines_before), skipped);
            }
        }
    }

    /// The reasons that occurred.
    pub(super) fn counts(&self) -> impl Iterator<Item = (Skip, &Count)> {
        Skip::ALL
            .into_iter()
            .map(|reason| (reason, &self.counts[reason as usize]))
            .filter(|(_, count)| count.rows > 0)
    }

    /// The first row that `--strict` stops at. Records that are no positions are no faults.
    pub(super) fn first_fault(&self) -> Option<&(u32, Skipped)> {
        let faults = self.counts().filter(|(reason, _)| *reason != Skip::NotAPosition);
        faults.filter_map(|(_, count)| count.first.first()).min_by_key(|(line, _)| *line)
    }
}

/// Lines are numbered on through all files. This turns such a number back into a place.
#[derive(Default)]
pub(super) struct Places {
    pub(super) files: Vec<FilePlace>,
}

pub(super) struct FilePlace {
    pub(super) name: String,
    /// What the format counts in place of lines.
    pub(super) unit: &'static str,
    pub(super) lines_before: u32,
}

impl Places {
    /// The file's name, and a place in it such as `line 7`.
    pub(super) fn find(&self, line: u32) -> (&str, String) {
        let after = self.files.partition_point(|file| file.lines_before < line);
        match self.files.get(after.wrapping_sub(1)) {
            Some(file) if line < u32::MAX => {
                (&file.name, format!("{} {}", file.unit, line - file.lines_before))
            }
            _ => ("the input", "beyond the lines that are counted".into()),
        }
    }

    /// A place, with its file's name if there are several.
    pub(super) fn describe(&self, line: u32) -> String {
        match (self.find(line), self.files.len()) {
            ((_, place), 1) => place,
            ((name, place), _) => format!("{name} {place}"),
        }
    }
}
