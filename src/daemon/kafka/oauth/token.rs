//! An OAuth token, and when it expires. No error here quotes the token.

use std::ffi::CString;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

/// No more than this is read from a source. Real tokens have a few kilobytes.
pub(super) const LONGEST_ANSWER: u64 = 256 << 10;

pub(super) struct Token {
    pub value: CString,
    pub expires: Timestamp,
}

impl Token {
    /// Reads a bare token, or the JSON of a token endpoint. `lifetime` serves if neither says when
    /// the token expires.
    pub fn read(answer: &[u8], lifetime: Duration, now: Timestamp) -> Result<Self> {
        ensure!((answer.len() as u64) < LONGEST_ANSWER, "it is far too long for a token");
        let answer = str::from_utf8(answer).ok().context("it is not text")?.trim();
        let json = serde_json::from_str(answer).ok().filter(Value::is_object);
        let value = match &json {
            Some(json) => json["access_token"].as_str().context("its JSON has no access_token")?,
            None => answer,
        };
        ensure!(!value.is_empty(), "it is empty");
        // The characters of RFC 6750, section 2.1.
        let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~+/=".contains(&byte);
        ensure!(value.bytes().all(is_legal), "it has spaces, lines or marks that no token has");

        let stated = json.as_ref().and_then(|json| seconds(&json["expires_in"]));
        let expires = jwt_expiry(value)
            .or_else(|| presigned_expiry(value))
            .or_else(|| now.checked_add(stated?).ok())
            .unwrap_or_else(|| now.checked_add(lifetime).unwrap_or(Timestamp::MAX));
        ensure!(expires > now, "the token expired at {expires}, and the clock here says {now:.0}");
        Ok(Self { value: CString::new(value)?, expires })
    }
}

/// Some providers write numbers as strings.
fn seconds(number: &Value) -> Option<SignedDuration> {
    let seconds = number.as_f64().or_else(|| number.as_str()?.parse().ok())?;
    SignedDuration::try_from_secs_f64(seconds).ok()
}

fn decoded(base64: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(base64.trim_end_matches('=')).ok()
}

/// The claim `exp`. Checking the signature is the brokers' job.
fn jwt_expiry(token: &str) -> Option<Timestamp> {
    let claims: Value = serde_json::from_slice(&decoded(token.split('.').nth(1)?)?).ok()?;
    Timestamp::UNIX_EPOCH.checked_add(seconds(claims.get("exp")?)?).ok()
}

/// A token for AWS MSK's IAM is a presigned URL in base64.
fn presigned_expiry(token: &str) -> Option<Timestamp> {
    let url = String::from_utf8(decoded(token)?).ok()?;
    let parameter = |name| url.split(['?', '&']).find_map(|pair| pair.strip_prefix(name));
    let signed = jiff::civil::DateTime::strptime("%Y%m%dT%H%M%SZ", parameter("X-Amz-Date=")?);
    let lifetime = SignedDuration::from_secs(parameter("X-Amz-Expires=")?.parse().ok()?);
    TimeZone::UTC.to_timestamp(signed.ok()?).ok()?.checked_add(lifetime).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    /// 2026-03-01T12:00:00Z.
    const NOW: Timestamp = Timestamp::constant(1_772_366_400, 0);
    const LIFETIME: Duration = Duration::from_secs(77);

    fn jwt(claims: &str) -> String {
        format!("e30.{}.c2ln", URL_SAFE_NO_PAD.encode(claims))
    }

    /// Each with the seconds that it has left.
    fn samples() -> Vec<(String, i64)> {
        let presigned = "https://kafka.example/?Action=kafka-cluster%3AConnect\
            &X-Amz-Date=20260301T115900Z&X-Amz-Expires=900&X-Amz-Signature=0f";
        let in_a_minute = jwt(r#"{"sub":"a","exp":1772366460.5}"#);
        vec![
            (format!("{in_a_minute}\r\n"), 60),
            (format!(r#"{{"access_token":"{in_a_minute}","expires_in":5}}"#), 60),
            (URL_SAFE_NO_PAD.encode(presigned), 840),
            (r#"{"access_token":"opaque","expires_in":3599}"#.into(), 3599),
            (r#"{"access_token":"opaque","expires_in":"30"}"#.into(), 30),
            (jwt(r#"{"sub":"a"}"#), 77),
            ("12345".into(), 77),
        ]
    }

    #[test]
    fn a_token_expires_when_it_says_or_else_after_the_stated_lifetime() {
        for (answer, left) in samples() {
            let token = Token::read(answer.as_bytes(), LIFETIME, NOW).unwrap();
            assert_eq!(token.expires.duration_since(NOW).as_secs(), left, "{answer}");
        }
    }

    #[test]
    fn what_is_no_token_is_refused_with_its_cause() {
        for (answer, cause) in [
            (" \n", "empty"),
            ("Bearer hunter2", "spaces"),
            (r#"{"token":"hunter2"}"#, "no access_token"),
            (&jwt(r#"{"exp":1772366399}"#), "expired at 2026-03-01T11:59:59Z"),
            (&"hunter2".repeat(40_000), "too long"),
        ] {
            let error = Token::read(answer.as_bytes(), LIFETIME, NOW).err().unwrap().to_string();
            assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn a_mutated_answer_is_refused_or_gives_a_token_that_has_not_expired() {
        let samples: Vec<_> = samples().into_iter().map(|(answer, _)| answer).collect();
        try_mutations(&samples, 5000, 1 << 20, |answer| {
            Token::read(answer, LIFETIME, NOW).inspect(|token| assert!(token.expires > NOW)).is_ok()
        });
    }
}
