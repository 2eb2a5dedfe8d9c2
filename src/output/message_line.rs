//! A message of the journey topic, the output topic or the encounter topic, as one line for people.

use super::labels::{Values, id_with_values};
use super::text::{self, counted, printable};
use crate::geometry::Coordinates;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::fmt::Write;

/// Enough of an id to tell the journeys on a screen apart.
const ID_DIGITS: usize = 8;
const MOST_NAMES: usize = 12;

#[derive(Deserialize)]
struct AnyMessage {
    event: String,
    id: String,
    #[serde(default)]
    members: Vec<String>,
    a: Option<String>,
    b: Option<String>,
    min_distance: Option<f64>,
    mean_speed: Option<f64>,
    start: String,
    #[serde(alias = "confirmed")]
    time: String,
    end: Option<String>,
    position: [f64; 2],
    distance: f64,
    speed: Option<f64>,
    heading: Option<f64>,
    into: Option<String>,
    #[serde(default)]
    joined: Vec<String>,
    #[serde(default)]
    left: Vec<String>,
    #[serde(default)]
    attributes: BTreeMap<String, BTreeMap<String, String>>,
}

/// `None` if it is no such message.
pub(crate) fn message_line(payload: &[u8]) -> Option<String> {
    let mut message: AnyMessage = serde_json::from_slice(payload).ok()?;
    message.members.extend([message.a.take(), message.b.take()].into_iter().flatten());
    message.members.first()?;
    let parse = |time: &str| time.parse().ok().map(jiff::Timestamp::as_millisecond);
    let (start, time) =
        (parse(&message.start)?, parse(message.end.as_ref().unwrap_or(&message.time))?);
    // A message does not name its unit. Planar data that looks like degrees is shown in metres.
    let is_in_degrees = Coordinates::LonLat.holds(message.position);
    let coordinates = if is_in_degrees { Coordinates::LonLat } else { Coordinates::Planar };
    let short = |id: &str| id.chars().take(ID_DIGITS).collect::<String>();

    let mut line = format!("{}  {:9} {}  ", text::moment(time), message.event, short(&message.id));
    let (lasted, far) = (text::duration(time - start), text::length(message.distance, coordinates));
    write!(line, "{}, {lasted}, {far}", counted(message.members.len(), "member")).ok()?;
    if let (Some(speed), Some(heading), None) = (message.speed, message.heading, &message.end) {
        let speed = text::speed(speed, coordinates);
        write!(line, ", {speed} toward {heading:.0}°").ok()?;
    }
    line.extend(
        message.min_distance.map(|it| format!(", as near as {}", text::length(it, coordinates))),
    );
    line.extend(message.mean_speed.map(|it| format!(", at {}", text::speed(it, coordinates))));
    write!(line, ": {}", message.names(&message.members)).ok()?;
    for (verb, ids) in [("joined", &message.joined), ("left", &message.left)] {
        if !ids.is_empty() {
            write!(line, "; {verb}: {}", message.names(ids)).ok()?;
        }
    }
    line.extend(message.into.map(|into| format!("; now part of {}", short(&into))));
    Some(printable(&line).into_owned())
}

impl AnyMessage {
    fn names(&self, ids: &[String]) -> String {
        let name = |id: &String| {
            id_with_values(id, self.attributes.get(id).cloned().map(Values::from_iter))
        };
        let more = (ids.len() > MOST_NAMES).then(|| format!("and {} more", ids.len() - MOST_NAMES));
        ids.iter().take(MOST_NAMES).map(name).chain(more).collect::<Vec<_>>().join(", ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    const UPDATE: &str = r#"{"event":"updated","id":"9f2c41d07ab3e655","seq":1,"members":["a","b\u001b"],"start":"2026-03-01T12:00:00Z","time":"2026-03-01T12:03:00Z","position":[4.33,52.1],"speed":10,"heading":90,"distance":2054,"joined":["a"],"left":["c"],"attributes":{"a":{"name":"Ada"}}}"#;
    const CONVOY: &str = r#"{"event":"ended","id":"00000000000000ab","members":["a","b"],"start":"2026-03-01T12:00:00Z","confirmed":"2026-03-01T12:03:00Z","end":"2026-03-01T12:20:00Z","position":[4500,52.2],"distance":17.5}"#;

    const ENCOUNTER: &str = r#"{"event":"started","id":"00000000000000ab","a":"a","b":"b","start":"2026-03-01T12:00:00Z","confirmed":"2026-03-01T14:00:00Z","position":[4.5,52.2],"distance":900,"min_distance":28,"mean_speed":0.125}"#;

    #[test]
    fn each_topic_reads_well() {
        assert_eq!(
            [UPDATE, CONVOY, ENCOUNTER].map(|json| message_line(json.as_bytes()).unwrap()),
            [
                r"2026-03-01 12:03:00  updated   9f2c41d0  2 members, 3 min, 2.05 km, 36 km/h toward 90°: a (Ada), b\u{1b}; joined: a (Ada); left: c",
                "2026-03-01 12:20:00  ended     00000000  2 members, 20 min, 17.5: a, b",
                "2026-03-01 14:00:00  started   00000000  2 members, 2 h, 900 m, as near as 28 m, at 0.45 km/h: a, b",
            ]
        );
    }

    #[test]
    fn no_message_steers_the_terminal() {
        try_mutations(&[UPDATE, CONVOY, ENCOUNTER], 3000, 1 << 20, |bytes| {
            message_line(bytes).inspect(|line| assert!(!line.contains(char::is_control))).is_some()
        });
    }
}
