//! The conditions that two objects must meet, besides being within e, to be neighbours.

use super::definition::Query;
use serde::{Deserialize, Serialize};

/// What the conditions go by. Reports that tie are ordered by it, the height first.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct HeightAndClass<Class> {
    pub height: f64,
    pub class: Class,
}

/// It is no NaN, so that two reports without a height are equal.
pub(crate) const NO_HEIGHT: f64 = f64::NEG_INFINITY;
/// Far above any flight, and far below where a difference overflows.
const GREATEST_HEIGHT: f64 = 1e15;

pub(crate) fn is_height(height: f64) -> bool {
    height.abs() <= GREATEST_HEIGHT
}

impl<Class: ?Sized> HeightAndClass<&Class>
where
    for<'a> &'a Class: Default,
{
    /// That of a report which has neither.
    #[inline(always)]
    pub(crate) fn none() -> Self {
        Self { height: NO_HEIGHT, class: Default::default() }
    }
}

impl Query {
    #[inline]
    pub(crate) fn has_conditions(&self) -> bool {
        self.same_class || self.max_height_difference.is_some()
    }

    #[cfg(feature = "files")]
    pub(crate) fn without_conditions(self) -> Self {
        Self { same_class: false, max_height_difference: None, ..self }
    }

    /// Whether two objects that are within e are neighbours.
    #[inline]
    pub(crate) fn allows(&self, a: HeightAndClass<u32>, b: HeightAndClass<u32>) -> bool {
        a.class == b.class
            && self.max_height_difference.is_none_or(|most| (a.height - b.height).abs() <= most)
    }

    /// Whether the conditions hold for every two of some objects, so that only distances count.
    pub(crate) fn allows_all(&self, mut all: impl Iterator<Item = HeightAndClass<u32>>) -> bool {
        let Some(mut lowest) = all.next() else { return true };
        let mut highest = lowest;
        all.all(|other| {
            lowest.height = lowest.height.min(other.height);
            highest.height = highest.height.max(other.height);
            other.class == lowest.class && self.allows(lowest, highest)
        })
    }
}
