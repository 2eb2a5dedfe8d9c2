//! Quantiles.

use rayon::slice::ParallelSliceMut;

/// Some measured values, of which there is at least one.
#[derive(Debug)]
pub(super) struct Distribution {
    /// In order of value, each with the weight of all up to and including it.
    values: Vec<(f64, f64)>,
}

impl Distribution {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        Self::weighted(values.into_iter().map(|value| (value, 1.0)))
    }

    /// From pairs of a value and its weight. Those that weigh nothing do not count.
    pub fn weighted(values: impl IntoIterator<Item = (f64, f64)>) -> Option<Self> {
        let mut values: Vec<_> = values.into_iter().filter(|&(_, weight)| weight > 0.0).collect();
        values.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut total = 0.0;
        for (_, weight) in &mut values {
            total += *weight;
            *weight = total;
        }
        (!values.is_empty()).then_some(Self { values })
    }

    /// The least value that this share of the weight does not exceed.
    pub fn at(&self, share: f64) -> f64 {
        let wanted = share * self.values[self.values.len() - 1].1;
        self.values[self.values.partition_point(|&(_, weight)| weight < wanted)].0
    }

    pub fn median(&self) -> f64 {
        self.at(0.5)
    }

    /// The median, and the range without the outer tenths.
    pub fn describe(&self, show: impl Fn(f64) -> String) -> String {
        let [median, low, high] = [0.5, 0.1, 0.9].map(|share| show(self.at(share)));
        if low == high { median } else { format!("median {median}, mostly {low} to {high}") }
    }
}
