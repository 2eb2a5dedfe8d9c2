//! The heights and classes of the reports in one inbox.
//!
//! A report has 32 spare bits for them. Those hold a class alone, or a height in hundredths alone,
//! which spares most queries a second list to fill. For anything else they hold a place in that list.

use crate::engine::query::HeightAndClass;

/// The top two bits of a code say what the others are. With neither set, those are a class.
const IS_HEIGHT: u32 = 1 << 31;
const IS_PLACE: u32 = 1 << 30;
/// Added to a height's hundredths, since it may be negative.
const ZERO_HEIGHT: i32 = 1 << 30;

#[derive(Clone, Debug, Default)]
pub(crate) struct PendingExtras {
    listed: Vec<HeightAndClass<u32>>,
    free: Vec<u32>,
}

impl PendingExtras {
    /// Returns the code for the report to keep.
    #[inline]
    pub fn keep(&mut self, extra @ HeightAndClass { height, class }: HeightAndClass<u32>) -> u32 {
        if height.to_bits() == 0 && class < IS_PLACE {
            return class;
        }
        let hundredths = (height * 100.0 + 0.5f64.copysign(height)) as i32;
        let code = IS_HEIGHT | hundredths.wrapping_add(ZERO_HEIGHT) as u32;
        if class == 0 && height_of(code).to_bits() == height.to_bits() {
            return code;
        }
        let place = self.free.pop().unwrap_or(self.listed.len() as u32);
        match self.listed.get_mut(place as usize) {
            Some(free) => *free = extra,
            None => self.listed.push(extra),
        }
        IS_PLACE | place
    }

    #[inline]
    pub fn get(&self, code: u32) -> HeightAndClass<u32> {
        match code {
            ..IS_PLACE => HeightAndClass { height: 0.0, class: code },
            IS_PLACE..IS_HEIGHT => self.listed[(code ^ IS_PLACE) as usize],
            IS_HEIGHT.. => HeightAndClass { height: height_of(code), class: 0 },
        }
    }

    /// Takes the codes of reports that have left the inbox.
    pub fn release(&mut self, codes: impl Iterator<Item = u32>) {
        if self.listed.is_empty() {
            return;
        }
        let listed = codes.filter(|code| (IS_PLACE..IS_HEIGHT).contains(code));
        self.free.extend(listed.map(|code| code ^ IS_PLACE));
        if self.free.len() == self.listed.len() {
            self.listed.clear();
            self.free.clear();
        }
    }
}

#[inline]
fn height_of(code: u32) -> f64 {
    f64::from((code & !IS_HEIGHT) as i32 - ZERO_HEIGHT) / 100.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn every_bit_comes_back_and_a_place_is_used_again(
            all in prop::collection::vec((
                prop_oneof![Just(0.0), Just(-0.0), -1e15..1e15, any::<i32>().prop_map(|it| f64::from(it) / 100.0)],
                prop_oneof![Just(0), any::<u32>()],
            ), 1..40),
        ) {
            let (mut extras, mut codes) = (PendingExtras::default(), Vec::new());
            for _ in 0..2 {
                extras.release(codes.drain(..).skip(1));
                codes.extend(all.iter().map(|&(height, class)| extras.keep(HeightAndClass { height, class })));
                for (&code, &(height, class)) in codes.iter().zip(&all) {
                    let kept = extras.get(code);
                    prop_assert_eq!((kept.height.to_bits(), kept.class), (height.to_bits(), class));
                }
            }
            prop_assert!(extras.listed.len() <= all.len() + 1);
        }
    }
}
