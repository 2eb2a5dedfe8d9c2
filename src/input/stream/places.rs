//! Finds some bytes in a text, 64 bytes at a time.

use wide::u8x16;

const WINDOW: usize = 64;

/// The places of all `wanted` bytes, none of which is zero, in a text of under 4 GiB.
#[inline(never)]
pub(crate) fn places_of<const N: usize>(wanted: [u8; N], text: &[u8]) -> Vec<u32> {
    let (windows, rest) = text.as_chunks::<WINDOW>();
    let mut last = [0; WINDOW];
    last[..rest.len()].copy_from_slice(rest);
    let (mut places, mut count, wanted) = (Vec::new(), 0, wanted.map(u8x16::splat));
    for (window, start) in windows.iter().chain([&last]).zip((0_u32..).step_by(WINDOW)) {
        let parts = window.as_chunks().0.iter().map(|&part| {
            let equal = wanted.iter().map(|&byte| u8x16::from_array(part).simd_eq(byte));
            equal.fold(u8x16::splat(0), |any, one| any | one).to_bitmask()
        });
        let mut bits = parts.rev().fold(0_u64, |all, part| all << 16 | u64::from(part));
        if places.len() < count + WINDOW {
            places.resize(count + WINDOW + text.len() / 8, 0);
        }
        let room = &mut places[count..count + WINDOW];
        count += bits.count_ones() as usize;
        // Writing more than there are spares a branch that could not be predicted.
        for some in room.as_chunks_mut::<4>().0 {
            for place in some {
                *place = start + bits.trailing_zeros();
                bits &= bits.wrapping_sub(1);
            }
            if bits == 0 {
                break;
            }
        }
    }
    places.truncate(count);
    places
}
