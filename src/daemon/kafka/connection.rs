//! librdkafka's settings. The user's override our defaults, but not those that the guarantees need.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use rdkafka::ClientConfig;
use rdkafka::client::ClientContext;
use rdkafka::config::FromClientConfigAndContext;
use rdkafka::consumer::BaseConsumer;
use rdkafka::error::KafkaError;

use super::client::KafkaClient;
use super::context::LoggingContext;
use super::oauth::{TokenHolder, TokenKeeper, is_token_setting};
use super::properties::{Properties, canonical};
use crate::daemon::failure::refusal;

/// A healthy broker answers in milliseconds. A request that takes this long fails, and is tried
/// again.
pub(in crate::daemon) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// How to reach the brokers. Prints without its secrets.
#[derive(Clone)]
pub(crate) struct Connection {
    brokers: String,
    settings: Properties,
    tokens: Option<Arc<TokenKeeper>>,
}

impl Connection {
    /// Takes `key=value` settings. A value `@file:PATH` or `@env:NAME` is read from there.
    pub fn new(brokers: &str, assignments: &[String]) -> Result<Self> {
        keep_openssl_at_exit();
        let settings = Properties::parse(assignments)?;
        let mut connection = Self { brokers: brokers.to_owned(), settings, tokens: None };
        connection
            .config(&[], &[])
            .create_native_config()
            .map_err(|error| connection.explain(error))?;
        connection.tokens = TokenKeeper::new(&connection.settings)?;
        Ok(connection)
    }

    /// The same settings and tokens, for other brokers.
    pub fn to(&self, brokers: &str) -> Self {
        Self { brokers: brokers.to_owned(), ..self.clone() }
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
        let user = self.settings.iter().filter(|(key, _)| !is_token_setting(key));
        let always =
            [("bootstrap.servers", self.brokers.as_str()), ("allow.auto.create.topics", "false")];
        // When all brokers seem to be down, as they also do while a token has expired, librdkafka
        // would forget them. In version 2.16, `send_offsets_to_transaction` can then block for good.
        let is_transactional = required.iter().any(|(key, _)| *key == "transactional.id");
        let keep_brokers = (is_transactional || self.tokens.is_some())
            .then_some(("metadata.recovery.strategy", "none"));
        let ours = common.into_iter().chain(keep_brokers).chain(defaults.iter().copied());
        let layers = ours.chain(user).chain(required.iter().copied()).chain(always);
        // rdkafka passes keys on in a random order, so each property must be there under one name.
        let winners: BTreeMap<_, _> = layers.map(|pair| (canonical(pair.0), pair)).collect();
        winners.into_values().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
    }

    /// Makes a client. It fails only on bad settings, such as a certificate that cannot be read, or
    /// if it is the first and no OAuth token can be had.
    pub(in crate::daemon) fn create<
        C: ClientContext,
        T: FromClientConfigAndContext<C> + TokenHolder,
    >(
        &self,
        config: &ClientConfig,
        context: C,
    ) -> Result<KafkaClient<T>> {
        let client = config.create_with_context(context).map_err(|error| self.explain(error))?;
        KafkaClient::new(client, self.tokens.clone())
            .with_context(|| format!("cannot log in to {}", self.brokers))
    }

    /// Finds the faults that only show when a client is made. It contacts no broker, and asks for
    /// no token.
    pub fn try_client(&self) -> Result<()> {
        let mut config = self.config(&[], &[]);
        config.remove("bootstrap.servers");
        let client = config.create_with_context::<_, BaseConsumer<_>>(LoggingContext::with(()));
        client.map(drop).map_err(|error| self.explain(error))
    }

    /// Why the OAuth token could not be renewed, if that is so.
    pub(super) fn token_failure(&self) -> Option<String> {
        self.tokens.as_ref()?.failure()
    }

    fn explain(&self, error: KafkaError) -> anyhow::Error {
        let cause = match error {
            KafkaError::ClientConfig(_, cause, key, _) => format!("-X {key}: {cause}"),
            KafkaError::ClientCreation(cause) if cause.contains("mechanism GSSAPI") => {
                "convoy has no Kerberos (GSSAPI), which is the default of -X sasl.mechanism; \
                 set that to SCRAM-SHA-512, SCRAM-SHA-256, PLAIN or OAUTHBEARER"
                    .to_owned()
            }
            KafkaError::ClientCreation(cause) => format!("bad Kafka settings: {cause}"),
            KafkaError::Nul(_) => "a Kafka setting has a NUL byte".to_owned(),
            other => other.to_string(),
        };
        refusal(self.settings.without_secrets(cause))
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

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.brokers, self.settings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::kafka::properties::tests::is_reserved;
    use crate::support::error::Usage;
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
                    assert!(connection.settings.iter().all(|(key, _)| !is_reserved(key)));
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
    fn the_highest_layer_wins_under_any_name_of_a_property() {
        let defaults = [("compression.codec", "lz4"), ("linger.ms", "2")];
        let required = [("max.in.flight", "1")];
        for (given, key, expected) in [
            ("compression.type=gzip", "compression.codec", "gzip"),
            ("compression.type=gzip compression.codec=zstd", "compression.codec", "zstd"),
            ("compression.codec=zstd compression.type=gzip", "compression.codec", "gzip"),
            ("queue.buffering.max.ms=7", "linger.ms", "7"),
            ("topic.delivery.timeout.ms=8 message.timeout.ms=9", "message.timeout.ms", "9"),
            ("max.in.flight.requests.per.connection=5", "max.in.flight", "1"),
        ] {
            let given: Vec<_> = given.split(' ').map(str::to_owned).collect();
            let config = Connection::new("brokers", &given).unwrap().config(&defaults, &required);
            let names =
                config.config_map().into_keys().filter(|it| canonical(it) == canonical(key));
            assert_eq!(names.count(), 1, "{given:?}");
            assert_eq!(config.create_native_config().unwrap().get(key).unwrap(), expected);
        }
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
