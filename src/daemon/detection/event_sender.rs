//! Passes on the engine's events that are not yet published.

use std::time::Instant;

use anyhow::Result;
use crossbeam_channel::Sender;
use tracing::warn;

use super::batches::{OutputBatch, hand_over};
use crate::daemon::state::Published;
use crate::engine::Event;
use crate::journeys::{Selection, Watch};
use crate::output::gate::Gate;
use crate::support::phrases::counted;

/// A batch is passed on when its events have this many members, even in the middle of an advance.
/// The events of a depot would otherwise fill the memory.
const MEMBERS_PER_BATCH: usize = 100_000;

pub(super) struct EventSender {
    pub gate: Gate,
    pub watch: Watch,
    pub published: Published,
    /// Nothing is sent until the input since the snapshot has been read again.
    pub replaying: bool,
    pub batch: OutputBatch,
    members: usize,
    batches: Sender<OutputBatch>,
}

/// Goes on from a `saved` gate. The watch list may change, so it is no part of that.
pub(super) fn gate_for(selection: &Selection, saved: Option<Gate>) -> Gate {
    let held = saved.map(|gate| gate.held).unwrap_or_default();
    Gate { held, ..Gate::new(Selection { watch: Watch::default(), ..selection.clone() }) }
}

impl EventSender {
    pub fn new(
        gate: Gate,
        watch: Watch,
        published: Published,
        batches: Sender<OutputBatch>,
    ) -> Self {
        Self {
            gate,
            watch,
            published,
            replaying: true,
            batch: OutputBatch::default(),
            members: 0,
            batches,
        }
    }

    /// Returns whether the event is new to subscribers.
    pub fn push(&mut self, event: Event, read_at: Instant) -> bool {
        let is_new = self.published.pass(event, (&mut self.gate, &self.watch), |event| {
            self.members += event.members.len();
            self.batch.events.push((event, read_at));
        });
        if self.members >= MEMBERS_PER_BATCH {
            // If the publish thread has ended, the flush after this input batch says so.
            let _ = self.flush();
        }
        is_new
    }

    /// State of formats 1 and 2 counts the events of unwatched convoys as published. So it is restored
    /// without the `watch` list, which then holds back those that are `open`.
    pub fn begin_to_watch(&mut self, watch: &Watch, mut open: Vec<Event>) {
        self.watch = watch.clone();
        self.batch.events.retain(|(event, _)| watch.wants(event.members.iter()));
        open.retain(|it| !watch.wants(it.members.iter()) && !self.gate.held.contains_key(&it.id));
        open.into_iter().for_each(|started| _ = self.gate.follow(Some("watch"), started, drop));
    }

    /// Ends the convoys that were announced before a restore, and that the engine has not found again
    /// by the time that it has `decided`.
    pub fn end_missing(&mut self, decided: i64, read_at: Instant) {
        let ended = self.published.end_missing(decided);
        if !ended.is_empty() {
            warn!(
                "ending {} that the restore has not found again",
                counted(ended.len(), "announced convoy")
            );
        }
        self.batch.events.extend(ended.into_iter().map(|event| (event, read_at)));
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.replaying {
            return Ok(());
        }
        self.members = 0;
        // Even an empty batch finds out whether the publish thread is still there.
        hand_over(&self.batches, std::mem::take(&mut self.batch), || {})
    }
}
