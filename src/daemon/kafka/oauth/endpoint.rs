//! Asks an OIDC provider for a token, with the client credentials grant (RFC 6749, section 4.4).

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use tracing::subscriber::NoSubscriber;
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::RootCerts;

use super::token::LONGEST_ANSWER;
use crate::daemon::failure::refusal;
use crate::daemon::kafka::properties::Properties;
use crate::support::http;

pub(super) const URL: &str = "sasl.oauthbearer.token.endpoint.url";
const CLIENT_ID: &str = "sasl.oauthbearer.client.id";
const CLIENT_SECRET: &str = "sasl.oauthbearer.client.secret";
const SCOPE: &str = "sasl.oauthbearer.scope";
const GRANT_TYPE: &str = "sasl.oauthbearer.grant.type";
const CA_FILE: &str = "https.ca.location";
const CA_PEM: &str = "https.ca.pem";

/// These are librdkafka's own names.
pub(super) const KEYS: [&str; 7] =
    [URL, CLIENT_ID, CLIENT_SECRET, SCOPE, GRANT_TYPE, CA_FILE, CA_PEM];

const GRANT: &str = "client_credentials";

/// The reasons of RFC 6749, section 5.2. Nothing else in an answer is shown, since it may echo the
/// secret.
const REASONS: [&str; 6] = [
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "unauthorized_client",
    "unsupported_grant_type",
    "invalid_scope",
];

pub(super) struct TokenEndpoint {
    agent: Agent,
    url: Uri,
    authorization: String,
    scope: Option<String>,
}

impl TokenEndpoint {
    /// Checks the settings, and contacts nobody.
    pub fn new(properties: &Properties, timeout: Duration) -> Result<Self> {
        let needed =
            |key| properties.get(key).ok_or_else(|| refusal(format!("OIDC needs -X {key}")));
        let is_http = |url: &Uri| matches!(url.scheme_str(), Some("https" | "http"));
        let url = needed(URL)?.parse().ok().filter(is_http);
        let url = url.ok_or_else(|| refusal(format!("-X {URL}: write https://HOST/PATH")))?;
        if properties.get(GRANT_TYPE).is_some_and(|grant| grant != GRANT) {
            return Err(refusal(format!(
                "-X {GRANT_TYPE}: only {GRANT} is built in; a token command can use any other"
            )));
        }
        let credentials = format!("{}:{}", needed(CLIENT_ID)?, needed(CLIENT_SECRET)?);
        Ok(Self {
            agent: http::agent(trusted_roots(properties)?, timeout),
            url,
            authorization: format!("Basic {}", STANDARD.encode(credentials)),
            scope: properties.get(SCOPE).map(str::to_owned),
        })
    }

    /// The body of a successful answer.
    pub fn ask(&self) -> Result<Vec<u8>> {
        // At the level `trace`, ureq would log the bytes that it sends and gets.
        let _unlogged = tracing::subscriber::set_default(NoSubscriber::new());
        let name = format!("the token endpoint at {}", self.url.host().unwrap_or_default());
        let scope = self.scope.as_deref().map(|scope| ("scope", scope));
        let request = self.agent.post(&self.url).header("Authorization", &self.authorization);
        let response = request
            .header("Accept", "application/json")
            .send_form([("grant_type", GRANT)].into_iter().chain(scope))
            .map_err(|error| anyhow!("cannot reach {name}: {error}"))?;
        let (status, mut body) = (response.status(), Vec::new());
        let read = response.into_body().into_reader().take(LONGEST_ANSWER).read_to_end(&mut body);
        let json: Value = serde_json::from_slice(&body).unwrap_or_default();
        if !status.is_success() {
            let reason = REASONS.iter().find(|reason| json["error"] == **reason);
            let reason = reason.map(|reason| format!(" ({reason})")).unwrap_or_default();
            bail!("{name} refused with HTTP {status}{reason}");
        }
        read.with_context(|| format!("cannot read the answer of {name}"))?;
        if !json.is_object() {
            bail!("{name} did not answer in JSON; check -X {URL}");
        }
        Ok(body)
    }
}

fn trusted_roots(properties: &Properties) -> Result<RootCerts> {
    let (key, pem) = match (properties.get(CA_FILE), properties.get(CA_PEM)) {
        // `probe` is librdkafka's word for the system's certificates.
        (None | Some("probe"), None) => return Ok(RootCerts::PlatformVerifier),
        (Some(_), Some(_)) => {
            return Err(refusal(format!("give -X {CA_FILE} or {CA_PEM}, not both")));
        }
        (None, Some(pem)) => (CA_PEM, pem.as_bytes().to_vec()),
        (Some(path), None) => {
            let unreadable = |error| refusal(format!("-X {CA_FILE}: cannot read {path}: {error}"));
            (CA_FILE, std::fs::read(path).map_err(unreadable)?)
        }
    };
    http::roots_in(&pem).map_err(|cause| refusal(format!("-X {key}: {cause}")))
}
