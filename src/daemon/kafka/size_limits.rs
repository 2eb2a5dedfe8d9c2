//! How large a record and a batch may be, for the topics that one producer writes.

use rdkafka::ClientConfig;

use super::inspector::Inspector;

/// librdkafka's default for both `message.max.bytes` and `batch.size`.
const CLIENT_DEFAULT: usize = 1_000_000;

/// Left free under a limit, for Kafka's framing and for the keys and headers that we add.
const MARGIN: usize = 4096;

pub(super) struct SizeLimits {
    /// Each topic's `max.message.bytes`, if the brokers tell it. It bounds a whole batch.
    topics: Vec<(String, Option<usize>)>,
    message_max_bytes: usize,
    batch_size: usize,
}

impl SizeLimits {
    /// `config` has the user's settings, which may lower the limits further.
    pub fn find(inspector: &Inspector, topics: &[&str], config: &ClientConfig) -> Self {
        let limit = |topic| inspector.max_message_bytes(topic);
        Self::new(topics.iter().map(|&topic| (topic.to_owned(), limit(topic))).collect(), config)
    }

    fn new(topics: Vec<(String, Option<usize>)>, config: &ClientConfig) -> Self {
        let given =
            |key| config.get(key).and_then(|text| text.parse().ok()).unwrap_or(CLIENT_DEFAULT);
        let message_max_bytes = given("message.max.bytes");
        let limits = topics.iter().filter_map(|&(_, limit)| limit).chain([message_max_bytes]);
        let batch_size = limits.map(less_margin).fold(given("batch.size"), usize::min);
        Self { topics, message_max_bytes, batch_size }
    }

    /// The `batch.size` that fits every topic.
    pub fn batch_size(&self) -> usize {
        self.batch_size
    }

    pub fn of_topic(&self, topic: &str) -> Option<usize> {
        self.topics.iter().find(|(name, _)| name == topic)?.1
    }

    /// How many bytes one record of `topic` has room for.
    pub fn record_room(&self, topic: &str) -> usize {
        less_margin(self.of_topic(topic).unwrap_or(usize::MAX).min(self.message_max_bytes))
    }

    /// What to do after the brokers have refused a batch for `topic` as too large.
    pub fn advice(&self, topic: &str) -> String {
        let batch_size = self.batch_size;
        match self.of_topic(topic) {
            Some(limit) => format!(
                "topic {topic} has max.message.bytes={limit}, and one record is larger than that \
                 (batch.size is {batch_size}); raise the topic's limit"
            ),
            None => format!(
                "the max.message.bytes of topic {topic} is too low for batch.size={batch_size}, and the \
                 brokers do not tell this user that limit. Grant DescribeConfigs on the topic, or give \
                 its limit as -X message.max.bytes, and batches and records are made to fit"
            ),
        }
    }
}

fn less_margin(limit: usize) -> usize {
    limit.saturating_sub(MARGIN).max(limit / 2).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(settings: &[(&str, &str)]) -> SizeLimits {
        let topics = [("small", Some(256_000)), ("large", Some(8_000_000)), ("unknown", None)];
        let config = settings.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        SizeLimits::new(topics.map(|(name, limit)| (name.into(), limit)).into(), &config)
    }

    #[test]
    fn a_record_fits_its_own_topic_and_a_batch_fits_them_all() {
        let limits = limits(&[]);
        let rooms = ["small", "large", "unknown"].map(|topic| limits.record_room(topic) + MARGIN);
        assert_eq!(rooms, [256_000, CLIENT_DEFAULT, CLIENT_DEFAULT]);
        assert_eq!(limits.batch_size(), 256_000 - MARGIN);
    }

    #[test]
    fn the_users_settings_lower_the_sizes_but_never_raise_them_past_a_topics_limit() {
        assert_eq!(limits(&[("batch.size", "1000")]).batch_size(), 1000);
        assert_eq!(limits(&[("batch.size", "900000")]).batch_size(), 256_000 - MARGIN);
        let lowered = limits(&[("message.max.bytes", "100000")]);
        assert_eq!([lowered.batch_size(), lowered.record_room("unknown")], [100_000 - MARGIN; 2]);
        assert_eq!(limits(&[("message.max.bytes", "1000")]).record_room("small"), 500);
    }
}
