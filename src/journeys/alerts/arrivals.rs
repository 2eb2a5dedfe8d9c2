//! When each object and each partition was last heard, which tells who is silent.
//!
//! Silence goes by when reports arrive, and not by their own times. So a tracker that uploads in
//! batches, or whose reports are always a minute old, is not silent. Arrivals are timed by the feed's
//! own clock, so that a replay has the same silences at any speed.

use super::rules::AlertRules;
use crate::engine::Report;
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

/// An object's intervals count for one or two periods of twice `max_gap`, or of this if it is more.
const LEAST_PERIOD_MS: i64 = 600_000;

/// The reports that have waited for a restart come within this time.
const SETTLING_MS: i64 = 1000;

/// What is known of how an object reports. A restart keeps it for the members of journeys.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Cadence {
    /// Zero if it is not known.
    pub interval_ms: i64,
    /// Only if others report through it too. Otherwise its silence is the object's own.
    pub partition: Option<i32>,
}

/// An object's newest report.
#[derive(Clone, Copy)]
pub(super) struct LastReport {
    pub time: i64,
    pub position: [f64; 2],
    arrived: i64,
    partition: i32,
    /// The last two times between reports.
    steps: [i64; 2],
    /// The two longest times between arrivals, in this period and in the one before.
    longest: [[i64; 2]; 2],
    /// The time since its first arrival.
    heard_for: i64,
}

impl LastReport {
    /// An interval is usual once it has come twice, or while it is much of the time so far.
    fn usual_interval(&self) -> i64 {
        let [[first, second], [earlier_first, earlier_second]] = self.longest;
        let usual = match first.max(earlier_first) {
            longest if 3 * longest > self.heard_for => longest,
            _ => first.min(earlier_first).max(second).max(earlier_second),
        };
        usual.max(self.steps[0].min(self.steps[1]))
    }
}

/// The arrivals in one partition, or in all.
#[derive(Default)]
struct Traffic {
    /// The last two objects to be heard, each with the time of that.
    last: [Option<(u64, i64)>; 2],
    /// The end and the length of each pause that no later one has been longer than.
    pauses: Vec<(i64, i64)>,
}

impl Traffic {
    fn add(&mut self, object: u64, now: i64) {
        let pause = self.last[0].map_or(i64::MAX, |(_, last)| now - last);
        if pause > 0 {
            self.pauses.truncate(self.pauses.partition_point(|&(_, length)| length > pause));
            self.pauses.push((now, pause));
        }
        if self.last[0].is_some_and(|(last, _)| last != object) {
            self.last[1] = self.last[0];
        }
        self.last[0] = Some((object, now));
    }

    /// The end of the last pause that was longer than `length`.
    fn resumed(&self, length: i64) -> i64 {
        self.pauses.iter().rfind(|it| it.1 > length).map_or(i64::MIN, |it| it.0)
    }

    fn has_other_than(&self, object: u64, since: i64) -> bool {
        self.last.iter().flatten().any(|&(other, at)| other != object && at >= since)
    }
}

/// How an object stands with its reports.
pub(super) struct Silence {
    pub cadence: Cadence,
    /// It has been unheard for too long to wait for it.
    pub is_overdue: bool,
    /// And that is no fault of the feed.
    pub is_own: bool,
}

#[derive(Default)]
pub(super) struct Arrivals {
    /// By the hash of the id.
    objects: HashMap<u64, LastReport>,
    partitions: HashMap<i32, Traffic>,
    feed: Traffic,
    began: Option<i64>,
    period_began: i64,
}

impl Arrivals {
    pub fn add(&mut self, report: Report<'_>, partition: i32, now: i64, rules: &AlertRules) {
        let (object, Report { time, position, .. }) = (xxh3_64(report.id.as_bytes()), report);
        self.begin_period_if_due(now, rules);
        let traffic = self.partitions.entry(partition).or_default();
        traffic.add(object, now);
        self.feed.add(object, now);
        // A report that has waited for a restart says nothing of how its tracker uploads.
        if self.began > Some(now - SETTLING_MS) {
            return;
        }
        // A first report that is old shows how long its tracker collects, unless all are so old.
        let age = (now - time).saturating_sub(self.feed.pauses.last().map_or(0, |it| it.1));
        let (steps, longest, heard_for) =
            ([0; 2], [[age.clamp(0, rules.query.max_gap_ms), 0], [0; 2]], 0);
        let new = LastReport { time, position, arrived: now, partition, steps, longest, heard_for };
        let last = self.objects.entry(object).or_insert(new);
        if time <= last.time {
            return;
        }
        let (interval, usual, mut longest) =
            (now - last.arrived, last.usual_interval(), last.longest);
        let [first, second] = longest[0];
        if interval > second && interval <= rules.query.max_gap_ms {
            let is_shared = traffic.has_other_than(object, last.arrived - usual);
            let traffic = if is_shared { &*traffic } else { &self.feed };
            let is_outage = last.heard_for > 2 * usual
                && interval > 2 * usual
                && traffic.resumed((interval - 3 * usual).max(interval / 2)) > last.arrived;
            if !is_outage {
                longest[0] = [first.max(interval), first.min(interval)];
            }
        }
        let (steps, heard_for) = ([last.steps[1], time - last.time], last.heard_for + interval);
        *last = LastReport { steps, longest, heard_for, ..new };
    }

    fn begin_period_if_due(&mut self, now: i64, rules: &AlertRules) {
        let period = LEAST_PERIOD_MS.max(2 * rules.query.max_gap_ms);
        if self.began.is_none() {
            (self.began, self.period_began) = (Some(now), now);
        } else if now - self.period_began >= period {
            self.objects.retain(|_, last| {
                last.longest = [[0; 2], last.longest[0]];
                now - last.arrived < period
            });
            self.period_began = now;
        }
    }

    pub fn last_report(&self, id: &str) -> Option<&LastReport> {
        self.objects.get(&xxh3_64(id.as_bytes()))
    }

    /// `known` and `heard` are what else says how it reports, and when it last did.
    pub fn silence(
        &self,
        id: &str,
        (known, heard): (Cadence, i64),
        now: i64,
        rules: &AlertRules,
    ) -> Silence {
        let object = xxh3_64(id.as_bytes());
        let last = self.objects.get(&object);
        let usual = last.map_or(0, LastReport::usual_interval);
        // It takes a few intervals to learn the usual one anew.
        let is_learnt = usual > 0 && self.began.is_some_and(|it| now - it > 3 * known.interval_ms);
        let interval_ms = if is_learnt { usual } else { usual.max(known.interval_ms) };
        let interval = if interval_ms > 0 { interval_ms } else { rules.query.max_gap_ms };
        let (limit, heard) =
            (rules.longest_silence_ms(interval), last.map_or(heard, |it| it.arrived));
        let partition = last.map_or(known.partition, |last| {
            let is_shared = self.partitions[&last.partition].has_other_than(object, heard - limit);
            // Just after a restart, the others have had no time to be heard.
            let was_shared =
                known.partition == Some(last.partition) && self.began > Some(heard - limit);
            (is_shared || was_shared).then_some(last.partition)
        });

        // Others must have been heard when it was due, and be so still. After a pause of theirs it
        // gets the time for a report of its own.
        let traffic = partition.map_or(Some(&self.feed), |it| self.partitions.get(&it));
        let due_within = (interval + interval / 5).min(limit);
        let listened_from = self.began.map_or(heard, |it| heard.max(it + SETTLING_MS));
        let is_overdue = now - heard >= limit;
        let is_own = is_overdue
            && traffic.is_some_and(|traffic| {
                traffic.has_other_than(object, (listened_from + due_within).max(now - limit / 2))
                    && traffic.resumed(limit / 2) <= now - due_within
            });
        Silence { cadence: Cadence { interval_ms, partition }, is_overdue, is_own }
    }
}
