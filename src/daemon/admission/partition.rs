//! Decides on each report of one partition: it is late, too far ahead, too fast, or accepted.

use xxhash_rust::xxh3::xxh3_64;

use super::dead_letter::{DropReason, MessageCopy};
use super::held::{HeldReport, HeldReports};
use super::output::AdmissionOutput;
use super::rules::{AdmissionRules, CommonState};
use crate::daemon::event_time::PartitionTime;
use crate::engine::TIMES;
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

impl InputPartition {
    pub(super) fn new(partition: i32, next_offset: i64, rules: &AdmissionRules) -> Self {
        let (clock, held) = Default::default();
        let mut input = Self {
            partition,
            next_offset,
            clock,
            held,
            speed_filter: None,
            speed_filter_swept: i64::MIN,
            digest: 0,
        };
        input.reset_speed_filter(rules);
        input
    }

    /// Whether [`Self::drop_held`] would drop anything.
    pub fn holds_any(&self, through_vote: u64, after: i64) -> bool {
        self.held.reports.iter().any(|held| held.vote <= through_vote && held.time > after)
    }

    /// The objects and times of the votes and the held reports. The partition's latest are among
    /// them.
    pub(super) fn latest_times(&self) -> impl Iterator<Item = (u64, i64)> {
        let held = self.held.reports.iter().map(|held| (xxh3_64(held.id.as_bytes()), held.time));
        self.clock.votes_since(0).map(|vote| (vote.object, vote.time)).chain(held)
    }

    pub(super) fn reset_speed_filter(&mut self, rules: &AdmissionRules) {
        self.speed_filter = rules.max_speed.map(|speed| SpeedFilter::new(speed, rules.max_gap));
    }

    fn own_time(&self) -> i64 {
        self.clock.time.unwrap_or(i64::MIN)
    }

    /// A report from after this time is held, until other objects confirm or contradict it.
    fn latest_plausible_time(&self, common: &CommonState) -> i64 {
        self.own_time().max(common.watermark.saturating_add(common.rules.lateness))
            + common.rules.max_lead()
    }

    /// Takes a report of the message just before `next_offset`.
    pub(super) fn admit(
        &mut self,
        report: &ParsedReport<'_>,
        copy: &impl Fn() -> MessageCopy,
        common: &CommonState,
        output: &mut AdmissionOutput,
    ) {
        let ParsedReport { id, time, position, coordinates } = *report;
        let (partition, offset) = (self.partition, self.next_offset - 1);
        if !TIMES.contains(&time) || !coordinates.holds(position) {
            let reason = DropReason::Skipped(Skip::OutOfRange);
            return output.drop_report(
                reason,
                (partition, offset),
                || describe(id, time),
                || Some(copy()),
            );
        }

        let object = xxh3_64(id.as_bytes());
        let own_watermark = self.own_time().saturating_sub(common.rules.lateness);
        if time >= own_watermark {
            self.clock.vote(object, time);
            self.review_held(common, output);
        }
        let watermark = own_watermark.max(common.watermark);
        if time < watermark {
            let reason = if is_week_rollover(time, watermark) {
                DropReason::Skipped(Skip::WeekRollover)
            } else {
                DropReason::Late
            };
            let detail = || {
                format!(
                    "{} is {} s before the watermark",
                    describe(id, time),
                    (watermark - time) as f64 / 1e3
                )
            };
            output.drop_report(reason, (partition, offset), detail, || Some(copy()));
        } else if time > self.latest_plausible_time(common) {
            let held = HeldReport {
                id: id.to_owned(),
                time,
                position,
                offset,
                vote: self.clock.vote_count,
            };
            self.held.hold(held, output.wants_dead_letters().then_some(copy));
            // With no room left, the oldest is accepted. That may cost memory, but never a convoy.
            if self.held.is_overfull()
                && let Some((oldest, _)) = self.held.pop()
            {
                self.release(&oldest, common, output);
            }
        } else {
            self.accept(report, object, offset, output);
        }
    }

    fn accept(
        &mut self,
        report: &ParsedReport<'_>,
        object: u64,
        offset: i64,
        output: &mut AdmissionOutput,
    ) {
        let ParsedReport { id, time, position, .. } = *report;
        if self.speed_filter.as_mut().is_some_and(|filter| !filter.admit(report)) {
            return output.drop_report(
                DropReason::Skipped(Skip::TooFast),
                (self.partition, offset),
                || describe(id, time),
                || None,
            );
        }
        let mix =
            |hash: u64, word: u64| (hash ^ word).wrapping_mul(DIGEST_MULTIPLIER).rotate_left(32);
        let hash = [time as u64, position[0].to_bits(), position[1].to_bits()]
            .into_iter()
            .fold(object, mix);
        self.digest = self.digest.wrapping_add(hash);
        output.accepted.push(id, time, position);
    }

    /// Accepts the held reports that time has reached, and drops those that a majority contradicts.
    fn review_held(&mut self, common: &CommonState, output: &mut AdmissionOutput) {
        if self.held.reports.is_empty() {
            return;
        }
        self.release_until(self.latest_plausible_time(common), common, output);
        while let Some(oldest) = self.held.reports.front()
            && self.clock.count_earlier(oldest.vote, oldest.time - common.rules.max_lead())
                >= self.clock.majority()
            && let Some((held, copy)) = self.held.pop()
        {
            self.drop_as_future(&held, copy, output);
        }
    }

    pub(super) fn follow_watermark(&mut self, common: &CommonState, output: &mut AdmissionOutput) {
        self.release_until(self.latest_plausible_time(common), common, output);
        if let Some(filter) = &mut self.speed_filter
            && common.watermark
                > self.speed_filter_swept + common.rules.max_gap.max(LEAST_SWEEP_INTERVAL_MS)
        {
            filter.forget_before(common.watermark);
            self.speed_filter_swept = common.watermark;
        }
    }

    /// Accepts the held reports up to `time`.
    pub(super) fn release_until(
        &mut self,
        time: i64,
        common: &CommonState,
        output: &mut AdmissionOutput,
    ) {
        if self.held.has_any_until(time) {
            for held in self.held.take(|held| held.time <= time) {
                self.held.forget_copy(held.offset);
                self.release(&held, common, output);
            }
        }
    }

    fn release(&mut self, held: &HeldReport, common: &CommonState, output: &mut AdmissionOutput) {
        // The first report fixed the coordinates before anything was held.
        let Some(coordinates) = common.coordinates else { return };
        let report =
            ParsedReport { id: &held.id, time: held.time, position: held.position, coordinates };
        self.accept(&report, xxh3_64(held.id.as_bytes()), held.offset, output);
    }

    pub(super) fn drop_held(
        &mut self,
        through_vote: u64,
        after: i64,
        output: &mut AdmissionOutput,
    ) {
        for held in self.held.take(|held| held.vote <= through_vote && held.time > after) {
            let copy = self.held.take_copy(held.offset);
            self.drop_as_future(&held, copy, output);
        }
    }

    fn drop_as_future(
        &self,
        held: &HeldReport,
        copy: Option<MessageCopy>,
        output: &mut AdmissionOutput,
    ) {
        let detail =
            || format!("{} is far ahead of the other objects", describe(&held.id, held.time));
        output.drop_report(DropReason::FarFuture, (self.partition, held.offset), detail, || copy);
    }
}

fn describe(id: &str, time: i64) -> String {
    match jiff::Timestamp::from_millisecond(time) {
        Ok(time) => format!("{id:?} at {time}"),
        Err(_) => format!("{id:?} at {time} ms"),
    }
}
