//! The headers of the record `head`. They are outside its value, so that they count even when that
//! cannot be read.

use crate::daemon::kafka::KafkaMessage;

pub(in crate::daemon) const GROUP_HEADER: &str = "convoy-group";
const RESET: &str = "convoy-reset";
const EARLIER_RESET: &str = "convoy-earlier-reset";

/// How many labels are remembered, of resets and of gaps. They are in every commit.
pub(super) const MOST_LABELS: usize = 50;

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::daemon) struct HeadLabels {
    /// Whose state it is. State of format 1 has this only in its value.
    pub group: Option<String>,
    /// The labels of the resets so far, the latest last.
    pub resets: Vec<String>,
}

impl HeadLabels {
    pub(super) fn of(message: &impl KafkaMessage) -> Self {
        let values = |wanted: &'static str| {
            let named = message.headers().filter(move |&(name, _)| name == wanted.as_bytes());
            named.filter_map(|(_, value)| Some(String::from_utf8_lossy(value?).into_owned()))
        };
        Self {
            group: values(GROUP_HEADER).next(),
            resets: values(EARLIER_RESET).chain(values(RESET)).collect(),
        }
    }

    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let last = self.resets.len().saturating_sub(1);
        let resets = self.resets.iter().enumerate();
        let resets =
            resets.map(move |(at, it)| (if at == last { RESET } else { EARLIER_RESET }, it));
        self.group
            .iter()
            .map(|group| (GROUP_HEADER, group))
            .chain(resets)
            .map(|(key, it)| (key, &**it))
    }
}

/// Adds a label to those that have been used, unless it is among them.
pub(super) fn remember(labels: &mut Vec<String>, label: Option<&String>) {
    labels.extend(label.filter(|label| !labels.contains(label)).cloned());
    labels.drain(..labels.len().saturating_sub(MOST_LABELS));
}
