//! The time of a whole feed. It is driven by reports and by decisions.

use xxhash_rust::xxh3::xxh3_64;

use super::lateness::History;
use super::object::Trust;
use super::partition::{Partition, Rules};
use super::report::{Arrival, Stamp, Verdict};
use super::settings::{Marks, NEVER, SECOND, TimeSettings};
use super::used_times::UsedTimes;
use crate::engine::{REPORTS_PER_OBJECT, TIMES};
use crate::support::time::{Millis, UnixTime};

/// What cannot be worked out from the reports alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decision {
    /// The next reports are read at this time by the wall clock.
    Clock(UnixTime),
    Advance(Marks),
    /// A majority of the whole fleet has reported since the last such decision.
    FleetReported,
    /// The input ends. Later reports begin new tracks.
    Finish,
    /// Time had gone wrong. The input ends, and begins again with this watermark.
    Restart(UnixTime),
}

impl Decision {
    pub fn ends_convoys(&self) -> bool {
        matches!(self, Self::Finish | Self::Restart(_))
    }
}

pub(crate) struct EventTime {
    pub(super) rules: Rules,
    pub(super) partitions: Vec<Partition>,
    pub(super) history: History,
    pub(super) used: UsedTimes,
    pub(super) wall_clock: UnixTime,
}

impl EventTime {
    pub fn new(settings: TimeSettings) -> Self {
        Self {
            rules: Rules { settings, marks: Marks::START, began: NEVER },
            partitions: Vec::new(),
            history: History::new([].into()),
            used: UsedTimes::default(),
            wall_clock: UnixTime(*TIMES.end()),
        }
    }

    pub fn settings(&self) -> &TimeSettings {
        &self.rules.settings
    }

    pub fn set_settings(&mut self, settings: TimeSettings) {
        self.rules.settings = settings;
    }

    pub fn marks(&self) -> Marks {
        self.rules.marks
    }

    /// Its index is the number of those that were added before.
    pub fn add_partition(&mut self) {
        self.partitions.push(Partition::new());
    }

    pub fn remove_partition(&mut self, index: usize) {
        self.partitions.remove(index);
    }

    pub fn partition_count(&self) -> usize {
        self.partitions.len()
    }

    /// The time that a majority of its objects has reached.
    pub fn time_of(&self, partition: usize) -> UnixTime {
        self.partitions[partition].votes.time
    }

    /// The offsets of its held reports, in order.
    pub fn held(&self, partition: usize) -> impl ExactSizeIterator<Item = i64> {
        self.partitions[partition].held.iter().map(|held| held.offset)
    }

    /// Prepares for a report whose id may be `key`, as it is in most topics. In a large fleet, the
    /// wait for memory would otherwise take longer than decoding its message.
    #[inline]
    pub fn prefetch(&self, partition: usize, key: &[u8]) {
        self.partitions[partition].prefetch(xxh3_64(key));
    }

    /// Takes a partition's next report, and tells the verdict on it and on any held ones that it
    /// settles.
    #[inline]
    pub fn admit(
        &mut self,
        index: usize,
        arrival: &Arrival<'_>,
        tell: &mut impl FnMut(&Arrival<'_>, Verdict),
    ) {
        let Self { rules, partitions, history, used, wall_clock } = self;
        let (partition, &Arrival { time, timestamp, .. }) = (&mut partitions[index], arrival);
        partition.count += 1;
        // The wall clock is read once for many reports.
        let sent = timestamp.unwrap_or(UnixTime::MAX).clamp(NEVER, *wall_clock + SECOND);
        let object = xxh3_64(arrival.id.as_bytes());
        let stamp = Stamp { object, time, sent, number: partition.count };
        let settings = &rules.settings;
        if settings.agree(time, *wall_clock) && timestamp.is_some() && stamp.is_fresh(settings) {
            partition.confirmed = partition.confirmed.max(time.min(sent));
        }
        let objects = partition.objects.len();
        partition.admit(arrival, stamp, rules, &mut |arrival, verdict| {
            note(history, used, arrival.time, verdict, settings);
            tell(arrival, verdict)
        });
        if partition.objects.len() > objects && time <= partition.ceiling(rules) {
            history.add_waiting(time, REPORTS_PER_OBJECT as u64);
        }
    }

    /// Follows a decision, and tells the verdicts on the held reports that it settles.
    pub fn apply(
        &mut self,
        decision: Decision,
        tell: &mut impl FnMut(usize, &Arrival<'_>, Verdict),
    ) {
        let (old, last_convoy) = (self.rules.marks, self.last_possible_convoy(decision));
        let Self { rules, partitions, history, used, wall_clock } = self;
        match decision {
            Decision::Clock(time) => return *wall_clock = time,
            // The held reports are judged before the watermark passes them.
            Decision::Advance(new) => {
                let (vouched, present) =
                    (new.vouched.max(old.vouched), new.present.max(old.present));
                rules.marks = Marks { vouched, present, watermark: old.watermark, ..new };
                rules.began = if rules.began == NEVER { vouched } else { rules.began };
            }
            _ => {}
        }
        let settings = &rules.settings;
        for (index, partition) in partitions.iter_mut().enumerate() {
            let tell = &mut |arrival: &Arrival<'_>, verdict| {
                note(history, used, arrival.time, verdict, settings);
                tell(index, arrival, verdict)
            };
            if decision == Decision::FleetReported && partition.votes.voters < 2 {
                partition.votes.end_round(partition.count);
            }
            if partition.earliest_held <= partition.ceiling(rules) {
                partition.judge_held_again(rules, tell);
            }
            partition.settle_refuted(rules, tell);
            if rules.marks.present > partition.votes.time {
                partition.sweep_if_due(rules.marks.present, rules);
            }
            while let Some(held) = partition.held.pop_front_if(|_| decision.ends_convoys()) {
                let is_used =
                    held.stamp.time <= last_convoy && !partition.is_disproved(&held.stamp, rules);
                let verdict =
                    if is_used { partition.release(&held.stamp) } else { Verdict::Future };
                tell(&held.arrival(), verdict);
            }
        }
        match decision {
            Decision::Advance(new) => self.raise_watermark(new.watermark),
            Decision::Finish => self.raise_watermark(self.agreed_time() + Millis(1)),
            Decision::Restart(watermark) => self.go_back(watermark),
            _ => {}
        }
    }

    fn raise_watermark(&mut self, watermark: UnixTime) {
        let Self { rules: Rules { marks, .. }, history, .. } = self;
        marks.watermark = marks.watermark.max(watermark);
        marks.present = marks.present.max(marks.watermark);
        marks.vouched = marks.vouched.max(marks.present);
        history.forget(marks.watermark, marks.present);
    }

    fn go_back(&mut self, watermark: UnixTime) {
        let Self { rules: Rules { settings, marks, began }, partitions, .. } = self;
        let present = watermark + settings.least_lateness();
        partitions.iter_mut().for_each(|partition| partition.go_back(present, settings));
        *marks = Marks { vouched: present, present, watermark, ..*marks };
        (*began, self.history) = (present, History::new([].into()));
    }

    /// The latest time that the fleet has vouched for, or that two objects in step have reached.
    pub(super) fn agreed_time(&self) -> UnixTime {
        let objects = self.partitions.iter().flat_map(|partition| &partition.objects);
        let right = objects.filter(|(_, object)| object.trust == Trust::Right);
        second_latest(right.map(|(&hash, object)| (hash, object.vote))).max(self.marks().vouched)
    }

    /// At the end of the input, a held report after this time has nobody to be in a convoy with.
    fn last_possible_convoy(&self, decision: Decision) -> UnixTime {
        if decision != Decision::Finish {
            return NEVER;
        }
        let times = self.partitions.iter().flat_map(|partition| {
            let held = partition.held.iter().map(|held| &held.stamp);
            let held = held.filter(|stamp| !partition.is_disproved(stamp, &self.rules));
            let used = partition.objects.iter().map(|(&hash, object)| (hash, object.newest));
            used.chain(held.map(|stamp| (stamp.object, stamp.time)))
        });
        match second_latest(times) {
            NEVER => UnixTime::MAX,
            time => time + self.settings().spread() + self.settings().max_gap,
        }
    }
}

#[inline]
fn note(
    history: &mut History,
    used: &mut UsedTimes,
    time: UnixTime,
    verdict: Verdict,
    settings: &TimeSettings,
) {
    if let Verdict::Used { behind } | Verdict::Overdue { behind } | Verdict::Late { behind } =
        verdict
    {
        history.learn(time, behind, settings);
    }
    if let Verdict::Used { .. } = verdict {
        history.add_waiting(time, 1);
        used.add(time, settings.spread());
    }
}

/// The latest time that two objects have reached.
fn second_latest(times: impl Iterator<Item = (u64, UnixTime)>) -> UnixTime {
    let (mut latest, mut second) = ((0, NEVER), NEVER);
    for (object, time) in times {
        if object != latest.0 {
            second = second.max(time.min(latest.1));
        }
        if time > latest.1 {
            latest = (object, time);
        }
    }
    second
}
