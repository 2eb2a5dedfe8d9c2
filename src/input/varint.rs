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

/// The same for a number whose lowest bit is its sign.
#[inline]
pub(super) fn read_signed(bytes: &mut &[u8]) -> Option<i64> {
    read(bytes).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

#[inline]
pub(super) fn write_signed(number: i64, out: &mut Vec<u8>) {
    write((number << 1 ^ number >> 63) as u64, out);
}
