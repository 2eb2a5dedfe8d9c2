//! A message's headers, whatever bytes their names have.

use std::ffi::CStr;
use std::ptr;

use rdkafka::Message;
use rdkafka::bindings::{rd_kafka_header_get_all, rd_kafka_message_headers};
use rdkafka::message::BorrowedMessage;
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR as FOUND;

/// rdkafka's own access panics on a name that is not UTF-8, so one such message would stop every start.
pub(in crate::daemon) trait Envelope: Message {
    fn raw_headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)>;

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.raw_headers().find(|&(key, _)| key == name.as_bytes())?.1
    }
}

impl Envelope for BorrowedMessage<'_> {
    fn raw_headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        let mut headers = ptr::null_mut();
        // SAFETY: `self` keeps the message alive, and the message owns its headers.
        let count = if unsafe { rd_kafka_message_headers(self.ptr(), &mut headers) } == FOUND {
            usize::MAX
        } else {
            0
        };
        (0..count).map_while(move |index| {
            let (mut name, mut value, mut size) = (ptr::null(), ptr::null(), 0);
            // SAFETY: on success `name` is a C string and `value` is null or `size` bytes, and both
            // live as long as the message.
            unsafe {
                (rd_kafka_header_get_all(headers, index, &mut name, &mut value, &mut size) == FOUND)
                    .then(|| {
                        let value = (!value.is_null())
                            .then(|| std::slice::from_raw_parts(value.cast(), size));
                        (CStr::from_ptr(name).to_bytes(), value)
                    })
            }
        })
    }
}

#[cfg(test)]
impl Envelope for rdkafka::message::OwnedMessage {
    fn raw_headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        let headers = self.headers().into_iter().flat_map(rdkafka::message::Headers::iter);
        headers.map(|header| (header.key.as_bytes(), header.value))
    }
}
