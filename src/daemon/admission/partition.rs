//! Carries out the verdict on each report of one partition.

use xxhash_rust::xxh3::xxh3_64;

use super::dead_letter::{DropReason, MessageCopies, MessageCopy, describe};
use super::journal::AdmissionRules;
use super::output::{AdmissionOutput, OverdueReport};
use crate::engine::HeightAndClass;
use crate::geometry::Coordinates;
use crate::input::{ParsedReport, Skip, SpeedFilter, is_week_rollover};
use crate::support::time::{Millis, UnixTime};
use crate::time::{Arrival, NEVER, Verdict};

/// Silent objects are swept from the speed filter at most this often in event time, because a sweep
/// looks at every object.
const LEAST_SWEEP_INTERVAL_MS: i64 = 60_000;

/// The usual odd multiplier for mixing bits: 2^64 divided by the golden ratio. Digests are saved,
/// so it must never change.
const DIGEST_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

pub(in crate::daemon) struct InputPartition {
    pub partition: i32,
    pub next_offset: i64,
    /// The messages of its held reports.
    pub copies: MessageCopies,
    pub speed_filter: Option<SpeedFilter>,
    /// The watermark at the speed filter's last sweep.
    pub speed_filter_swept: UnixTime,
    /// A checksum of the accepted reports. It is a sum, so their order does not matter.
    pub digest: u64,
}

impl InputPartition {
    pub(super) fn new(partition: i32, next_offset: i64, rules: &AdmissionRules) -> Self {
        let mut input = Self {
            partition,
            next_offset,
            copies: MessageCopies::default(),
            speed_filter: None,
            speed_filter_swept: NEVER,
            digest: 0,
        };
        input.reset_speed_filter(rules);
        input
    }

    pub(super) fn reset_speed_filter(&mut self, rules: &AdmissionRules) {
        self.speed_filter =
            rules.max_speed.map(|speed| SpeedFilter::new(speed, rules.time.max_gap.0));
        self.speed_filter_swept = NEVER;
    }

    pub(super) fn sweep_speed_filter(&mut self, watermark: UnixTime) {
        if let Some(filter) = &mut self.speed_filter
            && watermark
                > self.speed_filter_swept + Millis(filter.max_silence.max(LEAST_SWEEP_INTERVAL_MS))
        {
            // An overdue report may be this far behind.
            filter.forget_before(watermark.0 - filter.max_silence);
            self.speed_filter_swept = watermark;
        }
    }

    /// `message` copies the message that is being read, if the report is from that one.
    #[inline]
    pub(super) fn follow(
        &mut self,
        arrival: &Arrival<'_>,
        verdict: Verdict,
        coordinates: Coordinates,
        message: Option<&impl Fn() -> MessageCopy>,
        output: &mut AdmissionOutput,
    ) {
        let &Arrival { id, time, position, extra, offset, .. } = arrival;
        let origin = (self.partition, offset);
        let copy = || message.map(|copy| copy()).or_else(|| self.copies.take(offset));
        let late = |behind: i64| {
            format!("{} is {} s behind the others", describe(id, time.0), behind as f64 / 1e3)
        };
        match verdict {
            Verdict::Used { behind } | Verdict::Overdue { behind } => {
                output.note_delay(behind.0);
                let report = ParsedReport::of(arrival.report(), coordinates);
                if self.speed_filter.as_mut().is_some_and(|filter| !filter.admit(&report)) {
                    let reason = DropReason::Skipped(Skip::TooFast);
                    return output.drop_report(reason, origin, || describe(id, time.0), || None);
                }
                self.digest = self.digest.wrapping_add(digest(arrival));
                if let Verdict::Used { .. } = verdict {
                    return output.accepted.push(arrival.report(), self.partition);
                }
                let copy = output.copy_of_overdue(origin, copy);
                output.overdue.push(OverdueReport {
                    id: id.into(),
                    time: time.0,
                    position,
                    extra: HeightAndClass { height: extra.height, class: extra.class.into() },
                    origin,
                    copy,
                });
            }
            Verdict::Late { behind } if is_week_rollover(time.0, (time + behind).0) => {
                let reason = DropReason::Skipped(Skip::WeekRollover);
                output.drop_report(reason, origin, || late(behind.0), copy);
            }
            Verdict::Late { behind } => {
                output.note_delay(behind.0);
                output.drop_report(DropReason::Late, origin, || late(behind.0), copy);
            }
            Verdict::Repeat => output.repeats += 1,
            Verdict::Held => {
                let message = message.filter(|_| output.wants_dead_letters());
                message.inspect(|copy| self.copies.keep(offset, copy));
            }
            Verdict::Future => {
                let detail =
                    || format!("{} is far ahead of the other objects", describe(id, time.0));
                output.drop_report(DropReason::FarFuture, origin, detail, copy);
            }
        }
    }
}

#[inline]
fn digest(&Arrival { id, time, position, extra, .. }: &Arrival<'_>) -> u64 {
    let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(DIGEST_MULTIPLIER).rotate_left(32);
    let words = [time.0 as u64, position[0].to_bits(), position[1].to_bits()];
    let hash = words.into_iter().fold(xxh3_64(id.as_bytes()), mix);
    match extra == HeightAndClass::none() {
        true => hash,
        false => mix(mix(hash, extra.height.to_bits()), xxh3_64(extra.class.as_bytes())),
    }
}
