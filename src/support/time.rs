//! A point in time and a length of time, which cannot be taken for each other.

use super::units::milliseconds;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::time::Duration;

/// Milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct UnixTime(pub i64);

/// A length of time. Unlike a `Duration`, it may be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Millis(pub i64);

impl UnixTime {
    pub const MAX: Self = Self(i64::MAX);

    pub fn saturating_add(self, length: Millis) -> Self {
        Self(self.0.saturating_add(length.0))
    }

    /// How many whole `period`s lie between the epoch and this.
    #[inline]
    pub fn periods(self, period: Millis) -> i64 {
        self.0.div_euclid(period.0)
    }
}

impl Millis {
    pub const ZERO: Self = Self(0);
    pub const SECOND: Self = Self(1000);
    pub const MINUTE: Self = Self(60_000);
    pub const HOUR: Self = Self(3_600_000);
    pub const DAY: Self = Self(86_400_000);

    #[inline]
    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }
}

impl From<Duration> for Millis {
    fn from(duration: Duration) -> Self {
        Self(milliseconds(duration))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident: $left:ty, $right:ty => $result:ident;)*) => {$(
        impl $trait<$right> for $left {
            type Output = $result;

            #[inline]
            fn $method(self, other: $right) -> $result {
                $result(self.0.$method(other.0))
            }
        }
    )*};
}

operators! {
    Add add: UnixTime, Millis => UnixTime;
    Sub sub: UnixTime, Millis => UnixTime;
    Sub sub: UnixTime, UnixTime => Millis;
    Add add: Millis, Millis => Millis;
    Sub sub: Millis, Millis => Millis;
}

impl Mul<Millis> for i64 {
    type Output = Millis;

    #[inline]
    fn mul(self, length: Millis) -> Millis {
        Millis(self * length.0)
    }
}

impl Div<i64> for Millis {
    type Output = Self;

    #[inline]
    fn div(self, parts: i64) -> Self {
        Self(self.0 / parts)
    }
}

impl Neg for Millis {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}
