//! Accepts, holds or drops each report of one partition, as its time and its speed say.

use xxhash_rust::xxh3::xxh3_64;

use super::dead_letter::{DropReason, MessageCopy};
use super::held::{HeldReport, HeldReports, MOST_HELD};
use super::output::AdmissionOutput;
use super::rules::{AdmissionRules, CommonState};
use crate::daemon::event_time::{FeedTime, PartitionTime, Sighting, Verdict};
use crate::input::{ParsedReport, Skip, SpeedFilter, is_week_rollover};

/// Silent objects are swept from the speed filter at most this often in event time, because a sweep
/// looks at every object.
const LEAST_SWEEP_INTERVAL_MS: i64 = 60_000;

/// The usual odd multiplier for mixing bits: 2^64 divided by the golden ratio. Digests are saved,
/// so it must never change.
const DIGEST_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

pub(in crate::daemon) struct InputPartition {
    pub partition: i32,
    pub next_offset: i64,
    pub clock: PartitionTime,
    pub held: HeldReports,
    pub speed_filter: Option<SpeedFilter>,
    /// The watermark at the speed filter's last sweep.
    pub speed_filter_swept: i64,
    /// A checksum of the accepted reports. It is a sum, so their order does not matter.
    pub digest: u64,
}

/// A report, with what is known about it besides.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub report: ParsedReport<'a>,
    pub sighting: Sighting,
    pub offset: i64,
}

impl<'a> Arrival<'a> {
    pub fn new(report: ParsedReport<'a>, timestamp: Option<i64>, number: u64, offset: i64) -> Self {
        let object = xxh3_64(report.id.as_bytes());
        Self { report, sighting: Sighting { object, time: report.time, timestamp, number }, offset }
    }

    pub fn to_held(self) -> HeldReport {
        let Self { report: ParsedReport { id, position, .. }, sighting, offset } = self;
        HeldReport { id: id.to_owned(), sighting, position, offset }
    }

    /// The first report fixed the coordinates before anything was held.
    fn of_held(held: &'a HeldReport, common: &CommonState) -> Option<Self> {
        let &HeldReport { ref id, sighting, position, offset } = held;
        let coordinates = common.coordinates?;
        let report = ParsedReport { id, time: sighting.time, position, coordinates };
        Some(Self { report, sighting, offset })
    }
}

impl InputPartition {
    pub(super) fn new(partition: i32, next_offset: i64, rules: &AdmissionRules) -> Self {
        let mut input = Self {
            partition,
            next_offset,
            clock: PartitionTime::new(),
            held: HeldReports::default(),
            speed_filter: None,
            speed_filter_swept: i64::MIN,
            digest: 0,
        };
        input.reset_speed_filter(rules);
        input
    }

    pub(super) fn reset_speed_filter(&mut self, rules: &AdmissionRules) {
        self.speed_filter = rules.max_speed.map(|speed| SpeedFilter::new(speed, rules.max_gap));
    }

    /// Prepares for a report whose id may be `key`, as it is in most topics. In a large fleet, the
    /// wait for an object's clock would otherwise take longer than decoding its message.
    #[inline]
    pub fn prefetch(&self, key: &[u8]) {
        self.clock.prefetch(xxh3_64(key));
    }

    /// Takes a report of the message just before `next_offset`.
    pub(super) fn admit(
        &mut self,
        report: ParsedReport<'_>,
        timestamp: Option<i64>,
        copy: &impl Fn() -> MessageCopy,
        common: &CommonState,
        output: &mut AdmissionOutput,
    ) {
        self.clock.count += 1;
        let arrival = Arrival::new(report, timestamp, self.clock.count, self.next_offset - 1);
        if !self.settle(&arrival, |_| Some(copy()), common, output) {
            self.held.hold(arrival.to_held(), output.wants_dead_letters().then_some(copy));
        }
        if !self.held.reports.is_empty() {
            self.review_oldest_held(common, output);
        }
    }

    /// Accepts or drops a report. Returns false if it is too early to say.
    fn settle(
        &mut self,
        arrival: &Arrival<'_>,
        copy: impl FnOnce(&mut HeldReports) -> Option<MessageCopy>,
        common: &CommonState,
        output: &mut AdmissionOutput,
    ) -> bool {
        let (feed, sighting) = (&common.feed_time(), &arrival.sighting);
        let verdict = self.clock.judge(sighting, feed);
        let is_dissent = match verdict {
            Verdict::InStep { behind } => {
                output.note_delay(behind);
                self.accept(arrival, output);
                self.clock.last_kept > self.clock.last_in_step
            }
            Verdict::Repeat => {
                output.repeats += 1;
                false
            }
            Verdict::Late { behind } => {
                let watermark = sighting.time + behind - feed.tolerances.lateness;
                if !is_week_rollover(sighting.time, watermark) {
                    output.note_delay(behind);
                }
                let (partition, held) = (self.partition, &mut self.held);
                drop_as_late(arrival, partition, watermark, || copy(held), output);
                true
            }
            Verdict::WrongClock => {
                let (partition, held) = (self.partition, &mut self.held);
                let origin = (partition, arrival.offset);
                drop_as_future(arrival.report.id, sighting.time, origin, || copy(held), output);
                true
            }
            Verdict::Early => true,
        };
        output.dissent += usize::from(is_dissent);
        verdict != Verdict::Early
    }

    pub(super) fn accept(&mut self, arrival: &Arrival<'_>, output: &mut AdmissionOutput) {
        let ParsedReport { id, time, position, .. } = arrival.report;
        if self.speed_filter.as_mut().is_some_and(|filter| !filter.admit(&arrival.report)) {
            return output.drop_report(
                DropReason::Skipped(Skip::TooFast),
                (self.partition, arrival.offset),
                || describe(id, time),
                || None,
            );
        }
        let mix =
            |hash: u64, word: u64| (hash ^ word).wrapping_mul(DIGEST_MULTIPLIER).rotate_left(32);
        let hash = [time as u64, position[0].to_bits(), position[1].to_bits()]
            .into_iter()
            .fold(arrival.sighting.object, mix);
        self.digest = self.digest.wrapping_add(hash);
        output.accepted.push(id, time, position);
    }

    /// Accepts a held report, without taking its time for the partition's.
    pub(super) fn release(
        &mut self,
        held: &HeldReport,
        common: &CommonState,
        output: &mut AdmissionOutput,
    ) {
        if let Some(arrival) = Arrival::of_held(held, common) {
            self.clock.note_used(held.sighting.time, &common.rules.tolerances());
            output.note_delay(0);
            self.accept(&arrival, output);
        }
    }

    pub(super) fn drop_held_report(
        &mut self,
        held: &HeldReport,
        copy: Option<MessageCopy>,
        output: &mut AdmissionOutput,
    ) {
        self.clock.refute(&held.sighting);
        let origin = (self.partition, held.offset);
        drop_as_future(&held.id, held.sighting.time, origin, || copy, output);
    }

    /// Whether the fleet has passed the moment at which a report was sent, but not its time.
    fn is_refuted(&self, report: &Sighting, feed: &FeedTime) -> bool {
        let tolerances = &feed.tolerances;
        let by_voters = self.clock.votes.have_answered(report.number)
            && !self.clock.votes.are_most_away()
            && !self.clock.has_slipped_behind(report, tolerances)
            && !self.clock.outranks_voters(report, feed);
        let by_timestamp = feed.refutes(tolerances.age(report.time, report.timestamp))
            && report.timestamp < Some(feed.watermark.saturating_sub(tolerances.harmless_lead()));
        by_voters || by_timestamp
    }

    /// Settles the held reports from the oldest on, as far as their turn has come.
    fn review_oldest_held(&mut self, common: &CommonState, output: &mut AdmissionOutput) {
        let feed = &common.feed_time();
        while let Some(&HeldReport { sighting, .. }) = self.held.reports.front() {
            let is_reached = sighting.time <= self.clock.present(feed) + feed.tolerances.max_lead();
            let is_wrong = if !is_reached && self.is_refuted(&sighting, feed) {
                true
            } else if is_reached || self.held.reports.len() > MOST_HELD {
                // With no room left, a report that may be right is accepted. That may cost memory,
                // but never a convoy.
                !is_reached && self.clock.is_disproved(&sighting, feed)
            } else {
                break;
            };
            let Some((held, copy)) = self.held.pop() else { break };
            if is_wrong {
                self.drop_held_report(&held, copy, output);
            } else {
                self.release(&held, common, output);
            }
        }
    }

    /// Judges the held reports again in their order, if time has come near any of them.
    pub(super) fn judge_held_again(&mut self, common: &CommonState, output: &mut AdmissionOutput) {
        let feed = &common.feed_time();
        let reach = |clock: &PartitionTime| clock.present(feed) + feed.tolerances.spread();
        if !self.held.has_any_until(self.clock.present(feed) + feed.tolerances.max_lead()) {
            return;
        }
        let mut waiting = self.held.take_all();
        // The earliest time from each report on, for the last report first. It says when to stop,
        // so that a long wait with many silences in it is not gone through once for each.
        let times = waiting.iter().rev().map(|held| held.sighting.time);
        let mut earliest: Vec<_> = times
            .scan(i64::MAX, |earliest, time| {
                *earliest = time.min(*earliest);
                Some(*earliest)
            })
            .collect();
        while earliest.pop_if(|&mut time| time <= reach(&self.clock)).is_some()
            && let Some(held) = waiting.pop_front()
            && let Some(arrival) = Arrival::of_held(&held, common)
        {
            if self.clock.has_overtaken(&held.sighting, feed) {
                self.release(&held, common, output);
            } else if !self.settle(&arrival, |copies| copies.take_copy(held.offset), common, output)
            {
                self.held.push(held);
            }
            self.review_oldest_held(common, output);
        }
        self.held.push_all(waiting, earliest.last().copied());
        self.held.forget_copies();
    }

    /// Settles the held reports that are `chosen`: each is accepted unless it is disproved.
    pub(super) fn settle_held(
        &mut self,
        chosen: impl Fn(&Sighting) -> bool,
        common: &CommonState,
        output: &mut AdmissionOutput,
    ) {
        for held in self.held.take(|held| chosen(&held.sighting)) {
            if !self.clock.is_disproved(&held.sighting, &common.feed_time()) {
                self.release(&held, common, output);
            } else {
                let copy = self.held.take_copy(held.offset);
                self.drop_held_report(&held, copy, output);
            }
        }
        self.held.forget_copies();
    }

    pub(super) fn drop_held(&mut self, through: u64, after: i64, output: &mut AdmissionOutput) {
        let is_named = |report: &Sighting| report.number <= through && report.time > after;
        for held in self.held.take(|held| is_named(&held.sighting)) {
            let copy = self.held.take_copy(held.offset);
            self.drop_held_report(&held, copy, output);
        }
    }

    pub(super) fn follow_watermark(&mut self, common: &CommonState, output: &mut AdmissionOutput) {
        let (feed, watermark) = (&common.feed_time(), common.watermark);
        self.clock.sweep(feed);
        // The engine gets these before it hears of the new watermark.
        if self.held.has_any_until(watermark.saturating_sub(1)) {
            self.settle_held(|report| report.time < watermark, common, output);
        }
        while self.held.reports.front().is_some_and(|held| self.is_refuted(&held.sighting, feed))
            && let Some((held, copy)) = self.held.pop()
        {
            self.drop_held_report(&held, copy, output);
        }
        self.judge_held_again(common, output);
        self.sweep_speed_filter(common);
    }

    pub(super) fn sweep_speed_filter(&mut self, common: &CommonState) {
        if let Some(filter) = &mut self.speed_filter
            && common.watermark
                > self.speed_filter_swept + common.rules.max_gap.max(LEAST_SWEEP_INTERVAL_MS)
        {
            filter.forget_before(common.watermark);
            self.speed_filter_swept = common.watermark;
        }
    }

    pub(super) fn jump(&mut self, time: i64, common: &CommonState, output: &mut AdmissionOutput) {
        // Lone reports from within the silence are not made late by it.
        let tolerances = common.rules.tolerances();
        let mut sightings = self.held.reports.iter().map(|held| held.sighting);
        let first = sightings.find(|report| tolerances.agree(report.time, time));
        let first = first.map_or(u64::MAX, |report| report.number);
        self.settle_held(|report| report.number < first && report.time < time, common, output);
        self.clock.jump(time);
        self.judge_held_again(common, output);
    }

    pub(super) fn rewind(&mut self, time: i64, common: &CommonState, output: &mut AdmissionOutput) {
        self.drop_held(u64::MAX, i64::MIN, output);
        self.clock.rewind(time, &common.rules.tolerances());
        self.reset_speed_filter(&common.rules);
        self.speed_filter_swept = i64::MIN;
    }
}

pub(super) fn drop_as_late(
    arrival: &Arrival<'_>,
    partition: i32,
    watermark: i64,
    copy: impl FnOnce() -> Option<MessageCopy>,
    output: &mut AdmissionOutput,
) {
    let ParsedReport { id, time, .. } = arrival.report;
    let reason = if is_week_rollover(time, watermark) {
        DropReason::Skipped(Skip::WeekRollover)
    } else {
        DropReason::Late
    };
    let seconds = (watermark - time) as f64 / 1e3;
    let detail = || format!("{} is {seconds} s before the watermark", describe(id, time));
    output.drop_report(reason, (partition, arrival.offset), detail, copy);
}

fn drop_as_future(
    id: &str,
    time: i64,
    origin: (i32, i64),
    copy: impl FnOnce() -> Option<MessageCopy>,
    output: &mut AdmissionOutput,
) {
    let detail = || format!("{} is far ahead of the other objects", describe(id, time));
    output.drop_report(DropReason::FarFuture, origin, detail, copy);
}

pub(in crate::daemon) fn describe(id: &str, time: i64) -> String {
    match jiff::Timestamp::from_millisecond(time) {
        Ok(time) => format!("{id:?} at {time}"),
        Err(_) => format!("{id:?} at {time} ms"),
    }
}
