//! Decides which reports reach the engine. No Kafka and no clock: given the same messages and the
//! same journal, it decides the same, in whatever order the partitions are read.

mod held;
mod journal;
mod output;
mod partition;

use serde::{Deserialize, Serialize};

pub(super) use journal::Entry;
pub(crate) use journal::Rules;
pub(super) use output::{Letter, Reason, Reports, Verdicts};
pub(super) use partition::Lane;

use super::event_time::agreed_front;
use super::kafka::Envelope;
use crate::Coordinates;
use crate::input::{self, Decoder};
use output::Original;

/// What all partitions of a detection go by.
#[derive(Serialize, Deserialize)]
struct Common {
    rules: Rules,
    watermark: i64,
    /// Those of the first report.
    coordinates: Option<Coordinates>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Intake {
    common: Common,
    lanes: Vec<Lane>,
    /// Whether reports have come since open convoys were last ended.
    unfinished: bool,
}

impl Intake {
    pub fn new() -> Self {
        let common = Common { rules: Rules::default(), watermark: i64::MIN, coordinates: None };
        Self { common, lanes: Vec::new(), unfinished: false }
    }

    pub fn lanes(&self) -> &[Lane] {
        &self.lanes
    }

    pub fn rules(&self) -> Rules {
        self.common.rules
    }

    pub fn watermark(&self) -> i64 {
        self.common.watermark
    }

    pub fn coordinates(&self) -> Option<Coordinates> {
        self.common.coordinates
    }

    pub fn is_unfinished(&self) -> bool {
        self.unfinished
    }

    /// Sums up every report accepted so far, in any order.
    pub fn digest(&self) -> u64 {
        self.lanes.iter().fold(0, |sum, lane| sum.wrapping_add(lane.digest()))
    }

    /// Takes the next message of the partition in `slot`.
    pub fn read(
        &mut self,
        slot: usize,
        message: &impl Envelope,
        decoder: &mut Decoder,
        verdicts: &mut Verdicts,
    ) {
        let Self { common, lanes, unfinished } = self;
        let lane = &mut lanes[slot];
        lane.next_offset = message.offset() + 1;
        verdicts.messages += 1;

        let header = |name: &str| message.header(name);
        let parts = input::Message {
            payload: message.payload().unwrap_or_default(),
            key: message.key(),
            timestamp: message.timestamp(),
            header: &header,
        };
        let original = || Original::of(message);
        decoder.decode(&parts, |item| {
            verdicts.read += 1;
            let (reason, detail) = match item {
                Ok(report)
                    if *common.coordinates.get_or_insert(report.coordinates)
                        == report.coordinates =>
                {
                    *unfinished = true;
                    return lane.judge(&report, &original, common, verdicts);
                }
                Ok(_) => (Reason::OtherCoordinates, "lon/lat and x/y cannot be mixed".to_owned()),
                Err(skipped) => (Reason::Skipped(skipped.reason), skipped.detail),
            };
            verdicts.reject(
                reason,
                (lane.partition, message.offset()),
                || detail,
                || Some(original()),
            );
        });
    }

    /// Follows an entry of the journal. For [`Entry::Read`], the caller has read the messages.
    pub fn apply(&mut self, entry: &Entry, verdicts: &mut Verdicts) {
        let Self { common, lanes, unfinished } = self;
        match *entry {
            Entry::Read { .. } => {}
            Entry::Rules(rules) => {
                if (rules.max_speed, rules.max_gap)
                    != (common.rules.max_speed, common.rules.max_gap)
                {
                    lanes.iter_mut().for_each(|lane| lane.reset_speed_filter(&rules));
                }
                common.rules = rules;
            }
            Entry::Coordinates(coordinates) => common.coordinates = Some(coordinates),
            Entry::Seek { partition, offset } => {
                match lanes.iter_mut().find(|lane| lane.partition == partition) {
                    Some(lane) => lane.next_offset = offset,
                    None => lanes.push(Lane::new(partition, offset, &common.rules)),
                }
            }
            Entry::Advance(watermark) => {
                common.watermark = common.watermark.max(watermark);
                lanes.iter_mut().for_each(|lane| lane.follow_watermark(common, verdicts));
            }
            Entry::Reject { partition, through_vote, after } => {
                let lane = lanes.iter_mut().filter(|lane| lane.partition == partition);
                lane.for_each(|lane| lane.reject_held(through_vote, after, verdicts));
            }
            Entry::Finish => {
                let agreement = common.rules.agreement();
                let after = second_latest(lanes)
                    .map_or(i64::MAX, |time| time + agreement + common.rules.max_gap);
                for lane in lanes.iter_mut() {
                    lane.reject_held(u64::MAX, after, verdicts);
                    lane.release_until(i64::MAX, common, verdicts);
                }
                let front = agreed_front(lanes.iter().map(Lane::quorum), agreement);
                common.watermark = common.watermark.max(front.map_or(i64::MIN, |time| time + 1));
                *unfinished = false;
            }
        }
    }
}

/// The latest time that two objects have reached. No convoy can last beyond it.
fn second_latest(lanes: &[Lane]) -> Option<i64> {
    let times = || lanes.iter().flat_map(Lane::latest_times);
    let (first, _) = times().max_by_key(|&(_, time)| time)?;
    times().filter(|&(object, _)| object != first).map(|(_, time)| time).max()
}

#[cfg(test)]
mod tests;
