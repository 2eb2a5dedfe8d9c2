//! Reads what the command line names as input: files, and topics written as `kafka://` addresses.

use crate::input::{self, Dataset, EachReport, Topic, Unusable};
use crate::job::Request;
use crate::job::settings::{InputSettings, KafkaSettings};
use crate::job::source::{TOPIC_SCHEME as SCHEME, read_paths, reading, topic_address};
use crate::support::error::Usage;
use anyhow::Result;
use clap::{Arg, ArgMatches, value_parser};
use std::path::PathBuf;

pub(super) fn operand() -> Arg {
    let topics = match cfg!(feature = "daemon") {
        true => ", and kafka://HOST:PORT/TOPIC is a topic up to its present end",
        false => "",
    };
    let help = format!(
        "{} files, plain, gzip or zstd, xlsx workbooks, or folders or zip archives of them; - is \
         standard input{topics}",
        input::format_titles()
    );
    Arg::new("FILE")
        .required(true)
        .num_args(1..)
        .action(clap::ArgAction::Append)
        .value_parser(value_parser!(PathBuf))
        .help(help)
}

pub(super) fn paths(words: &ArgMatches) -> Vec<PathBuf> {
    words.get_many("FILE").into_iter().flatten().cloned().collect()
}

/// `kafka` is looked at only if there is a topic, so a settings file for `run` also serves on a
/// machine that lacks the secrets which it names.
pub(super) fn read(
    paths: &[PathBuf],
    input: &InputSettings,
    kafka: &KafkaSettings,
    request: Option<&Request>,
    each_report: &mut EachReport<'_>,
) -> Result<Dataset> {
    let addresses: Vec<_> = paths.iter().filter_map(|path| topic_address(path)).collect();
    let (options, topics) = (reading(input, request)?, open_topics(&addresses, kafka)?);
    read_paths(paths, &topics, &options, each_report).map_err(|error| {
        if error.is::<Unusable>() { Usage(format!("{error:#}")).into() } else { error }
    })
}

#[cfg(not(feature = "daemon"))]
fn open_topics(_: &[&str], _: &KafkaSettings) -> Result<Vec<Box<dyn Topic>>> {
    Ok(Vec::new())
}

#[cfg(feature = "daemon")]
fn open_topics(addresses: &[&str], kafka: &KafkaSettings) -> Result<Vec<Box<dyn Topic>>> {
    use crate::daemon::{Connection, TopicReader};
    use anyhow::Context;

    let parsed: Vec<_> =
        addresses.iter().map(|it| brokers_and_topic(it)).collect::<Result<_, _>>()?;
    let Some((first_brokers, _)) = parsed.first() else { return Ok(Vec::new()) };
    let connection = Connection::new(first_brokers, &kafka.kafka)?;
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
    Ok((brokers, crate::daemon::values::topic_name(topic).map_err(refusal)?))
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
