//! Packs an object's reports into format 2's series and unpacks them, keeping every bit.

use super::format_2::{self, SavedAxis, SavedSeries};
use super::framing::damaged;
use crate::engine::error::Error;
use crate::engine::tracks::Scale;

impl SavedAxis {
    fn pack(&mut self, values: impl Iterator<Item = f64> + Clone) {
        self.scale = match Scale::fit(values, &mut self.steps) {
            Scale::Bits => format_2::Scale::Bits,
            Scale::SingleBits => format_2::Scale::SingleBits,
            Scale::Decimals(decimals) => format_2::Scale::Decimals(decimals),
        };
        let mut last = 0;
        for number in &mut self.steps {
            *number = number.wrapping_sub(std::mem::replace(&mut last, *number));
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
            let scale = match *scale {
                format_2::Scale::Bits => Scale::Bits,
                format_2::Scale::SingleBits => Scale::SingleBits,
                format_2::Scale::Decimals(decimals) => Scale::Decimals(decimals),
            };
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
    use crate::engine::tests::coordinates::axis;
    use proptest::prelude::*;

    fn packed(reports: &[(i64, [f64; 2])]) -> Vec<u8> {
        let mut series = SavedSeries::<[SavedAxis; 2]>::default();
        series.pack(reports.iter().copied());
        postcard::to_stdvec(&series).unwrap()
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
