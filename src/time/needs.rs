//! Which fixed lateness would have kept nearly all of some reports.

use super::settings::{MINUTE, SECOND};
use crate::support::time::Millis;
use std::collections::BTreeMap;

const HOUR: Millis = Millis::HOUR;

/// How many reports need each lateness, rounded up to a value that someone would write.
#[derive(Default)]
pub(crate) struct LatenessNeeds(BTreeMap<Millis, u64>);

impl LatenessNeeds {
    /// One report in this many may be later than the advice.
    pub const REPORTS_PER_MISS: u64 = 1000;

    pub fn add(&mut self, behind: Millis, reports: u64) {
        let step = match behind {
            _ if behind <= MINUTE => SECOND,
            _ if behind <= 2 * MINUTE => 10 * SECOND,
            _ if behind <= 2 * HOUR => MINUTE,
            _ => HOUR,
        };
        *self.0.entry(((behind.0.max(0) + step.0 - 1) / step.0) * step).or_default() += reports;
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(&need, &reports)| self.add(need, reports));
    }

    pub fn halve(&mut self) {
        self.0.retain(|_, reports| {
            *reports /= 2;
            *reports > 0
        });
    }

    pub fn reports(&self) -> u64 {
        self.0.values().sum()
    }

    /// The least lateness that leaves 99.9% of `all` reports in time, of which `missed` are late
    /// whatever it is.
    pub fn least(&self, all: u64, mut missed: u64) -> Option<Millis> {
        self.0.iter().rev().find_map(|(&lateness, reports)| {
            missed += reports;
            (missed * Self::REPORTS_PER_MISS > all).then_some(lateness)
        })
    }
}
