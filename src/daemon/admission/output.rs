//! What became of the reports in some messages.

use serde::{Deserialize, Serialize};

use crate::Report;
use crate::daemon::kafka::Envelope;
use crate::input::Skip;

/// A dead letter must fit under the brokers' default limit of 1 MB, whatever came in.
const LARGEST_PAYLOAD: usize = 900_000;
const LARGEST_KEY: usize = 16_000;
const LARGEST_HEADERS: usize = 32_000;

/// Why a report was not used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Reason {
    Skipped(Skip),
    Late,
    FarFuture,
    OtherCoordinates,
}

impl Reason {
    pub fn all() -> impl Iterator<Item = Reason> {
        [Reason::Late, Reason::FarFuture, Reason::OtherCoordinates]
            .into_iter()
            .chain(Skip::ALL.map(Reason::Skipped))
    }

    pub fn name(self) -> &'static str {
        match self {
            Reason::Skipped(skip) => skip.name(),
            Reason::Late => "late",
            Reason::FarFuture => "far_future",
            Reason::OtherCoordinates => "other_coordinates",
        }
    }

    /// Whether someone should look at the message. A device without a fix is routine.
    pub fn is_fault(self) -> bool {
        match self {
            Reason::Skipped(skip) => skip.is_unreadable() || skip == Skip::WeekRollover,
            _ => true,
        }
    }
}

/// A message as it came.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::daemon) struct Original {
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    pub headers: Vec<(String, Option<Vec<u8>>)>,
    pub truncated: bool,
}

impl Original {
    pub(super) fn of(message: &impl Envelope) -> Self {
        let mut truncated = false;
        let mut cut = |bytes: &[u8], largest: usize| {
            truncated |= bytes.len() > largest;
            bytes[..bytes.len().min(largest)].to_vec()
        };
        let key = message.key().map(|key| cut(key, LARGEST_KEY));
        let payload = message.payload().map(|payload| cut(payload, LARGEST_PAYLOAD));
        let (mut headers, mut size) = (Vec::new(), 0);
        for (name, value) in message.headers() {
            size += 8 + name.len() + value.map_or(0, <[u8]>::len);
            if size > LARGEST_HEADERS {
                truncated = true;
                break;
            }
            headers.push((String::from_utf8_lossy(name).into_owned(), value.map(<[u8]>::to_vec)));
        }
        Self { key, payload, headers, truncated }
    }

    /// Roughly, in bytes.
    pub(super) fn size(&self) -> usize {
        let headers =
            self.headers.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
        100 + headers
            .chain([&self.key, &self.payload].into_iter().flatten().map(Vec::len))
            .sum::<usize>()
    }
}

/// A partition and an offset.
pub(super) type Origin = (i32, i64);

#[derive(Debug)]
pub(in crate::daemon) struct Letter {
    pub origin: Origin,
    pub reason: Reason,
    pub detail: String,
    pub original: Original,
}

/// The reports dropped for one reason, and the first of them.
pub(in crate::daemon) struct Dropped {
    pub reason: Reason,
    pub count: u64,
    pub origin: Origin,
    pub detail: String,
}

/// Accepted reports, with their ids in one buffer.
#[derive(Default)]
pub(in crate::daemon) struct Reports {
    ids: String,
    rows: Vec<(usize, i64, [f64; 2])>,
}

impl Reports {
    pub(super) fn push(&mut self, id: &str, time: i64, position: [f64; 2]) {
        self.ids.push_str(id);
        self.rows.push((self.ids.len(), time, position));
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Report<'_>> {
        let mut start = 0;
        self.rows.iter().map(move |&(end, time, position)| {
            Report::new(&self.ids[std::mem::replace(&mut start, end)..end], time, position)
        })
    }
}

#[derive(Default)]
pub(in crate::daemon) struct Verdicts {
    pub messages: u64,
    /// Reports, and records that should have been one.
    pub read: u64,
    pub accepted: Reports,
    pub dropped: Vec<Dropped>,
    pub letters: Vec<Letter>,
    letter_bytes: usize,
    wants_letters: bool,
}

impl Verdicts {
    pub fn new(wants_letters: bool) -> Self {
        Self { wants_letters, ..Self::default() }
    }

    pub fn is_full(&self) -> bool {
        self.accepted.len() >= 32_768 || self.letter_bytes >= 4 << 20
    }

    pub(super) fn wants_letters(&self) -> bool {
        self.wants_letters
    }

    /// Counts a dropped report. A message with many reports gets one letter.
    pub(super) fn reject(
        &mut self,
        reason: Reason,
        origin: Origin,
        detail: impl FnOnce() -> String,
        original: impl FnOnce() -> Option<Original>,
    ) {
        let is_new_message = self.letters.last().is_none_or(|letter| letter.origin != origin);
        let original =
            (self.wants_letters && reason.is_fault() && is_new_message).then(original).flatten();
        let known = self.dropped.iter_mut().find(|dropped| dropped.reason == reason);
        let detail = if known.is_none() || original.is_some() { detail() } else { String::new() };
        match known {
            Some(dropped) => dropped.count += 1,
            None => self.dropped.push(Dropped { reason, count: 1, origin, detail: detail.clone() }),
        }
        if let Some(original) = original {
            self.letter_bytes += original.size();
            self.letters.push(Letter { origin, reason, detail, original });
        }
    }
}
