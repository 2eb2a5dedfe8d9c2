//! A Kafka message, as far as reading it goes.

/// The parts of a Kafka message that a report can come from.
#[derive(Clone, Copy)]
pub(crate) struct Message<'a> {
    pub(crate) payload: &'a [u8],
    pub(crate) key: Option<&'a [u8]>,
    /// Milliseconds since the Unix epoch.
    pub(crate) timestamp: Option<i64>,
    /// Looks a header up by its name.
    pub(crate) header: &'a dyn Fn(&str) -> Option<&'a [u8]>,
}

impl<'a> Message<'a> {
    /// A message with nothing but a payload.
    pub(crate) fn of(payload: &'a [u8]) -> Message<'a> {
        Message { payload, key: None, timestamp: None, header: &|_| None }
    }

    /// What a record of a file has in place of a message: no key, timestamp or header.
    pub(crate) fn none() -> Message<'a> {
        Message::of(&[])
    }
}

/// Strips Confluent's framing: a zero byte and a four-byte schema id.
pub(crate) fn unframed(bytes: &[u8]) -> &[u8] {
    match bytes {
        [0, _, _, _, _, rest @ ..] if !rest.is_empty() => rest,
        _ => bytes,
    }
}
