//! Unsigned integers of variable length (LEB128): seven bits a byte, the lowest first.

/// Set in every byte but a number's last.
const MORE: u8 = 0x80;

#[inline]
pub(super) fn write(mut number: u64, out: &mut Vec<u8>) {
    while number >= u64::from(MORE) {
        out.push(number as u8 | MORE);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Takes one number off the start of `bytes`, unless it is cut off or has more than ten bytes.
#[inline]
pub(super) fn read(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & !MORE) << shift;
        if byte & MORE == 0 {
            return Some(number);
        }
    }
    None
}
