//! Measures a pair of tracks at a block of ticks at once.

use super::bitset_dbscan::TickSet;
use crate::engine::tracks::SubTrajectory;

/// Writes the positions of `trajectory` to `row`, from the block's tick `offset` on. A row has the
/// x of each tick of the block, then each y, then each z.
#[inline]
pub(super) fn fill_row(trajectory: &SubTrajectory, tick_ms: i64, row: &mut [f64], offset: usize) {
    let (xs, rest) = row.split_at_mut(row.len() / 3);
    let (ys, zs) = rest.split_at_mut(xs.len());
    let mut cells = xs[offset..].iter_mut().zip(&mut ys[offset..]).zip(&mut zs[offset..]);
    trajectory.for_each_position(tick_ms, |point| {
        if let Some(((x, y), z)) = cells.next() {
            [*x, *y, *z] = point.0;
        }
    });
}

/// The arithmetic of `Query::are_near` for two rows. `limit` is e squared.
#[inline]
pub(super) fn ticks_within(ours: &[f64], theirs: &[f64], limit: f64) -> TickSet {
    let block_ticks = ours.len() / 3;
    let offsets = |axis: usize| {
        let (ours, theirs) = (
            &ours[axis * block_ticks..][..block_ticks],
            &theirs[axis * block_ticks..][..block_ticks],
        );
        ours.iter().zip(theirs).map(|(a, b)| a - b)
    };
    let ticks = (0..TickSet::BITS as u64).zip(offsets(0).zip(offsets(1)).zip(offsets(2)));
    ticks.fold(0, |near, (tick, ((x, y), z))| {
        near | u64::from(x * x + y * y + z * z <= limit) << tick
    })
}
