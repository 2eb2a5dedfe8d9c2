//! `convoy replay`.

use std::collections::HashMap;

use rdkafka::Message;
use serde_json::Value;

use crate::feeds::{brokers, convoys_of_topic, create_topic, read_topic, unique};
use crate::support::*;

fn replay(input: String, flags: &str) -> Run {
    Run::of(convoy(&format!("replay - --brokers {} {flags}", brokers())).write_stdin(input))
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn reports_arrive_in_time_order_and_keyed_by_id() {
    let topic = unique("replay");
    let run = replay(default_csv(HARBOR.iter().rev()), &format!("--topic {topic} --partitions 3"));
    run.says(&["Created the topic", "Sent 8,689 reports"]);
    let messages = read_topic(&topic, 3);
    assert_eq!(messages.len(), HARBOR.len());
    let (mut homes, mut latest) = (HashMap::new(), HashMap::new());
    for message in &messages {
        let report: Value = serde_json::from_slice(message.payload().unwrap()).unwrap();
        let [id, time] = ["id", "time"].map(|key| report[key].as_str().unwrap().to_owned());
        assert_eq!(message.key(), Some(id.as_bytes()));
        assert_eq!(*homes.entry(id).or_insert(message.partition()), message.partition());
        assert!(latest.insert(message.partition(), time.clone()) <= Some(time));
    }
    assert_eq!(latest.len(), 3);
    assert_eq!(convoys_of_topic(&topic, ""), *HARBOR_CONVOYS);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_speed_spaces_the_messages_out() {
    let topic = unique("paced");
    let text = format!("id,time,x,y\na,{NOON},1,2.5\na,{},1,2.5\n", NOON + 60);
    let began = jiff::Timestamp::now().as_millisecond();
    replay(text, &format!("--topic {topic} --speed 30")).says(&["Sent 2 reports"]);
    let messages = read_topic(&topic, 1);
    let first = r#"{"id":"a","time":"2026-03-01T12:00:00Z","x":1.0,"y":2.5}"#;
    assert_eq!(messages[0].payload(), Some(first.as_bytes()));
    assert!(messages[1].timestamp().to_millis().unwrap() >= began + 2000);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_message_that_the_topic_refuses_is_a_failure() {
    let topic = unique("tiny");
    create_topic(&topic, ("max.message.bytes", "100"));
    replay(default_csv(&HARBOR[..10]), &format!("--topic {topic}"))
        .exits(1, &["did not take every report"]);
}

#[test]
fn a_speed_must_be_positive() {
    replay(String::new(), "--topic t --speed 0").is_refused(&["--speed", "max"]);
}
