//! The checks of what a daemon wrote to its journey topic.

use std::collections::{BTreeMap, HashSet};

use serde_json::{Value, json};

use super::fleet::detect_lines;
use super::{Record, Row, Scenario, assert_same};

fn outline(journey: &Value) -> String {
    json!([journey["start"], journey["end"], journey["members"], journey["convoys"]]).to_string()
}

pub fn journey_messages(records: &[Record]) -> Vec<Value> {
    let parse = |record: &Record| {
        let message: Value = serde_json::from_str(&record.text()).unwrap();
        assert_eq!(message["id"], record.key);
        message
    };
    records.iter().map(parse).collect()
}

/// The journeys that ended, in the order of their starts. Each journey must be formed once, count
/// its messages without a gap, and have one last message.
#[track_caller]
pub fn ended_journeys<'a>(messages: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    let (mut next_seq, mut ids, mut ended) = (BTreeMap::new(), HashSet::new(), Vec::new());
    for message in messages {
        let [id, event] = ["id", "event"].map(|key| message[key].as_str().unwrap());
        let seq = next_seq.remove(id).unwrap_or(0);
        assert_eq!(message["seq"], seq, "{message}");
        assert_eq!([event == "formed", ids.insert(id)], [seq == 0; 2], "{message}");
        match event {
            "formed" | "updated" => drop(next_seq.insert(id, seq + 1)),
            "ended" => ended.push(outline(message)),
            _ => {}
        }
    }
    assert!(next_seq.is_empty(), "no last message: {next_seq:?}");
    ended.sort();
    ended
}

/// Each message with changes, as those and the ids that they name.
pub fn changes(messages: &[Value]) -> Vec<String> {
    let words = |message: &Value| {
        let lists =
            ["changes", "left", "silent", "joined", "heard"].map(|key| message[key].as_array());
        Vec::from_iter(lists.into_iter().flatten().flatten().filter_map(Value::as_str)).join(" ")
    };
    messages.iter().filter(|message| message["changes"].is_array()).map(words).collect()
}

/// What `convoy detect --journeys` finds, as [`ended_journeys`] has it.
pub fn detect_journeys<'a>(rows: impl IntoIterator<Item = &'a Row>, flags: &str) -> Vec<String> {
    let lines = detect_lines(rows, &format!("--journeys {flags}"));
    let mut journeys: Vec<_> =
        lines.iter().map(|line| outline(&serde_json::from_str(line).unwrap())).collect();
    journeys.sort();
    journeys
}

impl Scenario {
    /// `flags`, and those for a journey topic that is updated often.
    pub fn with_journeys(&self, flags: &str) -> String {
        format!("--journey-topic {} --journey-updates 5s {flags}", self.topic("journeys"))
    }

    pub fn journey_messages(&self) -> Vec<Value> {
        journey_messages(&self.broker.read_settled(&self.topic("journeys")))
    }

    /// Both topics hold what `detect` finds in the rows that are no dead letters.
    #[track_caller]
    pub fn assert_exact_journeys(&self, rows: &[Row], flags: &str) {
        let dropped = self.assert_exact(rows);
        let used = rows.iter().filter(|row| !dropped.contains(&row.json()));
        assert_same(&ended_journeys(&self.journey_messages()), &detect_journeys(used, flags));
    }
}
