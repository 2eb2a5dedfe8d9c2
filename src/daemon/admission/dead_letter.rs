//! Why a report is dropped, and the copy of its message for the dead-letter topic.

use std::collections::BTreeMap;

use crate::daemon::kafka::KafkaMessage;
use crate::input::Skip;

/// With these three limits, a dead letter fits under the brokers' default limit of 1 MB, whatever
/// came in.
const LARGEST_PAYLOAD: usize = 900_000;
const LARGEST_KEY: usize = 16_000;
const LARGEST_HEADERS: usize = 32_000;

/// Allows for the lengths that Kafka stores with each header, so that empty ones count too.
const HEADER_OVERHEAD: usize = 8;
/// About the size of a [`MessageCopy`] itself, so that empty messages count too.
const COPY_OVERHEAD: usize = 100;

/// Bounds the memory, and the size of a snapshot, for the messages of one partition's held reports.
const MOST_KEPT_BYTES: usize = 16 << 20;

/// Why a report was not used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum DropReason {
    Skipped(Skip),
    Late,
    FarFuture,
    OtherCoordinates,
}

impl DropReason {
    pub fn all() -> impl Iterator<Item = DropReason> {
        [DropReason::Late, DropReason::FarFuture, DropReason::OtherCoordinates]
            .into_iter()
            .chain(Skip::ALL.map(DropReason::Skipped))
    }

    pub fn name(self) -> &'static str {
        match self {
            DropReason::Skipped(skip) => skip.name(),
            DropReason::Late => "late",
            DropReason::FarFuture => "far_future",
            DropReason::OtherCoordinates => "other_coordinates",
        }
    }

    /// Whether someone should look at the message. A device without a fix is routine.
    pub fn is_fault(self) -> bool {
        match self {
            DropReason::Skipped(skip) => skip.is_unreadable() || skip == Skip::WeekRollover,
            DropReason::Late | DropReason::FarFuture | DropReason::OtherCoordinates => true,
        }
    }
}

/// A message as it came, cut to the limits above if it is `truncated`.
#[derive(Clone, Debug)]
pub(in crate::daemon) struct MessageCopy {
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    pub headers: Vec<(String, Option<Vec<u8>>)>,
    pub truncated: bool,
}

impl MessageCopy {
    pub(super) fn of(message: &impl KafkaMessage) -> Self {
        let mut truncated = false;
        let mut cut = |bytes: &[u8], largest: usize| {
            truncated |= bytes.len() > largest;
            bytes[..bytes.len().min(largest)].to_vec()
        };
        let key = message.key().map(|key| cut(key, LARGEST_KEY));
        let payload = message.payload().map(|payload| cut(payload, LARGEST_PAYLOAD));
        let (mut headers, mut size) = (Vec::new(), 0);
        for (name, value) in message.headers() {
            size += HEADER_OVERHEAD + name.len() + value.map_or(0, <[u8]>::len);
            if size > LARGEST_HEADERS {
                truncated = true;
                break;
            }
            headers.push((String::from_utf8_lossy(name).into_owned(), value.map(<[u8]>::to_vec)));
        }
        Self { key, payload, headers, truncated }
    }

    /// The payload, cut further if the whole copy would take more than `room` bytes.
    pub fn payload_within(&self, room: usize) -> Option<&[u8]> {
        let payload = self.payload.as_deref()?;
        let excess = (self.size() + self.headers.len() * HEADER_OVERHEAD).saturating_sub(room);
        Some(&payload[..payload.len().saturating_sub(excess)])
    }

    /// Roughly how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        let headers =
            self.headers.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
        COPY_OVERHEAD
            + headers
                .chain([&self.key, &self.payload].into_iter().flatten().map(Vec::len))
                .sum::<usize>()
    }
}

/// Messages by their offsets, for dead letters. No decision may depend on these, because a restore
/// may run without a dead-letter topic.
#[derive(Default)]
pub(in crate::daemon) struct MessageCopies {
    pub by_offset: BTreeMap<i64, MessageCopy>,
    bytes: usize,
}

impl MessageCopies {
    /// Keeps a copy if there is room.
    pub fn keep(&mut self, offset: i64, copy: impl FnOnce() -> MessageCopy) {
        if self.bytes < MOST_KEPT_BYTES {
            self.by_offset.entry(offset).or_insert_with(|| {
                let copy = copy();
                self.bytes += copy.size();
                copy
            });
        }
    }

    pub(super) fn take(&mut self, offset: i64) -> Option<MessageCopy> {
        self.by_offset.remove(&offset).inspect(|copy| self.bytes -= copy.size())
    }

    pub(super) fn forget_before(&mut self, offset: i64) {
        let gone = self.by_offset.extract_if(..offset, |_, _| true);
        self.bytes -= gone.map(|(_, copy)| copy.size()).sum::<usize>();
    }
}

pub(super) type PartitionOffset = (i32, i64);

#[derive(Debug)]
pub(in crate::daemon) struct DeadLetter {
    pub origin: PartitionOffset,
    pub reason: DropReason,
    pub detail: String,
    pub copy: MessageCopy,
}

pub(in crate::daemon) fn describe(id: &str, time: i64) -> String {
    match jiff::Timestamp::from_millisecond(time) {
        Ok(time) => format!("{id:?} at {time}"),
        Err(_) => format!("{id:?} at {time} ms"),
    }
}
