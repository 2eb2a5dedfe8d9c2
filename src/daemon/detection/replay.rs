//! Brings a restored snapshot up to the last commit, by following the journal through the input.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::detect_thread::Step;
use super::read_thread::Reading;
use crate::daemon::admission::Entry;
use crate::daemon::failure::unusable_state;
use crate::daemon::kafka::{Envelope, Polled};
use crate::daemon::state::damaged;

impl Reading<'_> {
    /// Nothing is counted or dead-lettered again. Fails unless the reports add up to `digest`.
    pub fn replay(&mut self, journal: &[Entry], digest: u64) -> Result<()> {
        for entry in journal {
            if let Entry::Read { partition, last } = *entry {
                self.read_again(partition, last)?;
            }
            self.intake.apply(entry, &mut self.verdicts);
            self.open_new_lanes()?;
            if *entry == Entry::Finish {
                self.send_replayed(true)?;
            }
        }
        if self.intake.digest() != digest {
            return Err(unusable_state(
                "the input since the last snapshot no longer gives the same reports. If the settings that \
                 describe messages have changed, run once with the old ones and stop with SIGTERM",
            ));
        }
        for (cursor, lane) in self.cursors.iter_mut().zip(self.intake.lanes()) {
            cursor.journalled = lane.next_offset;
        }
        if journal.is_empty() { Ok(()) } else { self.send_replayed(false) }
    }

    fn read_again(&mut self, partition: i32, last: i64) -> Result<()> {
        let slot = self.intake.lanes().iter().position(|lane| lane.partition == partition);
        let slot =
            slot.ok_or_else(|| damaged(format!("the journal never opened partition {partition}")))?;
        let settings = &self.session.shared.settings;
        let gone = || {
            let topic = &settings.input_topic;
            unusable_state(format!(
                "{topic}/{partition} no longer has offset {last}: it was compacted or made anew"
            ))
        };
        while self.intake.lanes()[slot].next_offset <= last {
            match self.source.poll(slot)? {
                Polled::Message(message) if message.offset() <= last => {
                    self.intake.read(slot, message, &mut self.decoder, &mut self.verdicts);
                }
                Polled::Message(_) | Polled::End(_) => return Err(gone()),
                Polled::Nothing => {
                    self.session.control.keep_starting()?;
                    self.source.serve()?;
                    std::thread::park_timeout(Duration::from_millis(20));
                }
            }
            if self.verdicts.is_full() {
                self.send_replayed(false)?;
            }
        }
        Ok(())
    }

    fn send_replayed(&mut self, finish: bool) -> Result<()> {
        self.session.control.keep_starting()?;
        let verdicts = self.take_verdicts();
        *self.since_snapshot.get_or_insert(0) += verdicts.read;
        self.send(Step {
            finish,
            backlog: true,
            ..Step::new(verdicts.accepted, &self.intake, Instant::now())
        })
    }
}
