//! An OIDC provider on loopback, whose unsigned tokens Kafka's default validator accepts.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jiff::Timestamp;
use native_tls::{Identity, TlsAcceptor};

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
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let tls = keys.map(|folder| {
            let [cert, key] = ["cert.pem", "key.pem"].map(|it| std::fs::read(folder.join(it)));
            TlsAcceptor::new(Identity::from_pkcs8(&cert.unwrap(), &key.unwrap()).unwrap()).unwrap()
        });
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}/token", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State { lifetime: LONG_LIFE, ..State::default() }));
        let shared = state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                match &tls {
                    Some(tls) => tls.accept(stream).ok().and_then(|it| answer(it, &shared)),
                    None => answer(stream, &shared),
                };
            }
        });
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

fn answer(stream: impl Read + Write, state: &Mutex<State>) -> Option<()> {
    let mut stream = BufReader::new(stream);
    let lines = stream.by_ref().lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let header = |name: &str| {
        let mut pairs = head.iter().filter_map(|line| line.split_once(": "));
        Some(pairs.find(|(key, _)| key.eq_ignore_ascii_case(name))?.1)
    };
    let mut form = String::new();
    stream.by_ref().take(header("content-length")?.parse().ok()?).read_to_string(&mut form).ok()?;
    let login = STANDARD.decode(header("authorization")?.strip_prefix("Basic ")?).ok()?;
    let login = String::from_utf8(login).ok()?;

    let mut state = state.lock().unwrap();
    let (status, body) = if state.is_failing {
        (503, "away".to_owned())
    } else if login != format!("convoy:{SECRET}") {
        (401, format!(r#"{{"error":"invalid_client","error_description":"not {login}"}}"#))
    } else {
        let scope = form.strip_prefix("grant_type=client_credentials&scope=")?;
        let expires = now() + state.lifetime;
        state.issued.push(expires);
        (200, format!(r#"{{"access_token":"{}"}}"#, token("convoy", scope, expires)))
    };
    let length = body.len();
    write!(stream.get_mut(), "HTTP/1.1 {status} -\r\nContent-Length: {length}\r\n\r\n{body}").ok()
}
