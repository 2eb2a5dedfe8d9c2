//! Ticks are the paper's time points. Tick number n is n × `tick` after the Unix epoch.

/// A range of tick numbers, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Ticks {
    pub first: i64,
    pub last: i64,
}

impl Ticks {
    pub fn len(self) -> u64 {
        (self.last - self.first + 1) as u64
    }

    #[inline]
    pub fn within(self, other: Self) -> Option<Self> {
        let (first, last) = (self.first.max(other.first), self.last.min(other.last));
        (first <= last).then_some(Self { first, last })
    }

    pub fn chunks(self, size: usize) -> impl Iterator<Item = Self> {
        let chunk = move |first| Self { first, last: self.last.min(first + size as i64 - 1) };
        (self.first..=self.last).step_by(size).map(chunk)
    }
}
