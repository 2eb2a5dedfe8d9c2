//! Who may see the page. It shows where people are.

use crate::job::settings::kinds::{choice, file, text};
use crate::job::settings::settings;
use crate::support::choices::choices;
use crate::support::error::Usage;
use axum::http::header::{AUTHORIZATION, HOST, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::Read;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use subtle::ConstantTimeEq;

/// Longer than any generated secret, and short enough for every proxy to pass on in a header.
const LONGEST_TOKEN: usize = 1024;

/// Room for a token and the space around it. A wrong path, such as a log file, is not read whole.
const TOKEN_FILE_BYTES: u64 = 4 * LONGEST_TOKEN as u64;

settings! {
    pub(crate) struct PageSettings {
        Task::Monitoring {
            /// Serve the live page at /; auto does so only on a loopback address
            live_page: PageSwitch = choice("WHEN").or("auto"),
            /// Require this token for the page, as a bearer token or as the password of any user
            /// name
            live_token: Option<String> =
                text("TOKEN").optional().excludes(&["live-token-file"]).shown(|_| None),
            /// Read that token from a file
            live_token_file: Option<PathBuf> = file().optional(),
        }
    }
}

choices! {
    pub(crate) enum PageSwitch {
        Auto = "auto",
        On = "on",
        Off = "off",
    }
}

/// A secret, which never prints.
#[derive(Clone)]
pub(super) struct AccessToken(String);

impl From<String> for AccessToken {
    fn from(text: String) -> Self {
        Self(text.trim_start_matches('\u{feff}').trim().into())
    }
}

impl std::fmt::Debug for AccessToken {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("(hidden)")
    }
}

impl AccessToken {
    fn read(path: &Path) -> Result<Self, Usage> {
        let mut text = String::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(TOKEN_FILE_BYTES).read_to_string(&mut text))
            .map_err(|cause| Usage(format!("--live-token-file {}: {cause}", path.display())))?;
        Ok(text.into())
    }

    fn is_in(&self, authorization: &str) -> bool {
        let given = match authorization.split_once(' ') {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => {
                Some(token.trim().into())
            }
            Some((scheme, pair)) if scheme.eq_ignore_ascii_case("basic") => {
                let pair = BASE64_STANDARD.decode(pair.trim()).unwrap_or_default();
                String::from_utf8_lossy(&pair)
                    .split_once(':')
                    .map(|(_, password)| password.to_owned())
            }
            _ => None,
        };
        given.is_some_and(|given| given.as_bytes().ct_eq(self.0.as_bytes()).into())
    }
}

#[derive(Debug)]
pub(super) enum Access {
    Anyone,
    /// Only under a loopback name. Otherwise a web site that the user visits could point its own
    /// name at this machine, and read the positions through the user's browser.
    Local,
    Bearer(AccessToken),
}

impl PageSettings {
    /// `None` if the page is off.
    pub(super) fn access(&self, listen: SocketAddr) -> Result<Option<Access>, Usage> {
        let is_local = listen.ip().to_canonical().is_loopback();
        if self.live_page == PageSwitch::Off || (self.live_page == PageSwitch::Auto && !is_local) {
            return Ok(None);
        }
        let from_file = self.live_token_file.as_deref().map(AccessToken::read).transpose()?;
        let is_sendable = |AccessToken(text): &AccessToken| {
            (1..=LONGEST_TOKEN).contains(&text.len())
                && text.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        };
        Ok(Some(match from_file.or_else(|| self.live_token.clone().map(AccessToken::from)) {
            Some(token) if is_sendable(&token) => Access::Bearer(token),
            Some(_) => {
                let rule = format!("one line of 1 to {LONGEST_TOKEN} ASCII characters");
                return Err(Usage(format!("the token of the live page must be {rule}")));
            }
            None if self.live_page == PageSwitch::Auto => Access::Local,
            None => Access::Anyone,
        }))
    }
}

impl Access {
    /// The answer to a request that may not see the page, or `None` if it may.
    pub fn refusal(&self, headers: &HeaderMap) -> Option<Response> {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
        match self {
            Self::Local if !header(HOST).is_some_and(is_loopback_name) => {
                let advice =
                    "Open this page as localhost, or start the daemon with --live-page on.\n";
                Some((StatusCode::FORBIDDEN, advice).into_response())
            }
            Self::Bearer(token)
                if !header(AUTHORIZATION).is_some_and(|given| token.is_in(given)) =>
            {
                let challenge = [(WWW_AUTHENTICATE, r#"Basic realm="convoy""#)];
                let advice =
                    "Give the token as the password, with any user name, or as a bearer token.\n";
                Some((StatusCode::UNAUTHORIZED, challenge, advice).into_response())
            }
            Self::Anyone | Self::Local | Self::Bearer(_) => None,
        }
    }
}

fn is_loopback_name(host: &str) -> bool {
    host.parse().is_ok_and(|authority: Authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;
    use axum::http::{HeaderName, HeaderValue};

    fn allows(access: &Access, name: HeaderName, value: &[u8]) -> bool {
        let headers =
            HeaderValue::from_bytes(value).map(|value| HeaderMap::from_iter([(name, value)]));
        headers.is_ok_and(|headers| access.refusal(&headers).is_none())
    }

    #[test]
    fn a_mutated_authorization_passes_only_if_it_still_has_the_token() {
        let access = Access::Bearer("open sesame".to_owned().into());
        let samples = ["Bearer open sesame", "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="];
        try_mutations(&samples, 5000, 1 << 20, move |value| {
            let is_allowed = allows(&access, AUTHORIZATION, value);
            let last_word = value.trim_ascii().rsplit(u8::is_ascii_whitespace).next().unwrap();
            let has_token = value.trim_ascii().ends_with(b"open sesame")
                || BASE64_STANDARD
                    .decode(last_word)
                    .is_ok_and(|pair| pair.ends_with(b":open sesame"));
            assert!(has_token || !is_allowed);
            is_allowed
        });
    }

    #[test]
    fn a_mutated_host_passes_only_if_it_still_names_this_machine() {
        let samples = ["localhost:9464", "127.0.0.1:9464", "[::1]:9464", "localhost.example.test"];
        try_mutations(&samples, 5000, 1 << 20, |value| {
            let is_allowed = allows(&Access::Local, HOST, value);
            // A web site can only send a name from the DNS, with or without a port.
            let name = value.split(|&byte| byte == b':').next().unwrap();
            let is_dns_name =
                name.iter().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(byte))
                    && name.iter().any(u8::is_ascii_alphabetic)
                    && !value.contains(&b'@');
            assert!(!(is_allowed && is_dns_name) || name.eq_ignore_ascii_case(b"localhost"));
            is_allowed
        });
    }
}
