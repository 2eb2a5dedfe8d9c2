//! Numbers with few decimals as whole numbers. Receivers give such coordinates, and they pack well.

/// `value` times `factor`, rounded. Only [`scaled_down`] shows whether that has lost anything.
#[inline]
pub(crate) fn scaled_up(value: f64, factor: f64) -> i64 {
    // The sum has no room for a fraction, so its low bits are the nearest integer. Unlike a cast,
    // this works on several numbers at once.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    (value * factor + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
}

#[inline]
pub(crate) fn scaled_down(number: i64, factor: f64) -> f64 {
    number as f64 / factor
}
