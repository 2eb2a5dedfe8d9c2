//! An OIDC provider on loopback, whose unsigned tokens Kafka's default validator accepts.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;

use crate::support::{Request, serve};

pub const SECRET: &str = "hunter2-client-secret";
/// Every token starts with this, which is `{"alg":"none"}`.
pub const TOKEN_START: &str = "eyJhbGciOiJub25lIn0";
/// In seconds.
pub const LONG_LIFE: i64 = 3600;

pub fn now() -> i64 {
    Timestamp::now().as_second()
}

pub fn token(user: &str, scope: &str, expires: i64) -> String {
    let claims = format!(r#"{{"sub":"{user}","scope":"{scope}","exp":{expires}}}"#);
    format!("{TOKEN_START}.{}.", URL_SAFE_NO_PAD.encode(claims))
}

#[derive(Default)]
pub struct State {
    /// In seconds.
    pub lifetime: i64,
    pub is_failing: bool,
    /// When each token that was given out expires.
    pub issued: Vec<i64>,
}

pub struct Provider {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Provider {
    /// With a folder that has `cert.pem` and `key.pem`, it speaks HTTPS.
    pub fn start(keys: Option<&Path>) -> Self {
        let state = Arc::new(Mutex::new(State { lifetime: LONG_LIFE, ..State::default() }));
        let shared = state.clone();
        let url = serve(keys, move |request| answer(request, &shared)) + "/token";
        Self { url, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn flags(&self) -> String {
        format!(
            "-X sasl.oauthbearer.method=oidc -X sasl.oauthbearer.token.endpoint.url={} \
             -X sasl.oauthbearer.client.id=convoy -X sasl.oauthbearer.client.secret={SECRET} \
             -X sasl.oauthbearer.scope=kafka",
            self.url
        )
    }
}

fn answer(request: Request, state: &Mutex<State>) -> Option<(u16, String)> {
    let login = request.login?;
    let mut state = state.lock().unwrap();
    Some(if state.is_failing {
        (503, "away".to_owned())
    } else if login != format!("convoy:{SECRET}") {
        (401, format!(r#"{{"error":"invalid_client","error_description":"not {login}"}}"#))
    } else {
        let scope = request.body.strip_prefix("grant_type=client_credentials&scope=")?;
        let expires = now() + state.lifetime;
        state.issued.push(expires);
        (200, format!(r#"{{"access_token":"{}"}}"#, token("convoy", scope, expires)))
    })
}
