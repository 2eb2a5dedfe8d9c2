//! Posts one message at a time, and tries until the receiver has taken or refused it.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use tracing::{error, info, warn};
use ureq::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Uri, header};
use ureq::tls::RootCerts;
use xxhash_rust::xxh3::xxh3_64;

use super::settings::{PostFormat, PostSettings};
use crate::output::message_line::AnyMessage;
use crate::support::error::Usage;
use crate::support::http;

/// A receiver that takes longer has stalled.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The pause doubles from the first to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);
/// Nothing is given up before it has been tried this often.
const FEWEST_ATTEMPTS: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Posted {
    Taken,
    Refused,
}

struct Failure {
    cause: String,
    /// Only a person is likely to mend it.
    is_of_address: bool,
    retry_after: Option<Duration>,
}

pub(crate) struct Webhook {
    agent: ureq::Agent,
    address: Uri,
    headers: HeaderMap,
    format: PostFormat,
    taken: u64,
    refused: u64,
}

impl Webhook {
    /// `None` without `--post`.
    pub fn new(settings: &PostSettings) -> Result<Option<Self>, Usage> {
        let (format, mut headers) = (settings.post_format, settings.headers()?);
        for (name, value) in format.headers() {
            headers.entry(HeaderName::from_static(name)).or_insert(HeaderValue::from_static(value));
        }
        let agent = http::agent(RootCerts::PlatformVerifier, TIMEOUT);
        Ok(settings.address()?.map(|address| Self {
            agent,
            address,
            headers,
            format,
            taken: 0,
            refused: 0,
        }))
    }

    /// Tells one address and choice of messages from another, and gives nothing of them away. Names
    /// of groups have it, so it must never change.
    pub fn fingerprint(&self, settings: &PostSettings) -> u32 {
        let only = Vec::from_iter(BTreeSet::from_iter(settings.only.iter().copied()));
        xxh3_64(format!("{} {}", self.address, only.join(",")).as_bytes()) as u32
    }

    pub fn log_totals(&self) {
        info!("totals: {} messages posted, {} refused", self.taken, self.refused);
    }

    /// It fails only if `gives_up` says so, which is told whether the fault is in the address.
    pub fn post(
        &mut self,
        payload: &[u8],
        message: &AnyMessage,
        gives_up: impl Fn(bool) -> bool,
    ) -> Result<Posted> {
        let (key, body) = (message.key(), self.format.body(payload, message));
        let (mut attempts, mut pause) = (1, FIRST_PAUSE);
        loop {
            let Failure { cause, is_of_address, retry_after } = match self.attempt(&key, &body) {
                Ok(status) if status.is_success() => {
                    self.taken += 1;
                    return Ok(Posted::Taken);
                }
                Ok(status) => {
                    self.refused += 1;
                    error!(
                        so_far = self.refused,
                        "the webhook refuses message {key} with {status}"
                    );
                    return Ok(Posted::Refused);
                }
                Err(failure) => failure,
            };
            if attempts >= FEWEST_ATTEMPTS && gives_up(is_of_address) {
                bail!("cannot post message {key}: {cause}");
            }
            let wait = retry_after.map_or(pause, |it| it.clamp(pause, LONGEST_RETRY_AFTER));
            warn!("cannot post message {key}: {cause}; trying again in {wait:.1?}");
            std::thread::sleep(wait);
            (attempts, pause) = (attempts + 1, LONGEST_PAUSE.min(2 * pause));
        }
    }

    /// The answer, if it is final. Nothing that the receiver says is shown, as it may quote a secret.
    fn attempt(&self, key: &str, body: &[u8]) -> Result<StatusCode, Failure> {
        let mut request = self.agent.post(&self.address).header("idempotency-key", key);
        request.headers_mut().into_iter().for_each(|all| all.extend(self.headers.clone()));
        let answer = request.send(body).map_err(|error| {
            let cause = match error {
                ureq::Error::Io(error) => error.to_string(),
                ureq::Error::Timeout(_) => format!("it has not answered in {TIMEOUT:?}"),
                ureq::Error::HostNotFound => "its host is not known".into(),
                ureq::Error::NativeTls(_) | ureq::Error::Tls(_) => {
                    "TLS fails; check its certificate".into()
                }
                _ => "it does not answer in HTTP".into(),
            };
            Failure { cause, is_of_address: false, retry_after: None }
        })?;
        let status = answer.status();
        // These would meet every message alike, so to pass one over would lose them all.
        let advice = match status.as_u16() {
            408 | 425 | 429 | 500.. => "",
            300..=399 => ", and no redirect is followed; give --post the new address",
            401 | 403..=405 | 407 | 410 => "; check --post and --post-header",
            _ => return Ok(status),
        };
        let retry_after = answer.headers().get(header::RETRY_AFTER);
        Err(Failure {
            cause: format!("the webhook answers {status}{advice}"),
            is_of_address: !advice.is_empty(),
            retry_after: retry_after.and_then(|it| wait_in(it.to_str().ok()?, Timestamp::now())),
        })
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn wait_in(text: &str, now: Timestamp) -> Option<Duration> {
    let until =
        || DateTimeParser::new().parse_timestamp(text).ok()?.duration_since(now).try_into().ok();
    text.trim().parse().ok().map(Duration::from_secs).or_else(until)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now = "2026-03-01T12:00:00Z".parse().unwrap();
        let given =
            ["7", "Sun, 01 Mar 2026 12:01:30 GMT", "Sun, 01 Mar 2026 11:00:00 GMT", "-1", "soon"];
        let seconds = given.map(|text| wait_in(text, now).map(|wait| wait.as_secs()));
        assert_eq!(seconds, [Some(7), Some(90), None, None, None]);
    }
}
