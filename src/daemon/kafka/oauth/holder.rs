//! Hands a token to a librdkafka client.
//!
//! The `unsafe` is not for speed. rdkafka's own way asks for a token only when a client is polled,
//! which the admin client never is, and it cannot send SASL extensions.

use std::ffi::{CStr, CString};

use anyhow::{Result, ensure};
use rdkafka::admin::AdminClient;
use rdkafka::client::{ClientContext, NativeClient};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::producer::{BaseProducer, Producer, ProducerContext};

use super::source::EXTENSIONS;
use super::token::Token;
use crate::daemon::failure::refusal;

/// librdkafka uses this only in its messages. The brokers take the user's name from the token.
const PRINCIPAL: &CStr = c"convoy";

/// Any kind of client.
pub(crate) trait TokenHolder: Send + Sync + 'static {
    fn native(&self) -> &NativeClient;
}

impl<C: ConsumerContext + 'static> TokenHolder for BaseConsumer<C> {
    fn native(&self) -> &NativeClient {
        self.client().native_client()
    }
}

impl<C: ProducerContext + 'static> TokenHolder for BaseProducer<C> {
    fn native(&self) -> &NativeClient {
        self.client().native_client()
    }
}

impl<C: ClientContext + 'static> TokenHolder for AdminClient<C> {
    fn native(&self) -> &NativeClient {
        self.inner().native_client()
    }
}

/// What is sent beside each token: keys and values in turn.
pub(super) struct Extensions(Vec<CString>);

impl Extensions {
    /// Reads `key=value,key=value`, with the characters of RFC 7628, section 3.1.
    pub fn parse(text: &str) -> Result<Self> {
        let mut words = Vec::new();
        for pair in text.split(',').map(str::trim).filter(|pair| !pair.is_empty()) {
            let is_legal = |(key, value): &(&str, &str)| {
                !["", "auth"].contains(key)
                    && key.bytes().all(|byte| byte.is_ascii_alphabetic())
                    && value.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ')
            };
            let (key, value) = pair.split_once('=').filter(is_legal).ok_or_else(|| {
                refusal(format!("-X {EXTENSIONS}: write key=value,key=value, with keys of letters"))
            })?;
            words.extend([CString::new(key)?, CString::new(value)?]);
        }
        Ok(Self(words))
    }
}

pub(super) fn give(holder: &dyn TokenHolder, token: &Token, extensions: &Extensions) -> Result<()> {
    let mut words: Vec<_> = extensions.0.iter().map(|word| word.as_ptr()).collect();
    // librdkafka's words for the fault are left unread, since they may quote the token.
    let mut fault = [0; 1];
    // SAFETY: the client is live, every string ends in NUL and is copied, and the lengths are
    // those of the arrays.
    let outcome = unsafe {
        rdkafka::bindings::rd_kafka_oauthbearer_set_token(
            holder.native().ptr(),
            token.value.as_ptr(),
            token.expires.as_millisecond(),
            PRINCIPAL.as_ptr(),
            words.as_mut_ptr(),
            words.len(),
            fault.as_mut_ptr(),
            fault.len(),
        )
    };
    let has_taken = outcome == rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR;
    ensure!(has_taken, "a client did not take the token that expires at {}", token.expires);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    #[test]
    fn mutated_extensions_are_refused_or_come_in_pairs() {
        try_mutations(&["logicalCluster=lkc-1, identityPoolId=a=b"], 2000, 1 << 20, |text| {
            let parsed = Extensions::parse(&String::from_utf8_lossy(text));
            parsed.inspect(|Extensions(words)| assert_eq!(words.len() % 2, 0)).is_ok()
        });
    }
}
