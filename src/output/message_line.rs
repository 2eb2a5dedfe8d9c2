//! A message of the journey topic, the output topic or the encounter topic, as one line for people.

use super::labels::{Values, id_with_values};
use super::text::{self, counted, printable};
use crate::geometry::Coordinates;
use serde::Deserialize;
use std::collections::BTreeMap;

/// Enough of an id to tell the journeys on a screen apart.
const ID_DIGITS: usize = 8;
const MOST_NAMES: usize = 12;

/// In milliseconds since the Unix epoch.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
struct Moment(i64);

impl TryFrom<String> for Moment {
    type Error = jiff::Error;

    fn try_from(text: String) -> Result<Self, jiff::Error> {
        text.parse().map(|time: jiff::Timestamp| Self(time.as_millisecond()))
    }
}

#[derive(Deserialize)]
struct Part {
    members: Vec<String>,
}

#[derive(Deserialize)]
pub(crate) struct AnyMessage {
    event: String,
    id: String,
    seq: Option<u64>,
    #[serde(default)]
    changes: Vec<String>,
    #[serde(default)]
    members: Vec<String>,
    a: Option<String>,
    b: Option<String>,
    min_distance: Option<f64>,
    mean_speed: Option<f64>,
    start: Moment,
    #[serde(alias = "confirmed")]
    time: Moment,
    end: Option<Moment>,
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
    silent: Vec<String>,
    #[serde(default)]
    heard: Vec<String>,
    #[serde(default)]
    parts: Vec<Part>,
    together: Option<bool>,
    #[serde(default)]
    attributes: BTreeMap<String, BTreeMap<String, String>>,
}

impl AnyMessage {
    /// `None` if it is no such message.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let mut message: Self = serde_json::from_slice(payload).ok()?;
        message.members.extend([message.a.take(), message.b.take()].into_iter().flatten());
        let is_word = |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric());
        (!message.members.is_empty() && is_word(&message.id) && is_word(&message.event))
            .then_some(message)
    }

    /// Its event, and then its changes.
    pub fn kinds(&self) -> impl Iterator<Item = &str> {
        [&self.event].into_iter().chain(&self.changes).map(String::as_str)
    }

    /// No other message has the same. It is made of letters, digits and a dash.
    pub fn key(&self) -> String {
        format!("{}-{}", self.id, self.seq.map_or(self.event.clone(), |seq| seq.to_string()))
    }

    pub fn line(&self) -> String {
        let short = |id: &str| id.chars().take(ID_DIGITS).collect::<String>();
        let (group, mut news) = (self.group(), self.news());
        news.extend(self.into.as_ref().map(|into| format!("now part of {}", short(into))));
        // A phone shows only the start of a line, so a change comes first.
        news.insert(if self.changes.is_empty() { 0 } else { news.len() }, group);
        let (time, kind) =
            (self.end.unwrap_or(self.time).0, self.changes.first().unwrap_or(&self.event));
        let line =
            format!("{}  {kind:9} {}  {}", text::moment(time), short(&self.id), news.join("; "));
        printable(&line).into_owned()
    }

    fn group(&self) -> String {
        // A message does not name its unit. Planar data that looks like degrees is shown in metres.
        let is_in_degrees = Coordinates::LonLat.holds(self.position);
        let coordinates = if is_in_degrees { Coordinates::LonLat } else { Coordinates::Planar };
        let course = self.speed.zip(self.heading).filter(|_| self.end.is_none());
        let figures = [
            Some(counted(self.members.len(), "member")),
            Some(text::duration(self.end.unwrap_or(self.time).0 - self.start.0)),
            Some(text::length(self.distance, coordinates)),
            course
                .map(|(speed, to)| format!("{} toward {to:.0}°", text::speed(speed, coordinates))),
            self.min_distance.map(|it| format!("as near as {}", text::length(it, coordinates))),
            self.mean_speed.map(|it| format!("at {}", text::speed(it, coordinates))),
        ];
        let figures: Vec<_> = figures.into_iter().flatten().collect();
        format!("{}: {}", figures.join(", "), self.names(&self.members))
    }

    fn news(&self) -> Vec<String> {
        let lists = [
            ("left", &self.left),
            ("silent", &self.silent),
            ("joined", &self.joined),
            ("heard", &self.heard),
        ];
        let lists = lists.into_iter().filter(|(_, ids)| !ids.is_empty());
        let mut news: Vec<_> =
            lists.map(|(word, ids)| format!("{word}: {}", self.names(ids))).collect();
        let sizes: Vec<_> = self.parts.iter().map(|part| part.members.len().to_string()).collect();
        news.extend(
            (!sizes.is_empty()).then(|| format!("split into groups of {}", sizes.join(" and "))),
        );
        let whole = |it| if it { "together again" } else { "no longer a group" };
        news.extend(self.together.map(|it| whole(it).into()));
        news
    }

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
    const BREAK: &str = r#"{"event":"updated","id":"9f2c41d07ab3e655","seq":2,"members":["a","b"],"start":"2026-03-01T12:00:00Z","time":"2026-03-01T12:03:00Z","position":[4.33,52.1],"speed":0,"distance":2054,"joined":[],"left":["c"],"changes":["left","parted"],"silent":["b"],"together":false,"attributes":{"c":{"name":"Cy"}}}"#;
    const CONVOY: &str = r#"{"event":"ended","id":"00000000000000ab","members":["a","b"],"start":"2026-03-01T12:00:00Z","confirmed":"2026-03-01T12:03:00Z","end":"2026-03-01T12:20:00Z","position":[4500,52.2],"distance":17.5}"#;

    const ENCOUNTER: &str = r#"{"event":"started","id":"00000000000000ab","a":"a","b":"b","start":"2026-03-01T12:00:00Z","confirmed":"2026-03-01T14:00:00Z","position":[4.5,52.2],"distance":900,"min_distance":28,"mean_speed":0.125}"#;

    #[test]
    fn each_topic_reads_well() {
        assert_eq!(
            [UPDATE, BREAK, CONVOY, ENCOUNTER]
                .map(|json| AnyMessage::parse(json.as_bytes()).unwrap().line()),
            [
                r"2026-03-01 12:03:00  updated   9f2c41d0  2 members, 3 min, 2.05 km, 36 km/h toward 90°: a (Ada), b\u{1b}; left: c; joined: a (Ada)",
                "2026-03-01 12:03:00  left      9f2c41d0  left: c (Cy); silent: b; no longer a group; 2 members, 3 min, 2.05 km: a, b",
                "2026-03-01 12:20:00  ended     00000000  2 members, 20 min, 17.5: a, b",
                "2026-03-01 14:00:00  started   00000000  2 members, 2 h, 900 m, as near as 28 m, at 0.45 km/h: a, b",
            ]
        );
    }

    #[test]
    fn no_message_steers_the_terminal() {
        try_mutations(&[UPDATE, BREAK, CONVOY, ENCOUNTER], 3000, 1 << 20, |bytes| {
            let line = AnyMessage::parse(bytes).map(|message| message.line());
            line.inspect(|line| assert!(!line.contains(char::is_control))).is_some()
        });
    }
}
