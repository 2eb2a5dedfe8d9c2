//! Says what is wrong with the feed, since a daemon that drops most of it is still "active".

use super::content::InputStatus;
use crate::output::text::{count, duration};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The share of dropped reports is that of about this long, so the page recovers when the feed does.
const RECENT: Duration = Duration::from_secs(120);
/// Real feeds lose a little all the time, and a few reports make no share.
const TROUBLING_SHARE: f64 = 0.05;
const FEWEST_FAULTS: u64 = 10;

/// The counts of reports and of faults, at each recent moment at which they had changed.
pub(super) struct FeedHistory(VecDeque<(Instant, [u64; 2])>);

impl FeedHistory {
    pub fn new(now: Instant) -> Self {
        Self([(now, [0, 0])].into())
    }

    pub fn troubles(&mut self, status: &InputStatus, now: Instant) -> Vec<String> {
        let counts = [status.reports, status.faults];
        // While nothing is read, the page goes on showing how the last reports fared.
        if self.0.back().is_none_or(|&(_, last)| last != counts) {
            self.0.push_back((now, counts));
            while self.0.get(1).is_some_and(|&(at, _)| now - at > RECENT) {
                self.0.pop_front();
            }
        }
        let [reports, faults] = [0, 1].map(|at| counts[at].saturating_sub(self.0[0].1[at]));
        let share = faults as f64 / reports.max(1) as f64;
        let troubles = [
            status.are_brokers_away.then(|| "The brokers do not answer.".to_owned()),
            (faults >= FEWEST_FAULTS && share >= TROUBLING_SHARE).then(|| {
                format!(
                    "{:.0}% of the last {} reports were dropped.",
                    (100.0 * share).min(100.0),
                    count(reports)
                )
            }),
            status
                .schema_wait
                .as_ref()
                .map(|cause| format!("Messages are waiting for a schema: {cause}.")),
            status
                .misfit
                .as_ref()
                .map(|cause| format!("A setting does not fit this feed: {cause}.")),
            status.clock_lead.map(|lead| {
                format!("The feed's time is {} ahead of this machine's clock.", duration(lead))
            }),
        ];
        let files = status
            .broken_files
            .iter()
            .map(|it| format!("A file is broken, and its old content stays in force: {it}."));
        troubles.into_iter().flatten().chain(files).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trouble_shows_while_it_lasts() {
        let began = Instant::now();
        let mut history = FeedHistory::new(began);
        let mut at = |second, reports, faults, clock_lead| {
            let status = InputStatus { reports, faults, clock_lead, ..InputStatus::default() };
            history.troubles(&status, began + Duration::from_secs(second))
        };
        assert!(at(1, 1000, 20, None).is_empty());
        assert_eq!(
            at(200, 2000, 760, Some(8 * 3_600_000)),
            [
                "74% of the last 1,000 reports were dropped.",
                "The feed's time is 8 h ahead of this machine's clock."
            ]
        );
        assert_eq!(at(400, 2000, 760, None).len(), 1);
        assert!(at(401, 3000, 760, None).is_empty());
    }
}
