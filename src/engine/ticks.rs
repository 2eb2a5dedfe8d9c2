//! Ticks are the paper's time points. Tick number n is n × `tick` after the Unix epoch.

use serde::{Deserialize, Serialize};
use std::ops::{Add, Sub};

/// A tick's number, which cannot be taken for a time. Counts of ticks are plain integers.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Tick(pub i64);

impl Tick {
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);

    /// In milliseconds since the Unix epoch.
    #[inline]
    pub fn time(self, tick_ms: i64) -> i64 {
        self.0 * tick_ms
    }

    pub fn saturating_add(self, ticks: i64) -> Self {
        Self(self.0.saturating_add(ticks))
    }

    /// How far it is past the last tick whose number is a multiple of `spacing`.
    pub fn past_multiple(self, spacing: i64) -> i64 {
        self.0.rem_euclid(spacing)
    }
}

impl Add<i64> for Tick {
    type Output = Self;

    #[inline]
    fn add(self, ticks: i64) -> Self {
        Self(self.0 + ticks)
    }
}

impl Sub<i64> for Tick {
    type Output = Self;

    #[inline]
    fn sub(self, ticks: i64) -> Self {
        Self(self.0 - ticks)
    }
}

impl Sub for Tick {
    type Output = i64;

    #[inline]
    fn sub(self, earlier: Self) -> i64 {
        self.0 - earlier.0
    }
}

/// A range of ticks, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ticks {
    pub first: Tick,
    pub last: Tick,
}

impl Ticks {
    pub fn len(self) -> u64 {
        (self.last - self.first + 1) as u64
    }

    #[inline]
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Tick> {
        (self.first.0..=self.last.0).map(Tick)
    }

    #[inline]
    pub fn within(self, other: Self) -> Option<Self> {
        let (first, last) = (self.first.max(other.first), self.last.min(other.last));
        (first <= last).then_some(Self { first, last })
    }

    pub fn chunks(self, size: usize) -> impl Iterator<Item = Self> {
        let chunk = move |first| Self { first, last: self.last.min(first + size as i64 - 1) };
        (self.first.0..=self.last.0).step_by(size).map(Tick).map(chunk)
    }
}
