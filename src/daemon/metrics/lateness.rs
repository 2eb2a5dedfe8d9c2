//! How late reports are, and which `--lateness` would keep them.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use prometheus::{Histogram, HistogramOpts, Result};
use tracing::warn;

use super::registry::{MetricRegistry, options};
use crate::daemon::admission::AdmissionOutput;
use crate::daemon::logging::Throttle;
use crate::support::time::Millis;
use crate::support::units::show_duration;
use crate::time::LatenessNeeds;

/// In seconds, from a punctual report to a day.
const BUCKETS: [f64; 16] = [
    0.0, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1200.0, 1800.0, 3600.0, 7200.0,
    21_600.0, 86_400.0,
];

/// A report that is later than this comes from a wrong clock or from an archive. No lateness helps.
const LONGEST_ADVICE: i64 = 24 * 3_600_000;
/// There is advice once more than one report in this many is dropped as late.
const REPORTS_PER_LATE: u64 = 100;
/// Older reports count half as much after this time, so that the advice follows the feed.
const HALF_LIFE: Duration = Duration::from_secs(1800);

#[derive(Default)]
struct Tally {
    reports: u64,
    dropped: u64,
    /// Those that are later than any advice.
    hopeless: u64,
    /// Of the others that were behind at all.
    needs: LatenessNeeds,
}

impl Tally {
    fn count_delay(&mut self, delay: i64, reports: u64) {
        match delay {
            ..=LONGEST_ADVICE => self.needs.add(Millis(delay), reports),
            _ => self.hopeless += reports,
        }
    }

    fn add(&mut self, other: &Tally) {
        self.reports += other.reports;
        self.dropped += other.dropped;
        self.hopeless += other.hopeless;
        self.needs.merge(&other.needs);
    }

    fn halve(&mut self) {
        self.needs.halve();
        (self.reports, self.dropped, self.hopeless) =
            (self.reports / 2, self.dropped / 2, self.hopeless / 2);
    }

    fn advice(&self) -> Option<String> {
        if self.dropped * REPORTS_PER_LATE <= self.reports {
            return None;
        }
        let share = |count: u64| format!("{:.1}%", 100.0 * count as f64 / self.reports as f64);
        let mut advice = format!("{} of reports were dropped as late", share(self.dropped));
        let hopeless = self.hopeless;
        let are_many_hopeless = hopeless * LatenessNeeds::REPORTS_PER_MISS > self.reports;
        if are_many_hopeless {
            advice += &format!(
                "; {} are more than a day behind, which points to wrong clocks or to history that \
                 only `convoy detect kafka://…` can search",
                share(hopeless)
            );
        }
        let needed = self.needs.least(self.reports, if are_many_hopeless { 0 } else { hopeless });
        let is_of_use = (self.dropped.saturating_sub(hopeless)) * LatenessNeeds::REPORTS_PER_MISS
            > self.reports;
        if let Some(lateness) = needed.filter(|_| is_of_use) {
            let of_whom = if are_many_hopeless { " of the others" } else { "" };
            advice +=
                &format!("; 99.9%{of_whom} would fit --lateness {}", show_duration(lateness.0));
        }
        Some(advice)
    }
}

struct Tallies {
    overall: Tally,
    recent: Tally,
    halved: Instant,
}

pub(super) struct LatenessMetrics {
    histogram: Histogram,
    tallies: Mutex<Tallies>,
    log: Throttle,
}

impl LatenessMetrics {
    pub fn new(registry: &MetricRegistry) -> Result<Self> {
        let help = "How far each report was behind its partition's time.";
        let options = HistogramOpts::from(options("report_lateness_seconds", help));
        let (overall, recent) = Default::default();
        Ok(Self {
            histogram: registry.register(Histogram::with_opts(options.buckets(BUCKETS.into())))?,
            tallies: Mutex::new(Tallies { overall, recent, halved: Instant::now() }),
            log: Throttle::new(),
        })
    }

    fn tallies(&self) -> MutexGuard<'_, Tallies> {
        self.tallies.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a batch, and logs the advice if that has late reports.
    pub fn count(&self, output: &AdmissionOutput) {
        let mut batch = Tally {
            reports: output.punctual + output.delays.len() as u64,
            dropped: output.late(),
            ..Tally::default()
        };
        let histogram = self.histogram.local();
        (0..output.punctual).for_each(|_| histogram.observe(0.0));
        for &delay in &output.delays {
            histogram.observe(delay as f64 / 1e3);
            batch.count_delay(delay, 1);
        }

        let mut tallies = self.tallies();
        if tallies.halved.elapsed() >= HALF_LIFE {
            tallies.recent.halve();
            tallies.halved = Instant::now();
        }
        tallies.overall.add(&batch);
        tallies.recent.add(&batch);
        drop(tallies);
        if batch.dropped > 0
            && let Some(advice) = self.recent_advice()
            && self.log.allows()
        {
            warn!("{advice}");
        }
    }

    /// It waits for enough reports to tell the share that it speaks of.
    pub fn recent_advice(&self) -> Option<String> {
        let recent = &self.tallies().recent;
        recent.advice().filter(|_| recent.reports >= REPORTS_PER_LATE)
    }

    pub fn overall_advice(&self) -> Option<String> {
        self.tallies().overall.advice()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: i64 = 60_000;
    const HOUR: i64 = 60 * MINUTE;

    /// The advice for 10,000 reports with a lateness of 30 s, of which these are not punctual.
    fn advice(delays: &[(i64, u64)]) -> Option<String> {
        let mut tally = Tally { reports: 10_000, ..Tally::default() };
        for &(delay, count) in delays {
            tally.dropped += if delay > 30_000 { count } else { 0 };
            tally.count_delay(delay, count);
        }
        tally.advice()
    }

    #[test]
    fn the_advice_leaves_one_report_in_a_thousand_late() {
        assert_eq!(advice(&[(5000, 5000), (MINUTE, 100)]), None);
        assert_eq!(
            advice(&[(MINUTE, 100), (18 * MINUTE + 1, 1), (3 * HOUR, 9), (99 * HOUR, 1)]).unwrap(),
            "1.1% of reports were dropped as late; 99.9% would fit --lateness 19min"
        );
    }

    #[test]
    fn no_lateness_is_advised_for_clocks_that_are_days_behind() {
        assert!(!advice(&[(5000, 500), (99 * HOUR, 500)]).unwrap().contains("--lateness"));
        let both = advice(&[(45_500, 500), (99 * HOUR, 500)]).unwrap();
        assert!(both.ends_with("99.9% of the others would fit --lateness 46s"), "{both}");
    }
}
