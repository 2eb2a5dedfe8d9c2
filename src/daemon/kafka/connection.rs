//! librdkafka's settings. The user's override our defaults, but not those that the guarantees need.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::fmt;
use std::time::Duration;

use anyhow::Result;
use rdkafka::ClientConfig;
use rdkafka::client::ClientContext;
use rdkafka::config::FromClientConfigAndContext;
use rdkafka::consumer::BaseConsumer;
use rdkafka::error::KafkaError;

use super::context::LoggingContext;
use crate::daemon::failure::refusal;

/// A healthy broker answers in milliseconds. A request that takes this long fails, and is tried
/// again.
pub(in crate::daemon) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// Keys that are not the user's to set, with the reason.
const RESERVED: &[(&[&str], &str)] = &[
    (&["bootstrap.servers", "metadata.broker.list"], "use --brokers"),
    (&["group.id"], "use --group"),
    (&["transactional.id"], "it is made from --group, so that a new owner fences the old one"),
    (
        &["enable.auto.commit", "auto.commit.enable", "enable.auto.offset.store"],
        "offsets are committed together with the events",
    ),
    (&["auto.offset.reset"], "it would skip input in silence; see --start-at"),
    (&["isolation.level"], "aborted records must stay unread"),
    (&["enable.partition.eof"], "the ends of partitions must be seen"),
    (
        &["enable.idempotence", "acks", "request.required.acks", "delivery.report.only.error"],
        "every write must be confirmed; see --guarantee",
    ),
    (
        &["partition.assignment.strategy", "group.protocol", "group.remote.assignor"],
        "all instances must share detections in the same way",
    ),
    (&["allow.auto.create.topics"], "it would hide a mistyped topic name"),
];

/// The value of a key that contains one of these is never printed.
const SECRET_WORDS: &[&str] =
    &["password", "passphrase", "secret", "key.pem", "jaas", "oauthbearer.config"];

#[derive(Clone)]
struct PropertyValue {
    text: String,
    secret: bool,
}

/// How to reach the brokers. Prints without its secrets.
#[derive(Clone)]
pub(crate) struct Connection {
    brokers: String,
    settings: BTreeMap<String, PropertyValue>,
}

impl Connection {
    /// Takes `key=value` settings. A value `@file:PATH` or `@env:NAME` is read from there.
    pub fn new(brokers: &str, assignments: &[String]) -> Result<Self> {
        keep_openssl_at_exit();
        let mut settings = BTreeMap::new();
        for assignment in assignments {
            let (key, value) = assignment.split_once('=').ok_or_else(|| {
                refusal("-X takes key=value, as in -X security.protocol=SASL_SSL")
            })?;
            let key = key.trim();
            // librdkafka also knows each topic setting with this prefix.
            let plain = key.strip_prefix("topic.").unwrap_or(key);
            if let Some((_, why)) = RESERVED.iter().find(|(keys, _)| keys.contains(&plain)) {
                return Err(refusal(format!("-X {key} cannot be set: {why}")));
            }
            settings.insert(key.to_owned(), resolve(key, value)?);
        }
        let connection = Self { brokers: brokers.to_owned(), settings };
        connection
            .config(&[], &[])
            .create_native_config()
            .map_err(|error| connection.explain(error))?;
        Ok(connection)
    }

    pub fn brokers(&self) -> &str {
        &self.brokers
    }

    /// The user's settings, over `defaults` and under `required`.
    pub fn config(&self, defaults: &[(&str, &str)], required: &[(&str, &str)]) -> ClientConfig {
        let common = [
            ("client.id", "convoy"),
            // At the default of 100 ms, every transaction that follows another waits that long.
            ("retry.backoff.ms", "5"),
            // At the default of 10 s, the daemon would be slow to notice that a broker is back.
            ("reconnect.backoff.max.ms", "1000"),
            ("socket.keepalive.enable", "true"),
            ("socket.nagle.disable", "true"),
        ];
        let user = self.settings.iter().map(|(key, value)| (key.as_str(), value.text.as_str()));
        let always =
            [("bootstrap.servers", self.brokers.as_str()), ("allow.auto.create.topics", "false")];
        let mut config = ClientConfig::new();
        let ours = common.into_iter().chain(defaults.iter().copied());
        for (key, value) in ours.chain(user).chain(required.iter().copied()).chain(always) {
            config.set(key, value);
        }
        config
    }

    /// Makes a client. It fails only on bad settings, such as a certificate that cannot be read.
    pub fn create<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        config: &ClientConfig,
        context: C,
    ) -> Result<T> {
        config.create_with_context(context).map_err(|error| self.explain(error))
    }

    /// Finds the faults that only show when a client is made. It contacts no broker.
    pub fn try_client(&self) -> Result<()> {
        let mut config = self.config(&[], &[]);
        config.remove("bootstrap.servers");
        self.create::<_, BaseConsumer<LoggingContext>>(&config, LoggingContext::with(())).map(drop)
    }

    fn explain(&self, error: KafkaError) -> anyhow::Error {
        let mut cause = match error {
            KafkaError::ClientConfig(_, cause, key, _) => format!("-X {key}: {cause}"),
            KafkaError::ClientCreation(cause) => format!("bad Kafka settings: {cause}"),
            KafkaError::Nul(_) => "a Kafka setting has a NUL byte".to_owned(),
            other => other.to_string(),
        };
        for value in self.settings.values().filter(|value| value.secret && !value.text.is_empty()) {
            cause = cause.replace(&value.text, "(hidden)");
        }
        refusal(cause)
    }
}

/// Tells OpenSSL not to free its locks at exit, which would crash any client that could not be
/// closed in time. This has an effect only before the first client is made.
///
/// The `unsafe` is not for speed: rdkafka links OpenSSL, but has no call for this option.
pub(crate) fn keep_openssl_at_exit() {
    const OPENSSL_INIT_NO_ATEXIT: u64 = 0x0008_0000;
    unsafe extern "C" {
        fn OPENSSL_init_crypto(options: u64, settings: *const c_void) -> c_int;
    }
    // SAFETY: it may be called at any time and from any thread, and the settings may be null.
    unsafe { OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, std::ptr::null()) };
}

fn resolve(key: &str, value: &str) -> Result<PropertyValue> {
    let text = if let Some(path) = value.strip_prefix("@file:") {
        let text = std::fs::read_to_string(path)
            .map_err(|error| refusal(format!("-X {key}: cannot read {path}: {error}")))?;
        text.trim_end_matches(['\r', '\n']).to_owned()
    } else if let Some(name) = value.strip_prefix("@env:") {
        std::env::var(name)
            .map_err(|_| refusal(format!("-X {key}: the environment has no text in {name}")))?
    } else {
        return Ok(PropertyValue {
            text: value.to_owned(),
            secret: SECRET_WORDS.iter().any(|word| key.contains(word)),
        });
    };
    Ok(PropertyValue { text, secret: true })
}

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.brokers)?;
        self.settings.iter().try_for_each(|(key, value)| {
            write!(f, " -X {key}={}", if value.secret { "(hidden)" } else { &value.text })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Usage;
    use crate::testing::try_mutations;

    /// No client is made, so nothing is contacted.
    #[test]
    fn mutated_settings_are_taken_or_refused_and_never_replace_those_that_are_required() {
        let samples = [
            "linger.ms=5\nclient.id=a=b",
            " topic.compression.codec =zstd",
            "security.protocol=SASL_SSL\nsasl.mechanism=PLAIN",
            "acks=1",
            "topic.auto.offset.reset=latest",
            "sasl.username=@env:CARGO_PKG_NAME",
            "bootstrap.servers=other",
        ];
        try_mutations(&samples, 3000, 1 << 20, |bytes| {
            let lines: Vec<_> =
                String::from_utf8_lossy(bytes).split('\n').map(str::to_owned).collect();
            match Connection::new("brokers", &lines) {
                Ok(connection) => {
                    let config = connection.config(&[], &[]);
                    let mut reserved = RESERVED.iter().flat_map(|(keys, _)| *keys);
                    assert!(reserved.all(|key| !connection.settings.contains_key(*key)));
                    assert_eq!(config.get("bootstrap.servers"), Some("brokers"));
                    true
                }
                Err(error) => {
                    assert!(error.is::<Usage>(), "{error:#}");
                    false
                }
            }
        });
    }

    #[test]
    fn a_mutated_key_or_value_never_gets_a_password_printed() {
        try_mutations(&["sasl.password=", "ssl.key.password=x"], 2000, 1 << 20, |bytes| {
            let start = String::from_utf8_lossy(bytes);
            let outcome = Connection::new("brokers", &[format!("{start}hunter2")]);
            let printed = outcome.as_ref().map_or_else(ToString::to_string, ToString::to_string);
            assert!(!printed.contains("hunter2"), "{printed}");
            outcome.is_ok()
        });
    }
}
