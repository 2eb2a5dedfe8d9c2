//! Sorted rows in about 12 or 20 bytes each and not 32, which leaves the engine more memory.
//!
//! Each time is kept once, as its distance from the one before. Receivers give few decimals, so most
//! positions fit two small integers exactly.

use std::collections::TryReserveError;
use std::ops::ControlFlow;

use anyhow::Context;

use super::row::Row;
use crate::input::varint;
use crate::support::decimals;

/// The rows that are unpacked at once. They take 96 KiB, leaving most of the cache to their user.
pub(super) const BATCH_ROWS: usize = 3072;
/// Seven decimals of a degree, and centimetres on a map as large as the earth.
const SCALES: [f64; 2] = [1e7, 1e2];

#[derive(Default)]
pub(super) struct PackedRows {
    batches: Vec<PackedBatch>,
    /// For each batch, the positions, and then the objects at two to a word.
    words: Vec<u64>,
    /// For each time, how much later it is than the one before and how many rows it has, as varints.
    times: Vec<u8>,
    /// Each row whose line does not follow that of the row before: its place in its batch, and its
    /// line. Without any, all lines are 0.
    line_jumps: Vec<(u32, u32)>,
    rows: usize,
    /// The words of the batch that is being packed.
    scratch: Vec<u64>,
}

#[derive(Clone, Copy)]
struct PackedBatch {
    rows: usize,
    /// What makes its coordinates whole numbers. Without it, each takes a word.
    scale: Option<f64>,
    first_time: i64,
    first_word: usize,
    first_time_byte: usize,
    first_line_jump: usize,
}

impl PackedRows {
    /// Packs rows within their own buffer, which needs no memory for a second copy. They lose their
    /// line numbers.
    pub(super) fn in_place(rows: Vec<Row>) -> PackedRows {
        let (count, mut words) = (rows.len(), into_words(rows));
        let mut packed = PackedRows::default();
        let (mut batch, mut written) = (Vec::new(), 0);
        for first in (0..count).step_by(BATCH_ROWS) {
            let unread = &words.as_chunks().0[first..count.min(first + BATCH_ROWS)];
            batch.clear();
            batch.extend(unread.iter().copied().map(Row::from_words));
            packed.begin_batch(&batch, written);
            // This only overwrites rows that have been read.
            words[written..][..packed.scratch.len()].copy_from_slice(&packed.scratch);
            written += packed.scratch.len();
        }
        words.truncate(written);
        words.shrink_to_fit();
        PackedRows { words, ..packed }
    }

    pub(super) fn len(&self) -> usize {
        self.rows
    }

    pub(super) fn push(&mut self, batch: &[Row; BATCH_ROWS]) -> Result<(), TryReserveError> {
        self.times.try_reserve(2 * BATCH_ROWS)?;
        self.begin_batch(batch, self.words.len());
        self.words.try_reserve(self.scratch.len())?;
        self.words.extend_from_slice(&self.scratch);
        let mut place = 0;
        for run in batch.chunk_by(|a, b| a.line.wrapping_add(1) == b.line) {
            self.line_jumps.push((place, run[0].line));
            place += run.len() as u32;
        }
        Ok(())
    }

    /// Adds a batch and its times, and leaves its words in `scratch`.
    fn begin_batch(&mut self, rows: &[Row], first_word: usize) {
        let mut time = rows[0].time;
        self.batches.push(PackedBatch {
            rows: rows.len(),
            scale: pack(rows, &mut self.scratch),
            first_time: time,
            first_word,
            first_time_byte: self.times.len(),
            first_line_jump: self.line_jumps.len(),
        });
        for run in rows.chunk_by(|a, b| a.time == b.time) {
            varint::write(run[0].time.wrapping_sub(time) as u64, &mut self.times);
            varint::write(run.len() as u64, &mut self.times);
            time = run[0].time;
        }
        self.rows += rows.len();
    }

    /// Moves the last batch into `out`, and gives its memory back. Returns whether there was one.
    pub(super) fn pop(&mut self, out: &mut Vec<Row>) -> anyhow::Result<bool> {
        let Some(&last) = self.batches.last() else { return Ok(false) };
        self.read_batch(self.batches.len() - 1, out)?;
        self.batches.pop();
        self.rows -= last.rows;
        self.times.truncate(last.first_time_byte);
        self.line_jumps.truncate(last.first_line_jump);
        self.words.truncate(last.first_word);
        self.words.shrink_to_fit();
        Ok(true)
    }

    pub(super) fn drop_lines(&mut self) {
        self.line_jumps = Vec::new();
    }

    pub(super) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<ControlFlow<()>> {
        let mut rows = Vec::new();
        for index in 0..self.batches.len() {
            self.read_batch(index, &mut rows)?;
            if each(&rows)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn read_batch(&self, index: usize, out: &mut Vec<Row>) -> anyhow::Result<()> {
        let batch = self.batches[index];
        unpack(&self.words[batch.first_word..], batch.rows, batch.scale, out);
        let (mut times, mut time) = (&self.times[batch.first_time_byte..], batch.first_time);
        let mut rest = &mut out[..];
        while !rest.is_empty() {
            let mut next = || varint::read(&mut times).context("a packed row has no time");
            time = time.wrapping_add(next()? as i64);
            let run;
            (run, rest) = rest.split_at_mut(next()? as usize);
            run.iter_mut().for_each(|row| row.time = time);
        }
        let next = self.batches.get(index + 1);
        let own =
            batch.first_line_jump..next.map_or(self.line_jumps.len(), |it| it.first_line_jump);
        let mut rest = &mut out[..];
        for &(place, first) in self.line_jumps.get(own).unwrap_or_default().iter().rev() {
            let following;
            (rest, following) = rest.split_at_mut(place as usize);
            following.iter_mut().zip(0..).for_each(|(row, n)| row.line = first.wrapping_add(n));
        }
        Ok(())
    }
}

/// The same buffer, as plain words. `collect` reuses it because size and alignment stay the same.
/// The standard library does not promise that, so a test checks it.
fn into_words(rows: Vec<Row>) -> Vec<u64> {
    rows.into_iter().map(Row::to_words).collect::<Vec<_>>().into_flattened()
}

fn joined([low, high]: [u32; 2]) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

fn halves(word: u64) -> [u32; 2] {
    [word as u32, (word >> 32) as u32]
}

fn position_word(position: [f64; 2], scale: f64) -> u64 {
    joined(position.map(|number| decimals::scaled_up(number, scale) as u32))
}

fn word_position(word: u64, scale: f64) -> [f64; 2] {
    halves(word).map(|half| decimals::scaled_down((half as i32).into(), scale))
}

/// Puts the positions and objects of `rows` into `out`, and returns their scale.
fn pack(rows: &[Row], out: &mut Vec<u64>) -> Option<f64> {
    let positions = || rows.iter().map(|row| row.position);
    let scale = SCALES.into_iter().find(|&scale| {
        out.resize(rows.len(), 0);
        let lost_bits = |(position, word): ([f64; 2], &mut u64)| {
            *word = position_word(position, scale);
            let back = word_position(*word, scale);
            [0, 1].map(|axis| back[axis].to_bits() ^ position[axis].to_bits())
        };
        // The first row mostly tells. The loop over all is quicker for having no early exit.
        let either = |all: [u64; 2], own: [u64; 2]| [all[0] | own[0], all[1] | own[1]];
        lost_bits((rows[0].position, &mut 0)) == [0; 2]
            && positions().zip(&mut *out).map(lost_bits).fold([0; 2], either) == [0; 2]
    });
    if scale.is_none() {
        out.clear();
        out.extend(positions().flat_map(|position| position.map(f64::to_bits)));
    }
    let (pairs, odd) = rows.as_chunks();
    out.extend(pairs.iter().map(|[one, other]| joined([one.object, other.object])));
    out.extend(odd.iter().map(|row| u64::from(row.object)));
    scale
}

/// Puts a batch of rows without their times and lines into `out`.
fn unpack(words: &[u64], rows: usize, scale: Option<f64>, out: &mut Vec<Row>) {
    let (positions, objects) = words.split_at(if scale.is_some() { rows } else { 2 * rows });
    let row = |(position, at): ([f64; 2], usize)| {
        let object = (objects[at / 2] >> (at % 2 * 32)) as u32;
        Row { time: 0, position, object, line: 0 }
    };
    out.clear();
    match scale {
        Some(scale) => out
            .extend(positions.iter().map(|&word| word_position(word, scale)).zip(0..rows).map(row)),
        None => {
            let positions = positions.as_chunks().0.iter().map(|bits| bits.map(f64::from_bits));
            out.extend(positions.zip(0..rows).map(row));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    fn rows(count: u32) -> Vec<Row> {
        let row = |object: u32| {
            let (time, n) = (i64::from(object / 2).pow(2) - 9, f64::from(object));
            Row { time, position: [n / 7.0, -n], object, line: 0 }
        };
        (0..count).map(row).collect()
    }

    fn packed_and_unpacked(rows: Vec<Row>) -> Vec<Row> {
        let mut unpacked = Vec::new();
        let collect = |batch: &[Row]| {
            assert!(!batch.is_empty());
            unpacked.extend_from_slice(batch);
            Ok(ControlFlow::Continue(()))
        };
        assert!(PackedRows::in_place(rows).for_each_batch(collect).unwrap().is_continue());
        unpacked
    }

    #[test]
    fn any_number_of_rows_comes_back_unchanged() {
        for count in (0..8).chain(49_151..49_155) {
            assert!(packed_and_unpacked(rows(count)) == rows(count), "{count}");
        }
    }

    #[test]
    fn rows_are_packed_in_their_own_buffer_to_about_20_bytes() {
        let buffer = rows(1000);
        let address = buffer.as_ptr().addr();
        let words = into_words(buffer);
        assert_eq!(words.as_ptr().addr(), address);
        let packed =
            PackedRows::in_place(rows(1000).iter().map(|row| Row { time: 7, ..*row }).collect());
        assert_eq!(packed.words.capacity() * 8 + packed.times.len(), 20_003);
    }

    #[test]
    fn positions_with_few_decimals_take_12_bytes_and_any_other_only_widens_its_batch() {
        let row = |object: u32, position| Row { time: 7, position, object, line: 0 };
        let degrees = |n: u32| [format!("-179.{n:07}"), format!("52.{n}")];
        let metres = |n: u32| [format!("-{n}.07"), format!("19999{n:03}.5")];
        for written in [degrees, metres] {
            let position = |n| written(n % 999 + 1).map(|text| text.parse().unwrap());
            let plain: Vec<_> = (0..3 * BATCH_ROWS as u32).map(|n| row(n, position(n))).collect();
            let size = |packed: PackedRows| packed.words.len() * 8 + packed.times.len();
            // Each batch has one time, which takes three bytes with its number of rows.
            let times = 3 * 3;
            assert_eq!(size(PackedRows::in_place(plain.clone())), 12 * plain.len() + times);
            for odd in [-0.0, 1e-8, 0.1 + 0.2, 2.2e7 + 0.25, 1e300] {
                let mut rows = plain.clone();
                rows[BATCH_ROWS + 5].position[1] = odd;
                assert_eq!(
                    size(PackedRows::in_place(rows.clone())),
                    12 * rows.len() + times + 8 * BATCH_ROWS
                );
                assert!(into_words(packed_and_unpacked(rows.clone())) == into_words(rows));
            }
        }
    }

    #[test]
    fn pushed_rows_keep_their_lines() {
        let line = |n: u32| [n + 1, 3 * n, n / 5, u32::MAX][n as usize / 2000 % 4];
        let mut rows = rows(4 * BATCH_ROWS as u32);
        rows.iter_mut().for_each(|row| row.line = line(row.object));
        let mut packed = PackedRows::default();
        rows.as_chunks().0.iter().for_each(|batch| packed.push(batch).unwrap());
        let mut batch = Vec::new();
        for (index, expected) in rows.chunks(BATCH_ROWS).enumerate() {
            packed.read_batch(index, &mut batch).unwrap();
            assert!(batch == expected);
        }
        for expected in rows.rchunks(BATCH_ROWS) {
            assert!(packed.pop(&mut batch).unwrap() && batch == expected);
        }
        assert_eq!((packed.len(), packed.words.capacity()), (0, 0));
        assert!(!packed.pop(&mut batch).unwrap());
    }

    #[test]
    fn rows_of_any_bits_come_back_unchanged() {
        let sample: Vec<u8> = rows(9).into_iter().flat_map(Row::to_bytes).collect();
        try_mutations(&[sample], 3000, 1 << 20, |bytes| {
            let without_line = |bytes| Row { line: 0, ..Row::from_bytes(bytes) };
            let rows: Vec<_> = bytes.as_chunks().0.iter().map(without_line).collect();
            assert_eq!(into_words(packed_and_unpacked(rows.clone())), into_words(rows.clone()));
            !rows.is_empty()
        });
    }
}
