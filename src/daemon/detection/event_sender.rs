//! Passes on the engine's events that are not yet published.

use std::time::Instant;

use anyhow::Result;
use crossbeam_channel::Sender;

use super::batches::{OutputBatch, hand_over};
use crate::engine::Event;
use crate::output::gate::TravelGate;

/// A batch is passed on when its events have this many members, even in the middle of an advance.
/// The events of a depot would otherwise fill the memory.
const MEMBERS_PER_BATCH: usize = 100_000;

/// Counts the events, and sends those that are new to the publish thread.
pub(super) struct EventSender {
    pub gate: TravelGate,
    /// How many events have passed the gate since the detection began.
    pub emitted: u64,
    /// This many were published before the restore. The engine gives the same events in the same
    /// order in every run, so they can be skipped by counting.
    pub published: u64,
    /// Nothing is sent until the replay is known to have given the same reports as before.
    pub replaying: bool,
    pub batch: OutputBatch,
    members: usize,
    batches: Sender<OutputBatch>,
}

impl EventSender {
    pub fn new(
        gate: TravelGate,
        (emitted, published): (u64, u64),
        batches: Sender<OutputBatch>,
    ) -> Self {
        let batch = OutputBatch::default();
        Self { gate, emitted, published, replaying: true, batch, members: 0, batches }
    }

    pub fn push(&mut self, event: Event, read_at: Instant) {
        self.gate.pass(event, |event| {
            self.emitted += 1;
            if self.emitted > self.published {
                self.members += event.members.len();
                self.batch.events.push((event, read_at));
            }
        });
        if self.members >= MEMBERS_PER_BATCH {
            // If the publish thread has ended, the flush after this input batch says so.
            let _ = self.flush();
        }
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
