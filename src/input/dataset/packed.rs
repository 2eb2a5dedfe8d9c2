//! Sorted rows in about 13 or 21 bytes each and not 32, which leaves the engine more memory.
//!
//! Line numbers are dropped, and each time is kept as its distance from the one before, which is
//! mostly a single byte. Receivers give few decimals, so most positions fit two small integers
//! exactly. All is packed within the rows' own buffer, so packing needs no memory for a second copy.

use std::ops::ControlFlow;

use anyhow::Context;

use super::row::Row;
use crate::input::varint;

/// The rows that are unpacked at once. They take 96 KiB, leaving most of the cache to their user.
const BATCH_ROWS: usize = 3072;
/// Seven decimals of a degree, and centimetres on a map as large as the earth.
const SCALES: [f64; 2] = [1e7, 1e2];

pub(super) struct PackedRows {
    /// For each batch, the positions, and then the objects at two to a word.
    words: Vec<u64>,
    /// For each batch, what makes its coordinates whole numbers. Without it, each takes a word.
    scales: Vec<Option<f64>>,
    /// How much later each row is than the one before, as varints.
    time_deltas: Vec<u8>,
    rows: usize,
}

impl PackedRows {
    pub(super) fn new(rows: Vec<Row>) -> PackedRows {
        let (count, mut words) = (rows.len(), into_words(rows));
        let (mut time_deltas, mut time) = (Vec::with_capacity(count + count / 8), 0);
        let (mut scales, mut packed, mut written) = (Vec::new(), Vec::new(), 0);
        for first in (0..count).step_by(BATCH_ROWS) {
            let batch = &words.as_chunks().0[first..count.min(first + BATCH_ROWS)];
            for row in batch.iter().copied().map(Row::from_words) {
                varint::write(row.time.wrapping_sub(time) as u64, &mut time_deltas);
                time = row.time;
            }
            scales.push(pack(batch, &mut packed));
            // This only overwrites rows that have been read.
            words[written..][..packed.len()].copy_from_slice(&packed);
            written += packed.len();
        }
        words.truncate(written);
        words.shrink_to_fit();
        PackedRows { words, scales, time_deltas, rows: count }
    }

    pub(super) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let (mut words, mut time_deltas, mut time) = (&self.words[..], &self.time_deltas[..], 0i64);
        let mut batch = Vec::new();
        for (first, &scale) in (0..self.rows).step_by(BATCH_ROWS).zip(&self.scales) {
            words = unpack(words, BATCH_ROWS.min(self.rows - first), scale, &mut batch);
            for row in &mut batch {
                let delta = varint::read(&mut time_deltas).context("a packed row has no time")?;
                time = time.wrapping_add(delta as i64);
                row.time = time;
            }
            if each(&batch)?.is_break() {
                break;
            }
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

fn scaled_up(position: [f64; 2], scale: f64) -> u64 {
    // The sum has no room for a fraction, so its low bits are the nearest integer.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    joined(position.map(|number| (number * scale + ROUNDER).to_bits() as u32))
}

fn scaled_down(word: u64, scale: f64) -> [f64; 2] {
    halves(word).map(|half| f64::from(half as i32) / scale)
}

/// Puts the positions and objects of `rows` into `out`, and returns their scale.
fn pack(rows: &[[u64; Row::WORDS]], out: &mut Vec<u64>) -> Option<f64> {
    let positions = || rows.iter().map(|&row| Row::from_words(row).position);
    let scale = SCALES.into_iter().find(|&scale| {
        out.resize(rows.len(), 0);
        positions().zip(&mut *out).all(|(position, word)| {
            *word = scaled_up(position, scale);
            scaled_down(*word, scale).map(f64::to_bits) == position.map(f64::to_bits)
        })
    });
    if scale.is_none() {
        out.clear();
        out.extend(positions().flat_map(|position| position.map(f64::to_bits)));
    }
    let objects = |pair: &[_]| [0, pair.len() - 1].map(|at| Row::from_words(pair[at]).object);
    out.extend(rows.chunks(2).map(objects).map(joined));
    scale
}

/// Puts a batch of rows without their times into `out`, and returns the words after it.
fn unpack<'a>(words: &'a [u64], rows: usize, scale: Option<f64>, out: &mut Vec<Row>) -> &'a [u64] {
    let (positions, rest) = words.split_at(if scale.is_some() { rows } else { 2 * rows });
    let (objects, rest) = rest.split_at(rows.div_ceil(2));
    let row = |(position, at): ([f64; 2], usize)| {
        let object = (objects[at / 2] >> (at % 2 * 32)) as u32;
        Row { time: 0, position, object, line: 0 }
    };
    out.clear();
    match scale {
        Some(scale) => {
            out.extend(positions.iter().map(|&word| scaled_down(word, scale)).zip(0..rows).map(row))
        }
        None => {
            let positions = positions.as_chunks().0.iter().map(|bits| bits.map(f64::from_bits));
            out.extend(positions.zip(0..rows).map(row));
        }
    }
    rest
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
        PackedRows::new(rows).for_each_batch(collect).unwrap();
        unpacked
    }

    #[test]
    fn any_number_of_rows_comes_back_unchanged() {
        for count in (0..8).chain(49_151..49_155) {
            assert!(packed_and_unpacked(rows(count)) == rows(count), "{count}");
        }
    }

    #[test]
    fn rows_are_packed_in_their_own_buffer_to_about_21_bytes() {
        let buffer = rows(1000);
        let address = buffer.as_ptr().addr();
        let words = into_words(buffer);
        assert_eq!(words.as_ptr().addr(), address);
        let packed =
            PackedRows::new(rows(1000).iter().map(|row| Row { time: 7, ..*row }).collect());
        assert_eq!(packed.words.capacity() * 8 + packed.time_deltas.len(), 21_000);
    }

    #[test]
    fn positions_with_few_decimals_take_13_bytes_and_any_other_only_widens_its_batch() {
        let row = |object: u32, position| Row { time: 7, position, object, line: 0 };
        let degrees = |n: u32| [format!("-179.{n:07}"), format!("52.{n}")];
        let metres = |n: u32| [format!("-{n}.07"), format!("19999{n:03}.5")];
        for written in [degrees, metres] {
            let position = |n| written(n % 999 + 1).map(|text| text.parse().unwrap());
            let plain: Vec<_> = (0..3 * BATCH_ROWS as u32).map(|n| row(n, position(n))).collect();
            let size = |packed: PackedRows| packed.words.len() * 8 + packed.time_deltas.len();
            assert_eq!(size(PackedRows::new(plain.clone())), 13 * plain.len());
            for odd in [-0.0, 1e-8, 0.1 + 0.2, 2.2e7 + 0.25, 1e300] {
                let mut rows = plain.clone();
                rows[BATCH_ROWS + 5].position[1] = odd;
                assert_eq!(size(PackedRows::new(rows.clone())), 13 * rows.len() + 8 * BATCH_ROWS);
                assert!(into_words(packed_and_unpacked(rows.clone())) == into_words(rows));
            }
        }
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
