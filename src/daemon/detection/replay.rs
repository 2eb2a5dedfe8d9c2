//! Brings a restored snapshot up to the last commit, by following the journal through the input.

use std::time::Instant;

use anyhow::Result;

use super::batches::InputBatch;
use super::polling::Poller;
use super::read_thread::ReadThread;
use crate::daemon::admission::JournalEntry;
use crate::daemon::failure::Unreplayable;
use crate::daemon::gaps::gone;
use crate::daemon::kafka::{KafkaMessage, Polled};
use crate::daemon::state::damaged;
use crate::input::Decoder;

impl ReadThread<'_> {
    /// Nothing is counted or dead-lettered again. Fails unless the reports' checksum is `digest`.
    pub fn replay(&mut self, journal: &[JournalEntry], digest: u64) -> Result<()> {
        // The release that wrote format 1 read some messages in another way.
        let is_format_1 = self.poller.admission.format_1.is_some();
        let mut old = is_format_1.then(|| self.poller.decoder.of_format_1()).transpose()?;
        for entry in journal {
            if let JournalEntry::Read { partition, last } = *entry {
                self.read_again(partition, last, old.as_mut())?;
            }
            self.poller.admission.apply(entry, &mut self.poller.output);
            self.poller.fetch_new_partitions()?;
            if entry.ends_convoys() {
                self.send_replayed(true)?;
            }
        }
        if self.poller.admission.digest() != digest {
            return Err(gone(
                "the input since the last snapshot no longer gives the same reports. If the settings \
                 that describe messages have changed, run once with the old ones and stop with \
                 SIGTERM. Otherwise the topic may have been compacted",
            )
            .context(Unreplayable));
        }
        for (cursor, input) in self.poller.cursors.iter_mut().zip(&self.poller.admission.partitions)
        {
            cursor.journalled_to = input.next_offset;
        }
        self.poller.has_saved_coordinates = self.poller.admission.common.coordinates.is_some();
        if journal.is_empty() { Ok(()) } else { self.send_replayed(false) }
    }

    fn read_again(
        &mut self,
        partition: i32,
        last: i64,
        mut decoder_of_format_1: Option<&mut Decoder>,
    ) -> Result<()> {
        let index =
            self.poller.admission.partitions.iter().position(|input| input.partition == partition);
        let index = index
            .ok_or_else(|| damaged(format!("the journal never opened partition {partition}")))?;
        let settings = &self.context.instance.settings;
        let is_gone = || {
            let (topic, partition) = settings.input_topics.locate(partition);
            let cause = format!(
                "{topic}/{partition} no longer has offset {last}: it was compacted or made anew"
            );
            gone(&cause).context(Unreplayable)
        };
        while self.poller.admission.partitions[index].next_offset <= last {
            let Poller { consumer, admission, decoder, output, .. } = &mut self.poller;
            match consumer.poll(index)? {
                Polled::Message(message) if message.offset() <= last => {
                    let decoder = match (&admission.format_1, &mut decoder_of_format_1) {
                        (Some(_), Some(old)) => &mut **old,
                        _ => decoder,
                    };
                    if let Err(away) = admission.read(index, message, decoder, output) {
                        consumer.put_back(index);
                        self.context.instance.metrics.count_schema_wait(&away);
                        self.context.control.fail_if_stopping()?;
                        consumer.wait()?;
                    }
                }
                Polled::Message(_) | Polled::End(_) => return Err(is_gone()),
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
            ..InputBatch::new(output.accepted, &self.poller.admission, Instant::now())
        })
    }
}
