//! Packs an object's reports into format 2's series and unpacks them, keeping every bit.

use super::format_2::{SavedAxis, SavedSeries, Scale};
use super::framing::damaged;
use crate::engine::error::Error;

/// Nine decimals of a degree are a tenth of a millimetre. Feeds with more have computed them.
const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

impl Scale {
    /// `None` if this scale cannot give `value` back exactly.
    #[inline]
    fn number(self, value: f64) -> Option<i64> {
        let number = match self {
            Self::Bits => value.to_bits() as i64,
            Self::SingleBits => (value as f32).to_bits().into(),
            Self::Decimals(decimals) => {
                (value * POWERS_OF_TEN.get(usize::from(decimals))? + 0.5f64.copysign(value)) as i64
            }
        };
        (self.value(number)?.to_bits() == value.to_bits()).then_some(number)
    }

    #[inline]
    fn value(self, number: i64) -> Option<f64> {
        Some(match self {
            Self::Bits => f64::from_bits(number as u64),
            Self::SingleBits => f32::from_bits(number.try_into().ok()?).into(),
            Self::Decimals(decimals) => number as f64 / POWERS_OF_TEN.get(usize::from(decimals))?,
        })
    }
}

impl SavedAxis {
    /// Takes the first scale that fits all `values`. The last one fits any.
    fn pack(&mut self, values: impl Iterator<Item = f64> + Clone) {
        let decimals = (0..POWERS_OF_TEN.len() as u8).map(Scale::Decimals);
        for scale in decimals.chain([Scale::SingleBits, Scale::Bits]) {
            self.scale = scale;
            self.steps.clear();
            let mut last = 0;
            let fits = values.clone().try_for_each(|value| {
                let number = scale.number(value)?;
                self.steps.push(number.wrapping_sub(std::mem::replace(&mut last, number)));
                Some(())
            });
            if fits.is_some() {
                return;
            }
        }
    }
}

impl<const AXES: usize> SavedSeries<[SavedAxis; AXES]> {
    /// Replaces the series, reusing its lists.
    pub fn pack(&mut self, reports: impl Iterator<Item = (i64, [f64; AXES])> + Clone) {
        let mut last = 0;
        let step =
            |(time, _): (i64, _)| time.wrapping_sub(std::mem::replace(&mut last, time)) as u64;
        self.time_steps.clear();
        self.time_steps.extend(reports.clone().map(step));
        for (index, axis) in self.axes.iter_mut().enumerate() {
            axis.pack(reports.clone().map(|(_, position)| position[index]));
        }
    }

    pub fn unpack(&self) -> Result<Vec<(i64, [f64; AXES])>, Error> {
        let mut time = 0i64;
        let report = |&step: &u64| {
            time = time.wrapping_add(step as i64);
            (time, [0.0; AXES])
        };
        let mut reports: Vec<_> = self.time_steps.iter().map(report).collect();
        for (index, SavedAxis { scale, steps }) in self.axes.iter().enumerate() {
            if steps.len() != reports.len() {
                return Err(damaged("its times and positions differ in number"));
            }
            let mut number = 0i64;
            for ((_, position), &step) in reports.iter_mut().zip(steps) {
                number = number.wrapping_add(step);
                position[index] =
                    scale.value(number).ok_or_else(|| damaged("a position is off its scale"))?;
            }
        }
        Ok(reports)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn packed(reports: &[(i64, [f64; 2])]) -> Vec<u8> {
        let mut series = SavedSeries::<[SavedAxis; 2]>::default();
        series.pack(reports.iter().copied());
        postcard::to_stdvec(&series).unwrap()
    }

    /// Coordinates of one kind, now and then with one of another among them.
    fn axis() -> impl Strategy<Value = Vec<f64>> {
        let kinds = |decimals: usize| {
            [
                any::<i32>().prop_map(move |n| f64::from(n) / POWERS_OF_TEN[decimals]).boxed(),
                any::<f32>().prop_map(f64::from).boxed(),
                any::<u64>().prop_map(f64::from_bits).boxed(),
                prop::sample::select(vec![0.0, -0.0, 1e15, -1e15, 5e-324, 0.1 + 0.2]).boxed(),
            ]
        };
        (0..POWERS_OF_TEN.len(), 0..4usize, 0..4usize).prop_flat_map(
            move |(decimals, usual, rare)| {
                let kinds = kinds(decimals);
                prop::collection::vec(
                    prop_oneof![20 => kinds[usual].clone(), 1 => kinds[rare].clone()],
                    12,
                )
            },
        )
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn every_bit_comes_back(
            times in prop::collection::vec(any::<i64>(), 0..12), xs in axis(), ys in axis(),
        ) {
            let reports: Vec<_> = times.into_iter().zip(xs.into_iter().zip(ys).map(Into::into)).collect();
            let series: SavedSeries<[SavedAxis; 2]> = postcard::from_bytes(&packed(&reports)).unwrap();
            let bits = |reports: Vec<(i64, [f64; 2])>| -> Vec<_> {
                reports.into_iter().map(|(time, position)| (time, position.map(f64::to_bits))).collect()
            };
            prop_assert_eq!(bits(series.unpack().unwrap()), bits(reports));
        }
    }

    #[test]
    fn a_report_of_a_moving_vehicle_takes_few_bytes() {
        let bytes_each = |coordinate: fn(f64) -> f64| {
            let report = |step: i64| {
                let position = [-4_300_000 + step * 1701, 52_100_000 + step * 703];
                (1_772_366_400_000 + step * 10_000, position.map(|n| coordinate(n as f64 / 1e6)))
            };
            packed(&(0..360).map(report).collect::<Vec<_>>()).len() / 360
        };
        assert_eq!(bytes_each(|degrees| degrees), 6);
        assert_eq!(bytes_each(|degrees| (degrees as f32).into()), 6);
        assert_eq!(bytes_each(|degrees| degrees + 1e-11), 14);
    }
}
