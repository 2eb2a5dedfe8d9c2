//! What was read and left out. The counts travel as blocks, so a task that is run again counts once.

use crate::input::RowCounts;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Counts {
    pub rows: RowCounts,
    pub duplicates: u64,
    pub parked: u64,
    pub outside: u64,
    /// The times of the first report and the last.
    pub span: Option<[i64; 2]>,
}

impl Counts {
    pub fn merge(&mut self, other: Self) {
        self.rows.merge(other.rows);
        self.duplicates += other.duplicates;
        self.parked += other.parked;
        self.outside += other.outside;
        other.span.into_iter().flatten().for_each(|time| widen(&mut self.span, time));
    }
}

#[inline]
pub(super) fn widen(span: &mut Option<[i64; 2]>, time: i64) {
    let [first, last] = span.unwrap_or([time; 2]);
    *span = Some([first.min(time), last.max(time)]);
}
