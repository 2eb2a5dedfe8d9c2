//! Random feeds: a fleet with pauses, a lasting group with one wrong clock, and bursts.

use crate::support::time::UnixTime;
use std::collections::HashSet;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::rig::{FIXED, HOUR, LATENESS, MINUTE, Message, SECOND, START, YEAR};

/// What the producer puts in a message's Kafka timestamp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timestamps {
    /// The moment of sending, in a feed of the present.
    True,
    /// The same in a replay of last year, where it says nothing about the reports.
    Replay,
    /// The same in a simulation of next year.
    Simulation,
    /// The report's own time, right or wrong.
    Copied,
}

impl Timestamps {
    /// The wall clock when the fleet's time is `time`.
    pub fn wall_clock(self, time: i64) -> i64 {
        match self {
            Timestamps::True | Timestamps::Copied => time,
            Timestamps::Replay => time + 2 * YEAR,
            Timestamps::Simulation => time - 2 * YEAR,
        }
    }

    /// A report that is sent when the fleet's time is `sent`.
    pub fn message(self, partition: usize, id: String, time: i64, sent: i64, y: f64) -> Message {
        let arrival = self.wall_clock(sent);
        let timestamp = if self == Timestamps::Copied { time } else { arrival };
        Message {
            partition,
            id,
            time,
            position: [(time / SECOND) as f64 / 8.0, y],
            arrival,
            timestamp,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difficulty {
    TrueTimestamps,
    Ordinary,
    /// It has one of the cases that `docs/event-time.md` lists as needing true timestamps.
    Ambiguous,
}

/// A stretch of time in which the first `objects` of the fleet report.
#[derive(Clone, Debug)]
pub struct Shift {
    pub start: i64,
    pub end: i64,
    pub objects: usize,
}

#[derive(Clone, Debug)]
pub struct WrongGroup {
    pub objects: usize,
    pub skew: i64,
    pub interval: i64,
    /// When its clocks go wrong. Before that it is right if it `was_right`, and otherwise absent.
    pub from: i64,
    pub was_right: bool,
    pub reports_in_pauses: bool,
    /// It is behind one gateway, and the topic is keyed by gateway.
    pub has_own_partition: bool,
}

#[derive(Clone, Debug)]
pub struct Burst {
    pub at: i64,
    pub objects: usize,
    pub reports_each: i64,
    pub skew: i64,
    /// As for one message with an array of reports.
    pub is_in_one_partition: bool,
}

#[derive(Clone, Debug)]
pub struct Feed {
    seed: u64,
    pub partitions: usize,
    pub timestamps: Timestamps,
    pub objects: usize,
    pub interval: i64,
    /// Whether all objects report at the same moments.
    pub is_synchronous: bool,
    pub longest_delay: i64,
    pub shifts: Vec<Shift>,
    pub wrong: Option<WrongGroup>,
    pub bursts: Vec<Burst>,
}

const SKEWS: [i64; 10] = [
    2 * MINUTE,
    5 * MINUTE,
    20 * MINUTE,
    2 * HOUR,
    8 * HOUR,
    YEAR,
    -5 * MINUTE,
    -20 * MINUTE,
    -2 * HOUR,
    -YEAR,
];

impl Feed {
    pub fn random(seed: u64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        // A few are long enough that a backfill cannot look ahead to their end.
        let is_large = seed.is_multiple_of(50);
        let objects = if is_large { 400 } else { *[4, 6, 10, 16, 30, 60].choose(random).unwrap() };
        let interval = *[10, 15, 30, 60].choose(random).unwrap() * SECOND;
        let mut shifts: Vec<Shift> = Vec::new();
        for _ in 0..random.random_range(1..=3) {
            let pause = *[45 * SECOND, 4 * MINUTE, 15 * MINUTE, 9 * HOUR, 60 * HOUR]
                .choose(random)
                .unwrap();
            let start = shifts.last().map_or(START, |last| last.end + pause);
            let end = start + 8 * MINUTE + interval * random.random_range(0..20);
            let is_whole = shifts.is_empty() || random.random_bool(0.6);
            shifts.push(Shift {
                start,
                end,
                objects: if is_whole { objects } else { (objects / 8).max(3) },
            });
        }
        let fewest = shifts.iter().map(|shift| shift.objects).min().unwrap_or(objects);
        let moment = |random: &mut ChaCha8Rng| {
            let shift = shifts.choose(random).unwrap();
            random.random_range(shift.start..shift.end - 3 * interval)
        };
        let wrong = random.random_bool(0.7).then(|| WrongGroup {
            // Two thirds as many as the others are 40% of all.
            objects: random
                .random_range(1..=fewest * 2 / 3)
                .max(fewest * random.random_range(0..2) * 2 / 3),
            skew: *SKEWS.choose(random).unwrap(),
            interval: if random.random_bool(0.3) {
                (interval / 3).max(2 * SECOND)
            } else {
                interval
            },
            from: if random.random_bool(0.5) { START } else { moment(random) },
            was_right: random.random_bool(0.5),
            reports_in_pauses: random.random_bool(0.5),
            has_own_partition: random.random_bool(0.2),
        });
        let burst = |random: &mut ChaCha8Rng| Burst {
            at: moment(random),
            objects: *[1, 16, 40, 3 * objects.min(100)].choose(random).unwrap(),
            reports_each: *[1, 1, 2, 10].choose(random).unwrap(),
            skew: *SKEWS.choose(random).unwrap(),
            is_in_one_partition: random.random_bool(0.5),
        };
        let bursts = (0..random.random_range(0..3)).map(|_| burst(random)).collect();
        use Timestamps::*;
        Self {
            seed,
            partitions: *[1, 1, 2, 3, 6, 12].choose(random).unwrap(),
            timestamps: *[True, True, Replay, Simulation, Copied].choose(random).unwrap(),
            objects,
            interval,
            is_synchronous: random.random_bool(0.4),
            longest_delay: *[0, 0, 2 * SECOND, LATENESS - SECOND].choose(random).unwrap(),
            shifts,
            wrong,
            bursts,
        }
    }

    pub fn end(&self) -> i64 {
        self.shifts.last().map_or(START, |shift| shift.end)
    }

    /// A partition whose clocks are all a little behind is waited for, by up to this much.
    pub fn tolerated_lag(&self) -> i64 {
        let skews = self.wrong.iter().map(|wrong| wrong.skew);
        let skews = skews.chain(self.bursts.iter().map(|burst| burst.skew));
        -skews.filter(|&skew| FIXED.agree(UnixTime(skew), UnixTime(0))).fold(0, i64::min)
    }

    pub fn difficulty(&self, messages: &[Message]) -> Difficulty {
        let comes_early = |burst: &Burst| {
            let first_minutes = |shift: &Shift| shift.start..shift.start + 2 * MINUTE;
            burst.reports_each > 1
                && self.shifts.iter().any(|it| first_minutes(it).contains(&burst.at))
        };
        let is_majority_somewhere = || {
            let balance = |shift: &Shift, partition| {
                let during =
                    self.timestamps.wall_clock(shift.start)..self.timestamps.wall_clock(shift.end);
                let there = messages
                    .iter()
                    .filter(|it| it.partition == partition && during.contains(&it.arrival));
                let ids: HashSet<_> = there.map(|message| &message.id).collect();
                ["wrong", "good"].map(|kind| ids.iter().filter(|id| id.starts_with(kind)).count())
            };
            let mut balances = self
                .shifts
                .iter()
                .flat_map(|shift| (0..self.partitions).map(|it| balance(shift, it)));
            balances.any(|[wrong, good]| good > 0 && wrong >= good)
        };
        let is_near = |skew: i64| skew.abs() <= (2 * FIXED.spread()).0;
        let most_are_silent = |at: i64| {
            self.shifts
                .iter()
                .any(|it| it.objects < self.objects && (it.start..it.end).contains(&at))
        };
        let is_hard = |wrong: &WrongGroup| {
            is_near(wrong.skew) || most_are_silent(wrong.from) || is_majority_somewhere()
        };
        if self.timestamps == Timestamps::True {
            Difficulty::TrueTimestamps
        } else if self.bursts.iter().any(|burst| comes_early(burst) || most_are_silent(burst.at))
            || self.wrong.as_ref().is_some_and(is_hard)
        {
            Difficulty::Ambiguous
        } else {
            Difficulty::Ordinary
        }
    }

    /// In the order of their arrival. The fleet's ids begin with `good`, and no other object comes
    /// near it or near another.
    pub fn messages(&self) -> Vec<Message> {
        let random = &mut ChaCha8Rng::seed_from_u64(self.seed);
        let own = self.wrong.as_ref().is_some_and(|wrong| wrong.has_own_partition);
        let shared = (self.partitions - usize::from(own)).max(1);
        let mut messages = Vec::new();
        let phase = |random: &mut ChaCha8Rng, interval| match self.is_synchronous {
            true => 0,
            false => random.random_range(0..interval),
        };
        if let Some(wrong) = &self.wrong {
            for object in 0..wrong.objects {
                let partition =
                    if own { self.partitions - 1 } else { random.random_range(0..shared) };
                let phase = phase(random, wrong.interval);
                for (index, shift) in self.shifts.iter().enumerate() {
                    let next = self.shifts.get(index + 1).filter(|_| wrong.reports_in_pauses);
                    let end =
                        next.map_or(shift.end, |next| next.start.min(shift.end + 30 * MINUTE));
                    for sent in (shift.start + phase..end).step_by(wrong.interval as usize) {
                        let skew = if sent >= wrong.from { wrong.skew } else { 0 };
                        if sent >= wrong.from || wrong.was_right {
                            let (id, y) = (format!("wrong{object}"), -100.0 * (object + 1) as f64);
                            messages.push(self.timestamps.message(
                                partition,
                                id,
                                sent + skew,
                                sent,
                                y,
                            ));
                        }
                    }
                }
            }
        }
        for (index, burst) in self.bursts.iter().enumerate() {
            let one = random.random_range(0..self.partitions);
            for (object, step) in (0..burst.objects)
                .flat_map(|it| (0..burst.reports_each).map(move |step| (it, step)))
            {
                let partition =
                    if burst.is_in_one_partition { one } else { object % self.partitions };
                let time = burst.at + burst.skew - (burst.reports_each - 1 - step) * 10 * SECOND;
                let (id, y) = (
                    format!("burst{index}-{object}"),
                    -1e6 * (index + 1) as f64 - 100.0 * object as f64,
                );
                messages.push(self.timestamps.message(partition, id, time, burst.at, y));
            }
        }
        for object in 0..self.objects {
            let (partition, phase) = (random.random_range(0..shared), phase(random, self.interval));
            let mut lane = object / 4;
            for shift in self.shifts.iter().filter(|shift| object < shift.objects) {
                for time in (shift.start + phase..shift.end).step_by(self.interval as usize) {
                    if object >= 3 && random.random_bool(0.02) {
                        lane = random.random_range(0..=self.objects / 4);
                    }
                    let sent = time + random.random_range(0..=self.longest_delay);
                    let y = lane as f64 * 100.0 + random.random_range(0.0..5.0);
                    messages.push(self.timestamps.message(
                        partition,
                        format!("good{object}"),
                        time,
                        sent,
                        y,
                    ));
                }
            }
        }
        messages.sort_by_key(|message| message.arrival);
        messages
    }
}
