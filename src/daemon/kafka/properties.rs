//! The user's `-X` settings, which librdkafka calls properties: their aliases, which are refused,
//! and which are secret.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;

use crate::daemon::failure::refusal;
use crate::support::secrets;

/// Each alias that librdkafka knows, with the property's own name.
const ALIASES: &[(&str, &str)] = &[
    ("acks", "request.required.acks"),
    ("bootstrap.servers", "metadata.broker.list"),
    ("compression.type", "compression.codec"),
    ("delivery.timeout.ms", "message.timeout.ms"),
    ("enable.auto.commit", "auto.commit.enable"),
    ("linger.ms", "queue.buffering.max.ms"),
    ("max.in.flight", "max.in.flight.requests.per.connection"),
    ("max.partition.fetch.bytes", "fetch.message.max.bytes"),
    ("retries", "message.send.max.retries"),
    ("sasl.mechanism", "sasl.mechanisms"),
    ("sasl.oauthbearer.client.credentials.client.id", "sasl.oauthbearer.client.id"),
    ("sasl.oauthbearer.client.credentials.client.secret", "sasl.oauthbearer.client.secret"),
];

/// Properties that are not the user's to set under any of their names, with the reason.
const RESERVED: &[(&[&str], &str)] = &[
    (&["metadata.broker.list"], "use --brokers"),
    (&["group.id"], "use --group"),
    (&["transactional.id"], "it is made from --group, so that a new owner fences the old one"),
    (
        &["auto.commit.enable", "enable.auto.offset.store"],
        "offsets are committed together with the events",
    ),
    (&["auto.offset.reset"], "it would skip input in silence; see --start-at"),
    (&["isolation.level"], "aborted records must stay unread"),
    (&["enable.partition.eof"], "the ends of partitions must be seen"),
    (
        &["enable.idempotence", "request.required.acks", "delivery.report.only.error"],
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
    &["password", "passphrase", "secret", "key.pem", "jaas", "oauthbearer.config", "token.command"];

/// The one name that all keys for the same property share.
pub(super) fn canonical(key: &str) -> &str {
    // librdkafka also knows each topic property with this prefix. A few others have it in their name.
    let unprefixed = key.strip_prefix("topic.");
    let key = unprefixed
        .filter(|rest| !rest.starts_with("metadata.") && *rest != "blacklist")
        .unwrap_or(key);
    ALIASES.iter().find(|(alias, _)| *alias == key).map_or(key, |(_, name)| name)
}

#[derive(Clone)]
struct Property {
    /// As the user wrote it.
    key: String,
    value: String,
    is_secret: bool,
}

/// By canonical name. Prints without its secrets.
#[derive(Clone)]
pub(super) struct Properties(BTreeMap<String, Property>);

impl Properties {
    /// Takes `key=value` settings, of which the last for each property counts. A value `@file:PATH`
    /// or `@env:NAME` is read from there.
    pub fn parse(assignments: &[String]) -> Result<Self> {
        let mut properties = BTreeMap::new();
        for assignment in assignments {
            let (key, value) = assignment.split_once('=').ok_or_else(|| {
                refusal("-X takes key=value, as in -X security.protocol=SASL_SSL")
            })?;
            let key = key.trim();
            let name = canonical(key);
            if let Some((_, why)) = RESERVED.iter().find(|(names, _)| names.contains(&name)) {
                return Err(refusal(format!("-X {key} cannot be set: {why}")));
            }
            properties.insert(name.to_owned(), resolve(key, value)?);
        }
        Ok(Self(properties))
    }

    /// The value that was given under any name of `key`.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(canonical(key)).map(|property| property.value.as_str())
    }

    /// The keys as the user wrote them, with their values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.values().map(|property| (property.key.as_str(), property.value.as_str()))
    }

    pub fn without_secrets(&self, text: String) -> String {
        let secrets = self.0.values().filter(|given| given.is_secret && !given.value.is_empty());
        secrets.fold(text, |text, secret| text.replace(&secret.value, "(hidden)"))
    }
}

fn resolve(key: &str, given: &str) -> Result<Property> {
    let (value, is_secret) = if let Some(text) = secrets::referred_to(given) {
        (text.map_err(|cause| refusal(format!("-X {key}: {cause}")))?, true)
    } else {
        let may_hold_credentials = key.ends_with(".url") && given.contains(['@', '?']);
        let is_secret = may_hold_credentials || SECRET_WORDS.iter().any(|word| key.contains(word));
        (given.to_owned(), is_secret)
    };
    Ok(Property { key: key.to_owned(), value, is_secret })
}

impl fmt::Display for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.values().try_for_each(|Property { key, value, is_secret }| {
            write!(f, " -X {key}={}", if *is_secret { "(hidden)" } else { value })
        })
    }
}

#[cfg(test)]
pub(super) mod tests {
    use std::collections::BTreeSet;
    use std::ffi::CString;

    use super::*;

    pub fn is_reserved(key: &str) -> bool {
        RESERVED.iter().any(|(names, _)| names.contains(&canonical(key)))
    }

    /// The linked librdkafka's own tables, of its global properties and of its topic properties.
    fn documented() -> [String; 2] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path = CString::new(file.path().to_str().unwrap()).unwrap();
        // SAFETY: both strings end in NUL, and the stream is used only while it is open.
        unsafe {
            let stream = libc::fopen(path.as_ptr(), c"w".as_ptr());
            assert!(!stream.is_null());
            rdkafka::bindings::rd_kafka_conf_properties_show(stream.cast());
            libc::fclose(stream);
        }
        let text = std::fs::read_to_string(file.path()).unwrap();
        let (global, topic) = text.split_once("## Topic configuration").unwrap();
        [global.to_owned(), topic.to_owned()]
    }

    /// Each key, with the property that it sets.
    fn keys(table: &str) -> impl Iterator<Item = (&str, &str)> {
        table.lines().filter_map(|line| {
            let key = line.split_once(" | ")?.0.trim();
            let target = line.split("Alias for `").nth(1).and_then(|rest| rest.split('`').next());
            Some((key, target.unwrap_or(key)))
        })
    }

    #[test]
    fn the_aliases_are_those_of_the_linked_librdkafka() {
        let [global, topic] = documented();
        let all = || keys(&global).chain(keys(&topic));
        let aliases: BTreeSet<_> = all().filter(|(key, name)| key != name).collect();
        assert_eq!(aliases, ALIASES.iter().copied().collect());
        for (key, name) in keys(&topic) {
            assert_eq!(canonical(&format!("topic.{key}")), name);
        }
        for (key, _) in keys(&global).filter(|(key, _)| key.starts_with("topic.")) {
            assert_eq!(canonical(key), key);
        }
        for reserved in RESERVED.iter().flat_map(|(names, _)| *names) {
            assert!(all().any(|(key, _)| key == *reserved) && canonical(reserved) == *reserved);
        }
    }

    #[test]
    fn a_reserved_property_is_refused_and_a_secret_is_hidden_under_every_name() {
        let parse = |key: &str| Properties::parse(&[format!("{key}=hunter2")]);
        for key in ["acks", "topic.acks", "topic.enable.auto.commit", "bootstrap.servers"] {
            assert!(parse(key).is_err_and(|error| error.to_string().contains("cannot be set")));
        }
        for (alias, name) in ALIASES.iter().filter(|(alias, _)| !is_reserved(alias)) {
            let is_shown = |key| parse(key).unwrap().to_string().contains("hunter2");
            assert_eq!([is_shown(alias), is_shown(name)], [!name.ends_with("secret"); 2]);
        }
    }
}
