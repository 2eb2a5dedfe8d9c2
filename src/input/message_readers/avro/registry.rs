//! Asks a schema registry for schemas, through the REST API that Confluent publishes.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Deserialize;
use tracing::subscriber::NoSubscriber;
use ureq::Agent;
use ureq::http::{StatusCode, Uri};
use ureq::tls::RootCerts;

use crate::input::error::quoted;
use crate::input::read::avro::LONGEST_SCHEMA;
use crate::input::record::{SchemaError, SchemaId, SchemaSource};
use crate::support::http;
use crate::support::secrets::without_login;
use crate::support::spelling::setting;

/// Reading waits for an answer, and so does a stop.
const TIMEOUT: Duration = Duration::from_secs(5);
/// The most schemas that one may refer to, directly or not.
const MOST_REFERENCES: usize = 100;
/// JSON within JSON has every quote escaped.
const LONGEST_ANSWER: u64 = 4 * LONGEST_SCHEMA as u64;
/// The registry's codes for a subject, a version and a schema that it does not have. A bare 404
/// may come from a proxy or a wrong path, and proves nothing.
const NOT_FOUND_CODES: std::ops::RangeInclusive<u32> = 40_401..=40_403;

/// What a part of a path cannot hold as it is.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

pub(crate) struct Registry {
    agent: Agent,
    /// Without a login or a slash at the end.
    url: String,
    authorization: Option<String>,
    /// The path of the first schema that it gave.
    served: OnceLock<String>,
    /// The last two, which may be of one message's value and key. A second reader of that message
    /// then need not ask, and cannot find the registry away.
    latest: Mutex<Vec<Fetched>>,
}

struct Fetched {
    id: SchemaId,
    subjects: Vec<String>,
    texts: Vec<String>,
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.url)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    schema: String,
    /// Left out for Avro.
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize, PartialEq)]
struct Reference {
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct Refusal {
    error_code: u32,
}

impl Registry {
    /// Checks the settings, and contacts nobody. `login` is `USER:PASSWORD`, and wins over one in `url`.
    pub(crate) fn new(
        url: &str,
        login: Option<&str>,
        roots: Option<&Path>,
    ) -> Result<Self, String> {
        let (url, login_in_url) = without_login(url);
        let is_http = |url: Uri| {
            matches!(url.scheme_str(), Some("https" | "http"))
                && url.query().is_none()
                && url.host().is_some()
        };
        if url.contains([',', '#']) || !url.parse().is_ok_and(is_http) {
            return Err(format!(
                "{}: write one address, such as https://HOST:8081",
                setting("schema-registry")
            ));
        }
        let login = login
            .map(|it| it.as_bytes().to_vec())
            .or(login_in_url.map(|it| percent_decode_str(it).collect()));
        if login.as_ref().is_some_and(|login| !login.contains(&b':')) {
            return Err("write the schema registry's login as USER:PASSWORD".into());
        }
        let read = |path: &Path| {
            let pem = std::fs::read(path)
                .map_err(|it| format!("cannot read {}: {it}", path.display()))?;
            http::roots_in(&pem)
        };
        let roots = roots.map_or(Ok(RootCerts::PlatformVerifier), read);
        Ok(Registry {
            agent: http::agent(
                roots.map_err(|it| format!("{}: {it}", setting("schema-registry-ca")))?,
                TIMEOUT,
            ),
            served: OnceLock::new(),
            latest: Mutex::default(),
            url: url.trim_end_matches('/').to_owned(),
            authorization: login.map(|login| format!("Basic {}", STANDARD.encode(login))),
        })
    }

    fn away(&self, what: impl fmt::Display) -> SchemaError {
        SchemaError::Away(format!("the schema registry at {} {what}", self.url))
    }

    /// The status and the body of the answer.
    fn ask(&self, path: &str) -> Result<(StatusCode, Vec<u8>), SchemaError> {
        // At the level `trace`, ureq would log the bytes that it sends.
        let _unlogged = tracing::subscriber::set_default(NoSubscriber::new());
        let mut request = self.agent.get(format!("{}{path}", self.url));
        request =
            request.header("Accept", "application/vnd.schemaregistry.v1+json, application/json");
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let response =
            request.call().map_err(|it| self.away(format_args!("cannot be reached: {it}")))?;
        let (status, mut body) = (response.status(), Vec::new());
        let read = response.into_body().into_reader().take(LONGEST_ANSWER).read_to_end(&mut body);
        read.map_err(|error| self.away(format_args!("broke off its answer: {error}")))?;
        if status == 200 && path.starts_with("/schemas") {
            self.served.get_or_init(|| path.to_owned());
        }
        Ok((status, body))
    }

    /// Whether it gives this login anything. Redpanda also denies an id that does not exist, which
    /// must not be taken for a login without rights.
    fn serves_others(&self) -> bool {
        let paths = [self.served.get().map_or("/schemas/ids/1", |path| path), "/subjects"];
        paths.iter().any(|path| {
            self.ask(path).is_ok_and(|(status, body)| status == 200 && body.contains(&b'"'))
        })
    }

    /// The body of a successful answer. No other is shown, since it may echo the login.
    fn get(&self, path: &str) -> Result<Vec<u8>, SchemaError> {
        let (status, body) = self.ask(path)?;
        let code = serde_json::from_slice(&body).map(|Refusal { error_code }| error_code);
        match status.as_u16() {
            200 if body.len() as u64 == LONGEST_ANSWER => {
                Err(SchemaError::Unfit("it is too long".into()))
            }
            200 => Ok(body),
            404 if code.is_ok_and(|code| NOT_FOUND_CODES.contains(&code)) => {
                Err(SchemaError::Unknown(format!(
                    "the registry has no {path}, or hides it from this login"
                )))
            }
            403 if self.serves_others() => {
                Err(SchemaError::Unknown(format!("the registry denies {path} to this login")))
            }
            401 | 403 => Err(self.away(format_args!(
                "answers HTTP {status}; see {}",
                setting("schema-registry-login")
            ))),
            _ => Err(self.away(format_args!("answers HTTP {status}"))),
        }
    }

    fn with_references(&self, answer: &[u8]) -> Result<Vec<String>, SchemaError> {
        let mut texts = Vec::new();
        self.add(answer, &mut Vec::new(), &mut texts).map(|()| texts)
    }

    /// Adds the schema in `answer` to `texts`, after those that it refers to.
    fn add(
        &self,
        answer: &[u8],
        seen: &mut Vec<Reference>,
        texts: &mut Vec<String>,
    ) -> Result<(), SchemaError> {
        let answer: Answer = serde_json::from_slice(answer)
            .map_err(|_| self.away("answers with something else than a schema"))?;
        if let Some(kind) = answer.schema_type.filter(|kind| kind != "AVRO") {
            return Err(SchemaError::Unfit(format!("it is {}, not Avro", quoted(kind.as_bytes()))));
        }
        for reference in answer.references.into_iter().flatten() {
            if seen.contains(&reference) {
                continue;
            }
            if seen.len() == MOST_REFERENCES
                || texts.iter().map(String::len).sum::<usize>() > LONGEST_SCHEMA
            {
                return Err(SchemaError::Unfit("it refers to too many others".into()));
            }
            // Old messages still need a version that has been deleted softly.
            let (subject, version) =
                (utf8_percent_encode(&reference.subject, RESERVED).to_string(), reference.version);
            seen.push(reference);
            let answer =
                self.get(&format!("/subjects/{subject}/versions/{version}?deleted=true"))?;
            self.add(&answer, seen, texts)?;
        }
        texts.push(answer.schema);
        Ok(())
    }

    fn fetch(&self, id: SchemaId, subjects: &[String]) -> Result<Vec<String>, SchemaError> {
        match id {
            SchemaId::Guid(_) => self.with_references(&self.get(&format!("/schemas/guids/{id}"))?),
            // The registry's ids are signed, and it refuses a larger one without a code of its own.
            SchemaId::Number(1..=0x7fff_ffff) => {
                // Each context counts its ids by itself, and the subject tells which is meant.
                let under = |it: &String| {
                    format!("/schemas/ids/{id}?subject={}", utf8_percent_encode(it, RESERVED))
                };
                for subject in subjects {
                    match self.ask(&under(subject))? {
                        (StatusCode::OK, body) => return self.with_references(&body),
                        (status, _) if status.is_server_error() => {
                            return Err(self.away(format_args!("answers HTTP {status}")));
                        }
                        _ => {}
                    }
                }
                self.with_references(&self.get(&format!("/schemas/ids/{id}"))?)
            }
            _ => Err(SchemaError::Unfit("no registry has such an id".into())),
        }
    }
}

impl SchemaSource for Registry {
    fn schemas_of(&self, id: SchemaId, subjects: &[String]) -> Result<Vec<String>, SchemaError> {
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = latest().iter().find(|it| it.id == id && it.subjects == subjects) {
            return Ok(known.texts.clone());
        }
        let (texts, mut latest) = (self.fetch(id, subjects)?, latest());
        latest.truncate(1);
        latest.insert(0, Fetched { id, subjects: subjects.into(), texts: texts.clone() });
        Ok(texts)
    }

    fn check(&self) -> Result<(), SchemaError> {
        // This needs no other right than reading does, and "there is none" is an answer too.
        match self.fetch(SchemaId::Number(1), &[]) {
            Err(away @ SchemaError::Away(_)) => Err(away),
            _ => Ok(()),
        }
    }
}
