//! Where tokens come from, as the `-X` settings say.

use std::fs::File;
use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;

use super::command;
use super::endpoint::{self, TokenEndpoint, URL};
use super::token::{LONGEST_ANSWER, Token};
use crate::daemon::failure::refusal;
use crate::daemon::kafka::properties::{Properties, canonical};
use crate::support::units;

const METHOD: &str = "sasl.oauthbearer.method";
pub(super) const EXTENSIONS: &str = "sasl.oauthbearer.extensions";
// librdkafka has nothing like these four.
const FILE: &str = "sasl.oauthbearer.token.file";
const COMMAND: &str = "sasl.oauthbearer.token.command";
const LIFETIME: &str = "sasl.oauthbearer.token.lifetime";
const TIMEOUT: &str = "sasl.oauthbearer.token.timeout";

/// The shortest that providers commonly give. Too short a guess only costs a few requests.
const DEFAULT_LIFETIME: Duration = Duration::from_secs(300);
/// Enough for a cloud's command-line tool to start, and within the 30 s that Kubernetes gives a stop.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);

/// Whether this setting is ours to follow. Without libcurl, librdkafka would refuse it.
pub(in crate::daemon::kafka) fn is_token_setting(key: &str) -> bool {
    // Tokens have no topic properties, so librdkafka is left to refuse these.
    let name = if key.starts_with("topic.") { key } else { canonical(key) };
    [METHOD, EXTENSIONS, FILE, COMMAND, LIFETIME, TIMEOUT].contains(&name)
        || endpoint::KEYS.contains(&name)
}

enum Origin {
    Endpoint(Box<TokenEndpoint>),
    File(String),
    Command(String, Duration),
}

pub(super) struct TokenSource {
    origin: Origin,
    lifetime: Duration,
}

impl TokenSource {
    /// `None` if the clients need no token from us. It contacts nobody.
    pub fn chosen(properties: &Properties) -> Result<Option<Self>> {
        let is = |key, value| properties.get(key).is_some_and(|it| it.eq_ignore_ascii_case(value));
        let uses_sasl =
            is("security.protocol", "sasl_ssl") || is("security.protocol", "sasl_plaintext");
        let uses_tokens = uses_sasl && properties.get("sasl.mechanism") == Some("OAUTHBEARER");
        if properties.get(METHOD).is_some() && !is(METHOD, "oidc") && !is(METHOD, "default") {
            return Err(refusal(format!("-X {METHOD}: write oidc or default")));
        }
        let duration = |key, default| match properties.get(key).map(units::duration) {
            None => Ok(default),
            Some(Ok(duration)) if !duration.is_zero() => Ok(duration),
            Some(_) => Err(refusal(format!("-X {key}: write a duration such as 30s or 15min"))),
        };
        let (lifetime, timeout) =
            (duration(LIFETIME, DEFAULT_LIFETIME)?, duration(TIMEOUT, DEFAULT_TIMEOUT)?);
        let uses_oidc = is(METHOD, "oidc") || properties.get(URL).is_some();
        let choice = format!("-X {URL} (for OIDC), -X {FILE} and -X {COMMAND}");
        let origin = match (uses_oidc, properties.get(FILE), properties.get(COMMAND)) {
            (true, None, None) => {
                Origin::Endpoint(Box::new(TokenEndpoint::new(properties, timeout)?))
            }
            (false, Some(path), None) => Origin::File(path.to_owned()),
            (false, None, Some(command)) => Origin::Command(command.to_owned(), timeout),
            (false, None, None) if !uses_tokens || makes_unsigned_tokens(properties) => {
                return Ok(None);
            }
            (false, None, None) => {
                return Err(refusal(format!(
                    "OAUTHBEARER has no source of tokens; give one of {choice}"
                )));
            }
            _ => return Err(refusal(format!("give only one of {choice}"))),
        };
        if !uses_tokens {
            return Err(refusal(
                "a source of tokens needs -X sasl.mechanism=OAUTHBEARER and \
                 -X security.protocol=SASL_SSL or SASL_PLAINTEXT",
            ));
        }
        Ok(Some(Self { origin, lifetime }))
    }

    pub fn is_file(&self) -> bool {
        matches!(self.origin, Origin::File(_))
    }

    pub fn fetch(&self) -> Result<Token> {
        let (answer, name) = match &self.origin {
            Origin::Endpoint(endpoint) => (endpoint.ask()?, "the token endpoint's answer"),
            Origin::Command(command, timeout) => {
                (command::output(command, *timeout)?, "the token command's output")
            }
            Origin::File(path) => {
                let mut content = Vec::new();
                File::open(path)
                    .and_then(|file| file.take(LONGEST_ANSWER).read_to_end(&mut content))
                    .with_context(|| format!("cannot read the token file {path}"))?;
                (content, "the token file")
            }
        };
        Token::read(&answer, self.lifetime, Timestamp::now())
            .with_context(|| format!("{name} is of no use"))
    }
}

/// librdkafka can make tokens of its own, for brokers that check no signature.
fn makes_unsigned_tokens(properties: &Properties) -> bool {
    let given = properties.get("enable.sasl.oauthbearer.unsecure.jwt");
    given.is_some_and(|given| ["true", "t", "1"].contains(&given.to_lowercase().as_str()))
}
