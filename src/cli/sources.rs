//! Reads what the command line names as input: files, and topics written as `kafka://` addresses.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::input_flags::FileFlags;
use super::kafka_flags::KafkaSettings;
use crate::input::{self, Dataset, EachReport, Topic, Unusable};
use crate::support::error::Usage;

const SCHEME: &str = "kafka://";

/// What follows `kafka://`, if `path` starts with that.
fn topic_address(path: &Path) -> Option<&str> {
    let (scheme, rest) = path.to_str()?.split_at_checked(SCHEME.len())?;
    scheme.eq_ignore_ascii_case(SCHEME).then_some(rest)
}

pub(super) fn has_topic(flags: &FileFlags) -> bool {
    flags.paths().iter().any(|path| topic_address(path).is_some())
}

/// `kafka` is looked at only if there is a topic, so a settings file for `run` also serves on a
/// machine that lacks the secrets which it names. `distance` is the query's e, if there is one.
pub(super) fn read(
    flags: &FileFlags,
    kafka: &KafkaSettings,
    distance: Option<f64>,
    each_report: &mut EachReport<'_>,
) -> Result<Dataset> {
    input::silence_caught_panics();
    let addresses: Vec<_> = flags.paths().iter().filter_map(|path| topic_address(path)).collect();
    let files = flags.paths().iter().filter(|path| topic_address(path).is_none());
    let files: Vec<PathBuf> = files.cloned().collect();
    let topics = open_topics(&addresses, kafka)?;
    let mut options = flags.options()?;
    options.records.distance = distance;
    input::read_sources(&files, &topics, &options, each_report).map_err(|error| {
        if error.is::<Unusable>() { Usage(format!("{error:#}")).into() } else { error }
    })
}

#[cfg(not(feature = "daemon"))]
fn open_topics(addresses: &[&str], _: &KafkaSettings) -> Result<Vec<Box<dyn Topic>>> {
    let cause = "this build cannot read kafka:// topics; build it with the feature `daemon`";
    if addresses.is_empty() { Ok(Vec::new()) } else { Err(Usage(cause.into()).into()) }
}

#[cfg(feature = "daemon")]
fn open_topics(addresses: &[&str], kafka: &KafkaSettings) -> Result<Vec<Box<dyn Topic>>> {
    use crate::daemon::TopicReader;
    use anyhow::Context;

    let parsed: Vec<_> =
        addresses.iter().map(|it| brokers_and_topic(it)).collect::<Result<_, _>>()?;
    let Some((first_brokers, _)) = parsed.first() else { return Ok(Vec::new()) };
    let connection = kafka.connection(first_brokers)?;
    let open = |(brokers, topic): &(&str, String)| -> Result<Box<dyn Topic>> {
        let reader = TopicReader::open(connection.to(brokers), topic);
        Ok(Box::new(reader.with_context(|| format!("{SCHEME}{brokers}/{topic}"))?))
    };
    parsed.iter().map(open).collect()
}

/// Splits `HOST:PORT,HOST:PORT/TOPIC`. An error does not quote it, since it may hold a password.
#[cfg(feature = "daemon")]
fn brokers_and_topic(address: &str) -> Result<(&str, String), Usage> {
    let refusal = |cause| Usage(format!("write a topic as {SCHEME}HOST:PORT/TOPIC: {cause}"));
    if address.contains(['@', '?']) {
        return Err(refusal("a login and other settings are given with -X"));
    }
    let (brokers, topic) = address.split_once('/').ok_or_else(|| refusal("it names no topic"))?;
    let is_broker = |broker: &str| {
        let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b".-_[]:".contains(&byte);
        broker.rsplit_once(':').is_some_and(|(host, port)| {
            !host.is_empty() && broker.bytes().all(is_legal) && matches!(port.parse(), Ok(1u16..))
        })
    };
    if !brokers.split(',').all(is_broker) {
        return Err(refusal("each broker needs a host and a port, with commas between brokers"));
    }
    Ok((brokers, super::run::topic(topic).map_err(refusal)?))
}

#[cfg(all(test, feature = "daemon"))]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    #[test]
    fn a_mutated_address_is_refused_or_split_without_loss() {
        let samples = ["a.example:9092/positions", "a:1,[::1]:65535/fleet-7.raw_gps"];
        assert!(samples.iter().all(|sample| brokers_and_topic(sample).is_ok()));
        try_mutations(&samples, 3000, 1 << 20, |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let Ok((brokers, topic)) = brokers_and_topic(&text) else { return false };
            assert_eq!(format!("{brokers}/{topic}"), text);
            assert!(text.bytes().all(|byte| byte.is_ascii_graphic()) && !topic.contains('/'));
            true
        });
    }
}
