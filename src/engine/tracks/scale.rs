//! Coordinates as whole numbers, which give every bit back.

use crate::support::decimals::{scaled_down, scaled_up};

/// Nine decimals of a degree are a tenth of a millimetre. Feeds with more have computed them.
const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

/// How a whole number stands for a coordinate. Saved state relies on what each of these means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scale {
    Bits,
    /// The bits of an `f32` with the same value.
    SingleBits,
    /// The coordinate times ten to this power.
    Decimals(u8),
}

impl Scale {
    /// The first scale that fits all `values`. It replaces `numbers` with theirs.
    pub fn fit(values: impl Iterator<Item = f64> + Clone, numbers: &mut Vec<i64>) -> Self {
        let decimals = (0..POWERS_OF_TEN.len() as u8).map(Self::Decimals);
        let fits = |scale: &Self| {
            numbers.clear();
            values.clone().all(|value| scale.number(value).map(|it| numbers.push(it)).is_some())
        };
        decimals.chain([Self::SingleBits, Self::Bits]).find(fits).expect("bits fit any value")
    }

    /// `None` if this scale cannot give `value` back exactly.
    #[inline]
    fn number(self, value: f64) -> Option<i64> {
        let number = match self {
            Self::Bits => value.to_bits() as i64,
            Self::SingleBits => (value as f32).to_bits().into(),
            Self::Decimals(decimals) => {
                scaled_up(value, *POWERS_OF_TEN.get(usize::from(decimals))?)
            }
        };
        (self.value(number)?.to_bits() == value.to_bits()).then_some(number)
    }

    #[inline]
    pub fn value(self, number: i64) -> Option<f64> {
        Some(match self {
            Self::Bits => f64::from_bits(number as u64),
            Self::SingleBits => f32::from_bits(number.try_into().ok()?).into(),
            Self::Decimals(decimals) => {
                scaled_down(number, *POWERS_OF_TEN.get(usize::from(decimals))?)
            }
        })
    }
}
