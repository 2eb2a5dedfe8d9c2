//! Sorted rows in about 21 bytes each and not 32, which leaves the engine more memory.
//!
//! Line numbers are dropped, and each time is kept as its distance from the one before, which is
//! mostly a single byte. The rest is packed within the rows' own buffer, so packing does not need
//! memory for a second copy.

use std::ops::ControlFlow;

use anyhow::Context;

use super::row::Row;
use crate::input::varint;

/// Two rows take five words: x and y of the first, x and y of the second, and both objects.
const PAIR_WORDS: usize = 5;
/// The pairs that are unpacked at once. They take 96 KiB, leaving most of the cache to their user.
const BATCH_PAIRS: usize = 1536;

pub(super) struct PackedRows {
    /// The pairs of rows. If the number of rows is odd, the last one is there twice.
    words: Vec<u64>,
    /// How much later each row is than the one before, as varints.
    time_deltas: Vec<u8>,
    rows: usize,
}

impl PackedRows {
    pub(super) fn new(rows: Vec<Row>) -> PackedRows {
        let (count, pairs) = (rows.len(), rows.len().div_ceil(2));
        let mut words = into_words(rows);
        // Only a single row takes more room as a pair than it had.
        words.resize(words.len().max(pairs * PAIR_WORDS), 0);
        let (mut time_deltas, mut time) = (Vec::with_capacity(count + count / 8), 0);
        for pair in 0..pairs {
            let row = |index: usize| Row::from_words(words.as_chunks().0[index.min(count - 1)]);
            let (first, second) = (row(2 * pair), row(2 * pair + 1));
            for next in [first.time, second.time] {
                varint::write(next.wrapping_sub(time) as u64, &mut time_deltas);
                time = next;
            }
            // This only overwrites rows that have been read.
            words.as_chunks_mut().0[pair] = pack(&first, &second);
        }
        words.truncate(pairs * PAIR_WORDS);
        words.shrink_to_fit();
        PackedRows { words, time_deltas, rows: count }
    }

    pub(super) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let (mut time_deltas, mut time, mut left) = (&self.time_deltas[..], 0i64, self.rows);
        let mut batch = Vec::new();
        for pairs in self.words.as_chunks().0.chunks(BATCH_PAIRS) {
            batch.clear();
            for pair in pairs {
                for (position, object) in unpack(pair) {
                    let delta =
                        varint::read(&mut time_deltas).context("a packed row has no time")?;
                    time = time.wrapping_add(delta as i64);
                    batch.push(Row { time, position, object, line: 0 });
                }
            }
            batch.truncate(left);
            left -= batch.len();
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

fn pack(first: &Row, second: &Row) -> [u64; PAIR_WORDS] {
    let [[x0, y0], [x1, y1]] = [first, second].map(|row| row.position.map(f64::to_bits));
    [x0, y0, x1, y1, u64::from(second.object) << 32 | u64::from(first.object)]
}

/// The position and the object of each row of a pair.
fn unpack(&[x0, y0, x1, y1, objects]: &[u64; PAIR_WORDS]) -> [([f64; 2], u32); 2] {
    let position = |x, y| [f64::from_bits(x), f64::from_bits(y)];
    [(position(x0, y0), objects as u32), (position(x1, y1), (objects >> 32) as u32)]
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
