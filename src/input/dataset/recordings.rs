//! The recordings of a dataset, whose objects never meet although their times overlap.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;

use super::row::Row;

/// The recordings that are gathered in one pass over the rows take 128 MiB at most.
const ROWS_PER_PASS: usize = 4 << 20;

pub(super) type EachBatch<'a> = &'a mut dyn FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>;

#[derive(Clone, Copy)]
struct RecordingExtent {
    rows: usize,
    span: [i64; 2],
}

pub(crate) struct Recordings {
    /// In the order in which they were read.
    extents: Vec<RecordingExtent>,
    /// An index into those for each object.
    of_object: Vec<u32>,
    /// By id: the object's number, and the length of its recording's name.
    objects: HashMap<Arc<str>, (usize, usize)>,
}

impl Recordings {
    pub(super) fn new(
        ids: &[Arc<str>],
        name_lengths: &[usize],
        for_each_batch: impl FnOnce(EachBatch<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Recordings> {
        let mut numbers = HashMap::default();
        let number = |(id, &length)| {
            let next = numbers.len() as u32;
            *numbers.entry(str::split_at(id, length).0).or_insert(next)
        };
        let of_object: Vec<_> = ids.iter().map(|id| &**id).zip(name_lengths).map(number).collect();
        let mut extents = vec![RecordingExtent { rows: 0, span: [0; 2] }; numbers.len()];
        for_each_batch(&mut |rows| {
            for row in rows {
                let RecordingExtent { rows, span } =
                    &mut extents[of_object[row.object as usize] as usize];
                *span = [if *rows == 0 { row.time } else { span[0] }, row.time];
                *rows += 1;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let objects = ids.iter().cloned().zip(name_lengths.iter().copied().enumerate()).collect();
        Ok(Recordings { extents, of_object, objects })
    }

    pub(crate) fn count(&self) -> usize {
        self.extents.len()
    }

    /// The milliseconds that the longest one lasts.
    pub(crate) fn longest(&self) -> i64 {
        self.extents.iter().map(|it| it.span[1] - it.span[0]).max().unwrap_or(0)
    }

    /// The name of an object's recording.
    pub(crate) fn name_of<'a>(&self, id: &'a str) -> &'a str {
        &id[..self.objects[id].1]
    }

    /// Puts each recording after the one before, on ticks of its own.
    pub(crate) fn in_a_row(&self, tick_ms: i64) -> Timeline<'_> {
        let mut next_tick = 0;
        let shift = |&RecordingExtent { span, .. }| {
            let [first, last] = span.map(|time| time.div_euclid(tick_ms));
            let shift = next_tick - first;
            next_tick = shift + last + 2;
            shift * tick_ms
        };
        Timeline { recordings: self, shifts: self.extents.iter().map(shift).collect() }
    }
}

/// The recordings one after another, as a search takes them.
pub(crate) struct Timeline<'a> {
    recordings: &'a Recordings,
    /// What is added to the times of each.
    shifts: Vec<i64>,
}

impl Timeline<'_> {
    pub(crate) fn shift_of(&self, id: &str) -> i64 {
        self.shifts[self.recordings.of_object[self.recordings.objects[id].0] as usize]
    }

    /// Hands out the rows with their shifted times, in the order of those.
    pub(super) fn for_each_batch(
        &self,
        for_each_batch: impl Fn(EachBatch<'_>) -> anyhow::Result<()>,
        each: EachBatch<'_>,
    ) -> anyhow::Result<()> {
        let Recordings { extents, of_object, .. } = self.recordings;
        let (mut first, mut flow) = (0, ControlFlow::Continue(()));
        while first < extents.len() && flow.is_continue() {
            // The first of a pass is handed on as it comes, so it may be of any size.
            let mut room = ROWS_PER_PASS;
            let fits =
                |it: &&RecordingExtent| room.checked_sub(it.rows).map(|left| room = left).is_some();
            let mut gathered = vec![Vec::new()];
            gathered.extend(
                extents[first + 1..].iter().take_while(fits).map(|it| Vec::with_capacity(it.rows)),
            );
            for_each_batch(&mut |rows| {
                for row in rows {
                    let recording = of_object[row.object as usize] as usize;
                    if let Some(own) = gathered.get_mut(recording.wrapping_sub(first)) {
                        own.push(Row { time: row.time + self.shifts[recording], ..*row });
                    }
                }
                if !gathered[0].is_empty() {
                    flow = each(&gathered[0])?;
                    gathered[0].clear();
                }
                Ok(flow)
            })?;
            first += gathered.len();
            for rows in gathered.iter().filter(|rows| !rows.is_empty()) {
                flow = if flow.is_continue() { each(rows)? } else { flow };
            }
        }
        Ok(())
    }
}
