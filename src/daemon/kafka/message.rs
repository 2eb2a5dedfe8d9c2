//! Messages, taken from librdkafka in batches through its C interface.
//!
//! The safe alternative is rdkafka's `poll`, which returns one message a call. The `unsafe` code
//! here has three reasons:
//!
//! - Speed. `run --stop-at-end` on 6 million reports takes 7.1 s of CPU time with batches, and
//!   9.6 s with `poll`. Those are medians of seven runs on two cores, on the feed of the `memory`
//!   benchmark in `benches/daemon`.
//! - rdkafka panics on a header whose name is not UTF-8, so one such message would stop every
//!   start.
//! - rdkafka does not give the offset at which a partition ends. That is needed to step over
//!   transaction markers.

use std::ffi::{CStr, CString, c_void};
use std::ptr::{self, NonNull};

use rdkafka::bindings as native;
use rdkafka::client::{Client, ClientContext};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR as NO_ERROR;

use crate::input::Message;

/// Few enough to stay in the processor's cache.
const BATCH_SIZE: usize = 128;

/// The parts of a consumed message. It is a trait so that tests can make messages without a broker.
pub(in crate::daemon) trait KafkaMessage {
    fn offset(&self) -> i64;
    fn key(&self) -> Option<&[u8]>;
    fn payload(&self) -> Option<&[u8]>;
    /// Milliseconds since the Unix epoch.
    fn timestamp(&self) -> Option<i64>;
    fn headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)>;

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.headers().find(|&(key, _)| key == name.as_bytes())?.1
    }

    /// As a decoder takes it, given a closure around [`Self::header`].
    #[inline]
    fn parts<'a>(&'a self, header: &'a dyn Fn(&str) -> Option<&'a [u8]>) -> Message<'a> {
        let (payload, key) = (self.payload().unwrap_or_default(), self.key());
        Message { payload, key, timestamp: self.timestamp(), header }
    }
}

/// A message in librdkafka's own memory, or an error in its place. A batch consists of raw
/// pointers, so each access to a message is `unsafe`.
pub(in crate::daemon) struct NativeMessage(NonNull<native::rd_kafka_message_t>);

impl NativeMessage {
    fn fields(&self) -> &native::rd_kafka_message_t {
        // SAFETY: we own the message until `drop`.
        unsafe { self.0.as_ref() }
    }

    pub(super) fn error(&self) -> Option<RDKafkaErrorCode> {
        (self.fields().err != NO_ERROR).then(|| self.fields().err.into())
    }

    /// # Safety
    /// `start` is null, or `length` bytes that belong to this message.
    unsafe fn bytes(&self, start: *const c_void, length: usize) -> Option<&[u8]> {
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start.cast(), length) })
    }
}

impl KafkaMessage for NativeMessage {
    fn offset(&self) -> i64 {
        self.fields().offset
    }

    fn key(&self) -> Option<&[u8]> {
        // SAFETY: these are the message's own fields.
        unsafe { self.bytes(self.fields().key, self.fields().key_len) }
    }

    fn payload(&self) -> Option<&[u8]> {
        // SAFETY: these are the message's own fields.
        unsafe { self.bytes(self.fields().payload, self.fields().len) }
    }

    fn timestamp(&self) -> Option<i64> {
        // SAFETY: the message is live, and the pointer for the kind of timestamp may be null.
        let time = unsafe { native::rd_kafka_message_timestamp(self.0.as_ptr(), ptr::null_mut()) };
        (time != -1).then_some(time)
    }

    fn headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        // Names are taken as bytes, since they need not be UTF-8.
        let mut headers = ptr::null_mut();
        // SAFETY: the message is live, and it goes on owning its headers.
        let has_any =
            unsafe { native::rd_kafka_message_headers(self.0.as_ptr(), &mut headers) } == NO_ERROR;
        (0..).take_while(move |_| has_any).map_while(move |index| {
            let (mut name, mut value, mut size) = (ptr::null(), ptr::null(), 0);
            // SAFETY: on success, `name` is a C string and `value` null or `size` bytes, of this
            // message.
            unsafe {
                let outcome = native::rd_kafka_header_get_all(
                    headers, index, &mut name, &mut value, &mut size,
                );
                (outcome == NO_ERROR)
                    .then(|| (CStr::from_ptr(name).to_bytes(), self.bytes(value, size)))
            }
        })
    }
}

impl Drop for NativeMessage {
    fn drop(&mut self) {
        // SAFETY: we own the message, and it is not used again.
        unsafe { native::rd_kafka_message_destroy(self.0.as_ptr()) }
    }
}

/// One partition's messages. rdkafka has no safe call that takes a batch.
pub(super) struct BatchQueue {
    queue: NonNull<native::rd_kafka_queue_t>,
    batch: Vec<NativeMessage>,
    taken: usize,
}

impl BatchQueue {
    /// # Safety
    /// The queue must be dropped before `client`.
    pub unsafe fn new(
        client: &Client<impl ClientContext>,
        topic: &str,
        partition: i32,
    ) -> Option<Self> {
        let topic = CString::new(topic).ok()?;
        // SAFETY: the client and the name are live.
        let queue = unsafe {
            native::rd_kafka_queue_get_partition(client.native_ptr(), topic.as_ptr(), partition)
        };
        Some(Self { queue: NonNull::new(queue)?, batch: Vec::new(), taken: 0 })
    }

    /// The next message, if one has arrived.
    pub fn next_message(&mut self) -> Option<&NativeMessage> {
        if self.taken == self.batch.len() {
            self.clear();
            let mut messages = [ptr::null_mut(); BATCH_SIZE];
            // SAFETY: the queue is live, and the array has room for `BATCH_SIZE` pointers.
            let count = unsafe {
                native::rd_kafka_consume_batch_queue(
                    self.queue.as_ptr(),
                    0,
                    messages.as_mut_ptr(),
                    BATCH_SIZE,
                )
            };
            let messages = messages.into_iter().take(count.max(0) as usize);
            self.batch.extend(messages.filter_map(NonNull::new).map(NativeMessage));
        }
        self.batch.get(self.taken).inspect(|_| self.taken += 1)
    }

    /// Has [`Self::next_message`] give the last message again.
    pub fn put_back(&mut self) {
        self.taken -= 1;
    }

    /// The rest of the batch, if only its first message has been taken. Otherwise it is empty.
    pub fn newly_fetched(&self) -> &[NativeMessage] {
        if self.taken == 1 { &self.batch[1..] } else { &[] }
    }

    pub fn clear(&mut self) {
        self.batch.clear();
        self.taken = 0;
    }
}

impl Drop for BatchQueue {
    fn drop(&mut self) {
        // SAFETY: this gives back our own reference to the queue.
        unsafe { native::rd_kafka_queue_destroy(self.queue.as_ptr()) }
    }
}
