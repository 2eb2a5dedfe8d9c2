//! Brings a restored snapshot up to the last commit: reads the input again, by today's rules, within
//! the journal's offsets and watermarks.

use std::time::Instant;

use anyhow::Result;

use super::batches::InputBatch;
use super::polling::Poller;
use super::read_thread::ReadThread;
use crate::daemon::admission::JournalEntry;
use crate::daemon::kafka::{KafkaMessage, Polled};
use crate::daemon::state::damaged;
use crate::time::Decision;

impl ReadThread<'_> {
    /// Nothing is counted or dead-lettered again.
    pub fn replay(&mut self, journal: &[JournalEntry]) -> Result<()> {
        for entry in journal {
            match *entry {
                JournalEntry::Read { partition, last } => self.read_again(partition, last)?,
                // A batch began here. Which overdue reports the engine takes depends on that.
                JournalEntry::Time(Decision::Clock(_)) => self.send_replayed(false)?,
                _ => {}
            }
            self.poller.admission.apply(entry, &mut self.poller.output);
            self.poller.fetch_new_partitions()?;
            if entry.ends_convoys() {
                self.send_replayed(true)?;
            }
        }
        for (cursor, input) in self.poller.cursors.iter_mut().zip(&self.poller.admission.partitions)
        {
            cursor.journalled_to = input.next_offset;
        }
        self.poller.has_saved_coordinates = self.poller.admission.coordinates.is_some();
        if journal.is_empty() { Ok(()) } else { self.send_replayed(false) }
    }

    fn read_again(&mut self, partition: i32, last: i64) -> Result<()> {
        let index = (self.poller.admission.index_of(partition))
            .ok_or_else(|| damaged(format!("the journal never opened partition {partition}")))?;
        while self.poller.admission.partitions[index].next_offset <= last {
            let Poller { consumer, admission, decoder, output, .. } = &mut self.poller;
            for key in consumer.upcoming_keys(index) {
                admission.time.prefetch(index, key);
            }
            match consumer.poll(index)? {
                Polled::Message(message) if message.offset() <= last => {
                    if let Err(away) = admission.read(index, message, decoder, output) {
                        consumer.put_back(index);
                        self.context.wait_for_schema(away)?;
                        self.context.control.fail_if_stopping()?;
                        consumer.wait()?;
                    }
                    self.context.attributes.note_all(decoder.carried());
                }
                // Compaction has removed the rest.
                Polled::Message(_) | Polled::End(_) => {
                    consumer.put_back(index);
                    admission.partitions[index].next_offset = last + 1;
                }
                Polled::Nothing => {
                    self.context.control.fail_if_stopping()?;
                    consumer.wait()?;
                }
            }
            if self.poller.output.is_full() {
                self.send_replayed(false)?;
            }
        }
        Ok(())
    }

    fn send_replayed(&mut self, finish: bool) -> Result<()> {
        self.context.control.fail_if_stopping()?;
        let output = self.poller.output.take();
        *self.reports_since_snapshot.get_or_insert(0) += output.records;
        self.send(InputBatch {
            finish,
            backlog: true,
            ..InputBatch::new(
                output.accepted,
                output.overdue,
                &self.poller.admission,
                Instant::now(),
            )
        })
    }
}
