//! The daemon as a process. The ignored tests need the broker of `scripts/kafka start`, or one at
//! `TEST_KAFKA_BROKERS`; the others use librdkafka's mock.

mod avro;
mod breaks;
mod causes;
mod clocks;
mod conditions;
mod crashes;
mod event_time;
mod failover;
mod gaps;
mod idle_outage;
mod journeys;
mod late_feeds;
mod lateness;
mod limits;
mod logins;
mod misreadings;
mod offline;
mod operations;
mod queries;
mod refusals;
mod restores;
mod revisions;
mod rights;
mod starts;
mod stream;
mod support;
mod topic_input;
mod upgrades;
mod webhooks;
mod where_flag;
