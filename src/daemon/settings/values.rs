//! The kinds of value that only the daemon's settings have.

use crate::job::settings::{Kind, Meaning};
use crate::support::choices::choices;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::net::SocketAddr;

/// Kafka's own limit.
const LONGEST_TOPIC_NAME: usize = 249;

choices! {
    pub(crate) enum Scope {
        /// One detection over all partitions; further instances stand by
        Topic = "topic",
        /// One detection for each partition, shared out among the instances
        Partition = "partition",
    }
}

choices! {
    pub(crate) enum Guarantee {
        /// Events, progress and state commit in one transaction
        ExactlyOnce = "exactly-once",
        /// For brokers without transactions: a crash may repeat events
        AtLeastOnce = "at-least-once",
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StartAt {
    Earliest,
    Latest,
    /// The first message whose Kafka timestamp is at or after this, in milliseconds.
    Time(i64),
}

pub(crate) fn topic() -> Kind<String> {
    Kind::new("TOPIC", Meaning::Text, topic_name)
}

pub(crate) fn start() -> Kind<StartAt> {
    Kind::new("WHERE", Meaning::Text, start_at)
}

pub(crate) fn listening_address() -> Kind<SocketAddr> {
    Kind::new("ADDR", Meaning::Text, address)
}

pub(crate) fn topic_name(name: &str) -> Result<String, &'static str> {
    let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    match name.len() {
        1..=LONGEST_TOPIC_NAME if name.bytes().all(is_legal) => Ok(name.to_owned()),
        _ => Err("a topic's name is 1 to 249 letters, digits, `.`, `_` and `-`"),
    }
}

/// A time without an offset is in UTC, and a bare number is seconds since the Unix epoch.
fn start_at(text: &str) -> Result<StartAt, &'static str> {
    let in_utc = || text.parse::<DateTime>().and_then(|time| TimeZone::UTC.to_timestamp(time));
    let time = match (text, text.parse::<u32>()) {
        ("earliest", _) => return Ok(StartAt::Earliest),
        ("latest", _) => return Ok(StartAt::Latest),
        // Eight digits are a date.
        (_, Ok(seconds)) if text.len() != 8 => Timestamp::from_second(seconds.into()),
        _ => text.parse::<Timestamp>().or_else(|_| in_utc()),
    };
    let time = time.ok().map(Timestamp::as_millisecond).filter(|&time| time >= 0);
    time.map(StartAt::Time)
        .ok_or("write earliest, latest, or a time such as 2026-03-01T12:00:00Z or 2026-03-01")
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text
        .strip_prefix("localhost:")
        .map_or_else(|| text.to_owned(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "write an address and a port, such as 127.0.0.1:9464 or 0.0.0.0:9464")
}

#[cfg(test)]
mod tests {
    use super::{StartAt, address, start_at, topic_name};
    use crate::testing::try_mutations;

    #[test]
    fn a_start_is_a_word_or_a_time_in_any_usual_spelling() {
        let midnight = [
            "2026-03-01",
            "20260301",
            "1772323200",
            "2026-03-01 00:00",
            "2026-03-01T01:00:00+01:00",
        ];
        midnight.iter().for_each(|text| {
            assert_eq!(start_at(text), Ok(StartAt::Time(1_772_323_200_000)), "{text}")
        });
        assert_eq!(start_at("latest"), Ok(StartAt::Latest));
        assert!(
            ["", "yesterday", "1772323200000", "1960-01-01", "2026-02-30"]
                .iter()
                .all(|text| start_at(text).is_err())
        );
    }

    #[test]
    fn a_mutated_topic_name_is_refused_or_taken_as_it_is() {
        try_mutations(&["positions", "fleet-7.convoy_state"], 2000, 1 << 20, |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let outcome = topic_name(&text).inspect(|name| {
                assert!(*name == text && name.len() < 250 && !name.contains([' ', '/', '\0']));
            });
            outcome.is_ok()
        });
    }

    #[test]
    fn a_mutated_address_is_read_as_the_standard_library_reads_it() {
        try_mutations(&["localhost:9464", "0.0.0.0:80", "[::1]:9464"], 2000, 1 << 20, |bytes| {
            let text = String::from_utf8_lossy(bytes);
            assert_eq!(
                address(&text).ok(),
                text.replacen("localhost:", "127.0.0.1:", 1).parse().ok()
            );
            address(&text).is_ok()
        });
    }
}
