//! The HTTP client that asks for tokens and schemas, and posts to webhooks.

use std::time::Duration;

use ureq::Agent;
use ureq::tls::{PemItem, RootCerts, TlsConfig, TlsProvider, parse_pem};

/// It gives every status as an answer, and not as an error.
pub(crate) fn agent(roots: RootCerts, timeout: Duration) -> Agent {
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots);
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .timeout_global(Some(timeout))
        .http_status_as_error(false)
        // A secret goes to the address that was given, and to no other.
        .max_redirects(0)
        // Most requests are minutes apart, so a kept connection would only go stale.
        .max_idle_connections(0);
    config.build().new_agent()
}

/// The certificates to trust, from the text of a PEM file.
pub(crate) fn roots_in(pem: &[u8]) -> Result<RootCerts, String> {
    let certificates = parse_pem(pem).map_while(Result::ok).filter_map(|item| match item {
        PemItem::Certificate(certificate) => Some(certificate),
        _ => None,
    });
    match &certificates.collect::<Vec<_>>()[..] {
        [] => Err("it holds no certificate in PEM".into()),
        certificates => Ok(RootCerts::new_with_certs(certificates)),
    }
}
