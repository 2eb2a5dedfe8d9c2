//! What a stream has to remember, and the format in which Python pickles it.

use crate::engine::{Error, Event};
use crate::geometry::Coordinates;
use crate::input::{FixChain, RowCounts, SkippedCount, SpeedCheck, SpeedFilter};
use crate::job::summary::LeftOut;
use crate::output::gate::{Gate, HeldStart};
use crate::output::json;
use crate::time::{EventTime, NEVER, SavedTime, TimeSettings};
use serde::{Deserialize, Serialize};

/// Format 2 is format 1 with `newest` left empty, followed by the rule of time's state if there is one.
const VERSION: u8 = 2;

/// All but the engine and the rule of time.
pub(super) struct StreamState {
    pub speed: Option<SpeedFilter>,
    pub gate: Gate,
    /// The events that the caller has not taken.
    pub events: Vec<Event>,
    pub counts: RowCounts,
    /// By the engine before it was last restored.
    pub left_out: LeftOut,
    /// Rows that only repeated their object's last fix, since then.
    pub repeats: u64,
    pub warnings: Vec<String>,
}

pub(super) struct Saved {
    pub engine: SavedEngine,
    pub time: Option<EventTime>,
}

/// The engine's own state, once a batch has shown what its coordinates are.
pub(super) type SavedEngine = Option<(Coordinates, Vec<u8>)>;

/// A chain's time, place and length.
type SavedChain = (i64, [f64; 3], u8);

/// Pickles outlive releases, so this must not change. A new format is a new type.
#[derive(Deserialize, Serialize)]
struct Format1 {
    /// Whether it is planar, and its state.
    engine: Option<(bool, Vec<u8>)>,
    newest: Option<i64>,
    speed_checks: Vec<(String, SavedChain, Option<SavedChain>)>,
    /// Each convoy's id, and the ticks, position and distance of its `started` event.
    held_starts: Vec<(u64, u64, [f64; 2], f64)>,
    /// As messages.
    events: Vec<Vec<u8>>,
    reports: u64,
    /// Each reason, with its rows and first cause.
    skipped: Vec<(String, u64, String)>,
    left_out: [u64; 3],
    warnings: Vec<String>,
}

impl StreamState {
    pub fn save(
        &self,
        engine: SavedEngine,
        time: Option<&EventTime>,
        left_out: LeftOut,
    ) -> anyhow::Result<Vec<u8>> {
        let chain = |FixChain { time, place, length }| (time, place, length);
        let checks = self.speed.iter().flat_map(|filter| &filter.objects);
        let (held, skipped) = (self.gate.held.iter(), self.counts.skipped.clone().into_iter());
        let message = |event| {
            let mut message = Vec::new();
            json::write_event(&mut message, event, None);
            message
        };
        let saved = Format1 {
            engine: engine.map(|(coordinates, bytes)| (coordinates == Coordinates::Planar, bytes)),
            newest: None,
            speed_checks: checks
                .map(|(id, it)| (id.to_string(), chain(it.accepted), it.rival.map(chain)))
                .collect(),
            held_starts: held.map(|(&id, it)| (id, it.ticks, it.position, it.distance)).collect(),
            events: self.events.iter().map(message).collect(),
            reports: self.counts.reports,
            skipped: skipped.map(|(reason, it)| (reason, it.rows, it.first_cause)).collect(),
            left_out: [left_out.duplicates, left_out.parked, left_out.outside],
            warnings: self.warnings.clone(),
        };
        let mut bytes = postcard::to_extend(&saved, vec![VERSION])?;
        bytes.extend(time.map(EventTime::save).transpose()?.unwrap_or_default());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// Fills a state that is new.
    pub fn restore(
        &mut self,
        bytes: &[u8],
        settings: Option<TimeSettings>,
    ) -> anyhow::Result<Saved> {
        let damaged = || Error::State("is damaged".into());
        let (body, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        let (saved, time): (Format1, _) = match body {
            _ if crc32fast::hash(body) != u32::from_le_bytes(*checksum) => Err(damaged()),
            [1 | VERSION, body @ ..] => postcard::take_from_bytes(body).map_err(|_| damaged()),
            _ => Err(Error::State("is from a later release".into())),
        }?;
        let chain = |(time, place, length)| FixChain { time, place, length };
        if let Some(filter) = &mut self.speed {
            filter.objects.extend(saved.speed_checks.into_iter().map(|(id, accepted, rival)| {
                (id.into(), SpeedCheck { accepted: chain(accepted), rival: rival.map(chain) })
            }));
        }
        for (id, ticks, position, distance) in saved.held_starts {
            self.gate.held.insert(id, HeldStart { ticks, position, distance, encounter: None });
        }
        for (reason, rows, first_cause) in saved.skipped {
            self.counts.skipped.insert(reason, SkippedCount { rows, first_cause });
        }
        self.events =
            saved.events.iter().map(|it| json::parse_event(it)).collect::<Result<_, _>>()?;
        self.counts.reports = saved.reports;
        let [duplicates, parked, outside] = saved.left_out;
        (self.left_out, self.warnings) = (LeftOut { duplicates, parked, outside }, saved.warnings);
        let coordinates =
            |is_planar| if is_planar { Coordinates::Planar } else { Coordinates::LonLat };
        let engine = saved.engine.map(|(is_planar, bytes)| (coordinates(is_planar), bytes));
        let time = settings.map(|settings| {
            let time = match time {
                [] => Ok(time_of_format_1(saved.newest, &settings)),
                _ => SavedTime::decode(time),
            };
            let coordinates = engine.as_ref().map(|&(coordinates, _)| coordinates);
            time.and_then(|time| EventTime::restore(time, settings, coordinates))
                .map_err(|_| damaged())
        });
        Ok(Saved { time: time.transpose()?, engine })
    }
}

/// Its watermark was the lateness behind its `newest` row.
fn time_of_format_1(newest: Option<i64>, settings: &TimeSettings) -> SavedTime<'static> {
    let watermark = newest.map(|newest| newest.saturating_sub(settings.least_lateness().0));
    let used_times = Vec::from_iter(newest.map(|newest| (NEVER.0, newest)));
    SavedTime {
        vouched: newest,
        present: newest,
        watermark,
        began: newest,
        used_times,
        ..SavedTime::default()
    }
}
