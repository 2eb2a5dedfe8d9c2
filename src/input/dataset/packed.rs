//! Sorted rows in about 22 bytes each, which leaves the engine more memory.
//!
//! Once lines are no longer needed and times are kept as small steps, three rows fit in the space
//! of two. They are packed where they lie, since fresh memory would cost more than the packing.

use std::ops::ControlFlow;

use prost::encoding::{decode_varint, encode_varint};

use super::row::Row;

/// The slots that unpack to one batch, which should leave most of the cache to its reader.
const BATCH_SLOTS: usize = 1 << 11;

pub(super) struct PackedRows {
    /// In pairs: each holds one row's position and object, and its other fields half of a third.
    slots: Vec<Row>,
    /// How much later each row is than the one before, as varints.
    steps: Vec<u8>,
    rows: usize,
}

impl PackedRows {
    pub(super) fn new(mut slots: Vec<Row>) -> PackedRows {
        let rows = slots.len();
        let (mut steps, mut time) = (Vec::with_capacity(rows + rows / 8), 0);
        let triples = rows.div_ceil(3);
        slots.extend(slots.first().copied().filter(|_| rows == 1));
        for triple in 0..triples {
            let [a, b, c] = [0, 1, 2].map(|i| slots[(3 * triple + i).min(rows - 1)]);
            for next in [a.time, b.time, c.time] {
                encode_varint(next.wrapping_sub(time) as u64, &mut steps);
                time = next;
            }
            let [x, y] = c.position.map(|value| value.to_bits() as i64);
            slots[2 * triple] = Row { time: x, line: c.object, ..a };
            slots[2 * triple + 1] = Row { time: y, ..b };
        }
        slots.truncate(2 * triples);
        slots.shrink_to_fit();
        PackedRows { slots, steps, rows }
    }

    pub(super) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        let (mut steps, mut time, mut left) = (&self.steps[..], 0i64, self.rows);
        let mut batch = Vec::new();
        for slots in self.slots.chunks(BATCH_SLOTS) {
            batch.clear();
            for [a, b] in slots.as_chunks().0 {
                let third = [a.time, b.time].map(|bits| f64::from_bits(bits as u64));
                for (position, object) in
                    [(a.position, a.object), (b.position, b.object), (third, a.line)]
                {
                    time = time.wrapping_add(decode_varint(&mut steps)? as i64);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_rows_comes_back_unchanged() {
        for count in (0..8).chain(49_151..49_155) {
            let row = |object: u32| {
                let n = f64::from(object);
                Row {
                    time: i64::from(object / 2).pow(2) - 9,
                    position: [n / 7.0, -n],
                    object,
                    line: 0,
                }
            };
            let (rows, mut unpacked): (Vec<_>, _) = ((0..count).map(row).collect(), Vec::new());
            let collect = |batch: &[Row]| {
                assert!(!batch.is_empty());
                unpacked.extend_from_slice(batch);
                Ok(ControlFlow::Continue(()))
            };
            PackedRows::new(rows.clone()).for_each_batch(collect).unwrap();
            assert!(unpacked == rows, "{count}");
        }
    }
}
