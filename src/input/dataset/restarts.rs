//! Notices files that each count their ids and times from 0, and so are separate recordings.

use std::ops::ControlFlow;

use super::line_index::LineIndex;
use super::recordings::EachBatch;
use super::row::Row;

/// Two rows of one id, from two files that are separate recordings.
///
/// The parts of one recording either follow each other in time, or take turns within a track.
/// They never put an object in two places at once.
pub(super) fn find(
    objects: usize,
    line_index: &LineIndex,
    for_each_batch: impl FnOnce(EachBatch<'_>) -> anyhow::Result<()>,
) -> anyhow::Result<Option<[Row; 2]>> {
    // Each object's last row with its file, and the file that it came from before that.
    let mut last: Vec<Option<(Row, usize, usize)>> = vec![None; objects];
    let (mut starts, mut conflict, mut takes_turns) =
        (vec![None; line_index.files.len()], None, false);
    // The last time of each file, and the steps that lead from one file into another.
    let (mut ends, mut changes) = (vec![0; line_index.files.len()], Vec::new());
    for_each_batch(&mut |rows| {
        for row in rows {
            let file = line_index.file_number(row.line);
            (_, ends[file]) = (starts[file].get_or_insert(row.time), row.time);
            let slot = &mut last[row.object as usize];
            let (before, own, earlier) = slot.unwrap_or((*row, file, file));
            *slot = Some((*row, file, if own == file { earlier } else { own }));
            if own != file && before.time == row.time && before.position != row.position {
                conflict = Some([before, *row]);
                return Ok(ControlFlow::Break(()));
            } else if own != file && !takes_turns {
                takes_turns = earlier == file;
                changes.push(([own, file], [before, *row]));
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let overlap = |([one, other], _): &&([usize; 2], _)| starts[*other] < Some(ends[*one]);
    Ok(conflict.or(changes.iter().filter(|_| !takes_turns).find(overlap).map(|&(_, rows)| rows)))
}
