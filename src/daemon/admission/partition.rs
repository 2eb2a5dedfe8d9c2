//! One partition's way into the engine.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::held::{Held, Quarantine};
use super::output::{Original, Reason, Verdicts};
use super::{Common, Rules};
use crate::daemon::event_time::Quorum;
use crate::engine::TIMES;
use crate::input::{ParsedReport, Skip, SpeedFilter, is_week_rollover};

#[derive(Serialize, Deserialize)]
pub(in crate::daemon) struct Lane {
    pub partition: i32,
    pub next_offset: i64,
    quorum: Quorum,
    quarantine: Quarantine,
    speed_filter: Option<SpeedFilter>,
    speed_filter_swept: i64,
    digest: u64,
}

impl Lane {
    pub(super) fn new(partition: i32, next_offset: i64, rules: &Rules) -> Self {
        let (quorum, quarantine) = Default::default();
        let mut lane = Self {
            partition,
            next_offset,
            quorum,
            quarantine,
            speed_filter: None,
            speed_filter_swept: i64::MIN,
            digest: 0,
        };
        lane.reset_speed_filter(rules);
        lane
    }

    pub fn quorum(&self) -> &Quorum {
        &self.quorum
    }

    /// How many reports wait for a verdict.
    pub fn held(&self) -> usize {
        self.quarantine.reports().len()
    }

    pub fn holds_any(&self, through_vote: u64, after: i64) -> bool {
        self.quarantine.reports().iter().any(|held| held.vote <= through_vote && held.time > after)
    }

    pub(super) fn digest(&self) -> u64 {
        self.digest
    }

    /// Objects and their times, among which are the latest of the partition.
    pub(super) fn latest_times(&self) -> impl Iterator<Item = (u64, i64)> {
        let held =
            self.quarantine.reports().iter().map(|held| (xxh3_64(held.id.as_bytes()), held.time));
        self.quorum.votes_since(0).map(|vote| (vote.object, vote.time)).chain(held)
    }

    pub(super) fn reset_speed_filter(&mut self, rules: &Rules) {
        self.speed_filter = rules.max_speed.map(|speed| SpeedFilter::new(speed, rules.max_gap));
    }

    fn progress(&self) -> i64 {
        self.quorum.progress().unwrap_or(i64::MIN)
    }

    /// The latest time that is believed without a witness.
    fn horizon(&self, common: &Common) -> i64 {
        self.progress().max(common.watermark.saturating_add(common.rules.lateness))
            + common.rules.horizon()
    }

    /// Takes a report of the message just before `next_offset`.
    pub(super) fn judge(
        &mut self,
        report: &ParsedReport<'_>,
        original: &impl Fn() -> Original,
        common: &Common,
        verdicts: &mut Verdicts,
    ) {
        let ParsedReport { id, time, position, coordinates } = *report;
        let (partition, offset) = (self.partition, self.next_offset - 1);
        if !TIMES.contains(&time) || !coordinates.holds(position) {
            let reason = Reason::Skipped(Skip::OutOfRange);
            return verdicts.reject(
                reason,
                (partition, offset),
                || describe(id, time),
                || Some(original()),
            );
        }

        let object = xxh3_64(id.as_bytes());
        let own_watermark = self.progress().saturating_sub(common.rules.lateness);
        if time >= own_watermark {
            self.quorum.vote(object, time);
            self.review_held(common, verdicts);
        }
        let watermark = own_watermark.max(common.watermark);
        if time < watermark {
            let reason = if is_week_rollover(time, watermark) {
                Reason::Skipped(Skip::WeekRollover)
            } else {
                Reason::Late
            };
            let detail = || {
                format!(
                    "{} is {} s before the watermark",
                    describe(id, time),
                    (watermark - time) as f64 / 1e3
                )
            };
            verdicts.reject(reason, (partition, offset), detail, || Some(original()));
        } else if time > self.horizon(common) {
            let held = Held { id: id.to_owned(), time, position, offset, vote: self.quorum.cast() };
            self.quarantine.hold(held, verdicts.wants_letters().then_some(original));
            // Without a verdict it is used: that may cost memory, but never a convoy.
            if self.quarantine.is_overfull()
                && let Some((oldest, _)) = self.quarantine.pop()
            {
                self.release(&oldest, common, verdicts);
            }
        } else {
            self.accept(report, object, offset, verdicts);
        }
    }

    fn accept(
        &mut self,
        report: &ParsedReport<'_>,
        object: u64,
        offset: i64,
        verdicts: &mut Verdicts,
    ) {
        let ParsedReport { id, time, position, .. } = *report;
        if self.speed_filter.as_mut().is_some_and(|filter| !filter.admit(report)) {
            return verdicts.reject(
                Reason::Skipped(Skip::TooFast),
                (self.partition, offset),
                || describe(id, time),
                || None,
            );
        }
        let mix = |hash: u64, word: u64| {
            (hash ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(32)
        };
        let hash = [time as u64, position[0].to_bits(), position[1].to_bits()]
            .into_iter()
            .fold(object, mix);
        self.digest = self.digest.wrapping_add(hash);
        verdicts.accepted.push(id, time, position);
    }

    /// Lets in the held reports that time has reached, and drops those that a majority has contradicted.
    fn review_held(&mut self, common: &Common, verdicts: &mut Verdicts) {
        if self.held() == 0 {
            return;
        }
        self.release_until(self.horizon(common), common, verdicts);
        while let Some(oldest) = self.quarantine.reports().front()
            && self.quorum.dissent(oldest.vote, oldest.time - common.rules.horizon())
                >= self.quorum.majority()
            && let Some((held, original)) = self.quarantine.pop()
        {
            self.drop_as_future(&held, original, verdicts);
        }
    }

    pub(super) fn follow_watermark(&mut self, common: &Common, verdicts: &mut Verdicts) {
        self.release_until(self.horizon(common), common, verdicts);
        if let Some(filter) = &mut self.speed_filter
            && common.watermark > self.speed_filter_swept + common.rules.max_gap.max(60_000)
        {
            filter.forget_before(common.watermark);
            self.speed_filter_swept = common.watermark;
        }
    }

    pub(super) fn release_until(&mut self, time: i64, common: &Common, verdicts: &mut Verdicts) {
        if self.quarantine.has_any_until(time) {
            for held in self.quarantine.take(|held| held.time <= time) {
                self.quarantine.forget_original(held.offset);
                self.release(&held, common, verdicts);
            }
        }
    }

    fn release(&mut self, held: &Held, common: &Common, verdicts: &mut Verdicts) {
        // The first report fixed the coordinates before anything was held.
        let Some(coordinates) = common.coordinates else { return };
        let report =
            ParsedReport { id: &held.id, time: held.time, position: held.position, coordinates };
        self.accept(&report, xxh3_64(held.id.as_bytes()), held.offset, verdicts);
    }

    pub(super) fn reject_held(&mut self, through_vote: u64, after: i64, verdicts: &mut Verdicts) {
        for held in self.quarantine.take(|held| held.vote <= through_vote && held.time > after) {
            let original = self.quarantine.take_original(held.offset);
            self.drop_as_future(&held, original, verdicts);
        }
    }

    fn drop_as_future(&self, held: &Held, original: Option<Original>, verdicts: &mut Verdicts) {
        let detail =
            || format!("{} is far ahead of the other objects", describe(&held.id, held.time));
        verdicts.reject(Reason::FarFuture, (self.partition, held.offset), detail, || original);
    }
}

fn describe(id: &str, time: i64) -> String {
    match jiff::Timestamp::from_millisecond(time) {
        Ok(time) => format!("{id:?} at {time}"),
        Err(_) => format!("{id:?} at {time} ms"),
    }
}
