//! Proposes the daemon's `--lateness` from the order of the reports in a topic.
//!
//! A report that is hours behind may be from a backlog or from a wrong clock. A backlog catches up
//! step by step, and a wrong clock stays behind or jumps. So such a report counts only once its
//! object has caught up step by step.

use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

use super::rounding;
use super::rules::{ProposedSetting, ProposedValue};
use crate::engine::Report;
use crate::support::phrases::counted;
use crate::support::time::Millis;
use crate::support::units::show_duration;
use crate::support::wall_clock::WallClock;
use crate::time::{Arrival, Decision, EventTime, LatenessNeeds, SingleFeed, TimeSettings, Verdict};

/// A time that is further off than this may come from a wrong clock. It is under an hour, which is
/// what a wrong time zone usually gives.
const WRONG_CLOCK: Millis = Millis(45 * 60_000);

/// A feed that was in order so far is still given this much.
const LEAST_LATENESS_MS: i64 = 1000;
/// A *run* is a stretch of one object's reports. History was loaded object by object if objects have
/// at most this many runs on average, and runs have at least this many reports.
const MOST_RUNS_PER_OBJECT: u64 = 2;
const FEWEST_REPORTS_PER_RUN: u64 = 4;

/// An object's reports since it fell far behind.
#[derive(Default)]
struct Backlog {
    reports: LatenessNeeds,
    last_lateness: Millis,
}

struct Partition {
    number: usize,
    feed: SingleFeed,
    reports: usize,
    /// By the hash of the id.
    objects: HashSet<u64>,
    last_object: u64,
}

/// Sums up the verdicts of the rule of time.
#[derive(Default)]
struct Tally {
    counted: LatenessNeeds,
    backlogs: HashMap<u64, Backlog>,
    /// All but the repeats of a last fix.
    reports: u64,
    far_behind: u64,
}

impl Tally {
    fn add(&mut self, arrival: &Arrival<'_>, verdict: Verdict) {
        let lateness = match verdict {
            Verdict::Used { behind } | Verdict::Overdue { behind } | Verdict::Late { behind } => {
                behind
            }
            Verdict::Future => return self.reports += 1,
            Verdict::Repeat | Verdict::Held => return,
        };
        self.reports += 1;
        let object = xxh3_64(arrival.id.as_bytes());
        let is_a_step = |backlog: &Backlog| backlog.last_lateness - lateness < WRONG_CLOCK;
        let mut backlog = self.backlogs.remove(&object).filter(is_a_step).unwrap_or_default();
        if lateness > WRONG_CLOCK {
            self.far_behind += 1;
            backlog.reports.add(lateness, 1);
            self.backlogs.insert(object, Backlog { last_lateness: lateness, ..backlog });
        } else {
            self.counted.add(lateness, 1);
            self.counted.merge(&backlog.reports);
        }
    }
}

#[derive(Default)]
pub(crate) struct LatenessMeter {
    partition: Option<Partition>,
    tally: Tally,
    runs: u64,
    objects: u64,
}

impl LatenessMeter {
    /// Takes the reports in the order of their messages, one partition after another.
    pub fn add(&mut self, number: usize, id: &str, time: i64) {
        if self.partition.as_ref().is_some_and(|partition| partition.number != number) {
            self.end_partition();
        }
        let partition = self.partition.get_or_insert_with(|| {
            let time =
                EventTime::new(TimeSettings { max_lateness: WRONG_CLOCK, ..TimeSettings::DEFAULT });
            let feed = SingleFeed::new(time, 2, usize::MAX, WallClock::now());
            Partition { number, feed, reports: 0, objects: HashSet::default(), last_object: 0 }
        });
        let object = xxh3_64(id.as_bytes());
        self.objects += u64::from(partition.objects.insert(object));
        self.runs += u64::from(std::mem::replace(&mut partition.last_object, object) != object);
        let tell = &mut |arrival: &Arrival<'_>, verdict| self.tally.add(arrival, verdict);
        partition.feed.admit(Report::new(id, time, [0.0; 2]), tell);
        partition.reports += 1;
        if partition.reports.is_multiple_of(SingleFeed::REPORTS_PER_DECISION) {
            partition.feed.decide(false, tell);
        }
    }

    fn end_partition(&mut self) {
        if let Some(Partition { mut feed, .. }) = self.partition.take() {
            let tell = &mut |arrival: &Arrival<'_>, verdict| self.tally.add(arrival, verdict);
            feed.decide(true, tell);
            feed.apply(Decision::Finish, tell);
        }
    }

    /// `None` if no report came from a topic.
    pub fn proposal(mut self) -> Option<ProposedSetting> {
        self.end_partition();
        let Tally { counted: fitting, reports, far_behind, .. } = self.tally;
        let needed = fitting.least(fitting.reports(), 0)?.0;
        let needed = rounding::duration_up(needed.max(LEAST_LATENESS_MS) as f64);
        let left_out = reports - fitting.reports();
        let is_object_by_object = self.runs <= self.objects * MOST_RUNS_PER_OBJECT
            && reports >= self.runs * FEWEST_REPORTS_PER_RUN
            && (needed > LEAST_LATENESS_MS || left_out > 0);
        let (value, reason) = if is_object_by_object || 2 * far_behind > reports {
            let order =
                if is_object_by_object { "vehicle by vehicle" } else { "out of time order" };
            let advice = "so no lateness would do for `run`; use `detect`, which takes any order";
            (ProposedValue::Off, format!("the topic was loaded {order}, {advice}"))
        } else {
            let mut reason = format!(
                "for `run`, if you prefer a fixed delay to auto: 99.9% of the reports are at most {} behind their partition's time",
                show_duration(needed)
            );
            if left_out > 0 {
                reason += &format!(", without {} from wrong clocks", counted(left_out, "report"));
            }
            (ProposedValue::Milliseconds(needed), reason)
        };
        Some(ProposedSetting { name: "lateness", value, reason })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::testing::seeds;

    const MINUTE: i64 = 60;
    const HOUR: i64 = 3600;

    /// The second of arrival, the object, and the second that the report states.
    type Sent = (i64, i64, i64);

    /// Objects that report every 10 s.
    fn fleet(objects: i64, seconds: i64) -> impl Iterator<Item = (i64, i64)> {
        let times = (0..seconds).step_by(10);
        times.flat_map(move |time| (0..objects).map(move |object| (object, time)))
    }

    /// The proposal in seconds, and its reason.
    fn proposed(reports: impl IntoIterator<Item = Sent>) -> (Option<i64>, String) {
        let mut reports: Vec<_> = reports.into_iter().collect();
        reports.sort_by_key(|&(arrival, ..)| arrival);
        let mut meter = LatenessMeter::default();
        for (_, object, time) in reports {
            meter.add(1, &object.to_string(), time * 1000);
        }
        let ProposedSetting { value, reason, .. } = meter.proposal().unwrap();
        (if let ProposedValue::Milliseconds(ms) = value { Some(ms / 1000) } else { None }, reason)
    }

    #[test]
    fn the_latest_report_in_a_thousand_need_not_fit() {
        for (one_in, expected) in [(1100, 1), (900, 5 * MINUTE)] {
            let reports = fleet(50, HOUR).zip(1..).map(|((object, time), number)| {
                (time + if number % one_in == 1 { 290 } else { 0 }, object, time)
            });
            assert_eq!(proposed(reports).0, Some(expected));
        }
        assert!(LatenessMeter::default().proposal().is_none());
    }

    #[test]
    fn a_minority_of_wrong_clocks_does_not_raise_the_proposal() {
        for seed in seeds(24) {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let objects = random.random_range(10..60);
            let wrong = random.random_range(1..=objects * 2 / 5);
            let skew = [HOUR, 8 * HOUR, 20 * 8760 * HOUR][seed as usize % 3];
            let skew = if seed % 2 == 0 { skew } else { -skew };
            let during = if seed % 4 < 2 { 0..HOUR } else { 600..900 };
            let reports = fleet(objects, HOUR / 2).map(|(object, time)| {
                let delay = if random.random_bool(0.1) { 110 } else { 0 };
                let is_wrong = object < wrong && during.contains(&time);
                (time + delay, object, time + if is_wrong { skew } else { 0 })
            });
            assert_eq!(proposed(reports).0, Some(2 * MINUTE), "seed {seed}");
        }
    }

    #[test]
    fn a_burst_from_the_future_and_a_parked_tracker_leave_a_punctual_feed_punctual() {
        let punctual = fleet(20, HOUR).map(|(object, time)| (time, object, time));
        let burst = (100..400).map(|object| (600, object, 2 * HOUR));
        let parked = fleet(1, HOUR).map(|(_, time)| (time, 99, 0));
        assert_eq!(proposed(punctual.chain(burst).chain(parked)).0, Some(1));
    }

    #[test]
    fn a_backlog_of_hours_counts_because_it_catches_up() {
        let reports = fleet(20, 4 * HOUR).map(|(object, time)| {
            (if object == 0 { time.max(170 * MINUTE) } else { time }, object, time)
        });
        assert_eq!(proposed(reports).0, Some(3 * HOUR));
    }

    #[test]
    fn objects_that_have_stopped_do_not_hold_the_time_back() {
        let live = fleet(200, 3 * HOUR).filter(|&(object, time)| object < 20 || time < 60);
        let reports =
            live.map(|(object, time)| (time + 230 * i64::from(object == 0), object, time));
        assert_eq!(proposed(reports).0, Some(4 * MINUTE));
    }

    #[test]
    fn history_that_was_loaded_vehicle_by_vehicle_gets_no_lateness() {
        for (objects, seconds) in [(2, HOUR), (100, 5 * MINUTE), (8, 24 * HOUR)] {
            let (value, reason) =
                proposed(fleet(objects, seconds).map(|(object, time)| (object, object, time)));
            assert!(value.is_none() && reason.contains("vehicle by vehicle"), "{reason}");
        }
        let in_pairs = fleet(20, 6 * HOUR).map(|(object, time)| (object / 2, object, time));
        assert_eq!(proposed(in_pairs).0, None);
    }
}
