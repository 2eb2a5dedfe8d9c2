//! What a result says of its members besides their ids: their recording, and the values of `--carry`.

use crate::engine::Event;
use crate::input::{Attributes, Dataset};
use crate::journeys::{Journey, Pair};
use serde::{Serialize, Serializer};
use std::collections::BTreeMap;
use std::sync::Arc;

/// One object's values of `--carry`, written as an object with the fields in the order given.
#[derive(PartialEq)]
pub(crate) struct Values(Vec<(String, String)>);

impl Values {
    /// As of `time`.
    pub fn of(id: &str, time: i64, attributes: &Attributes) -> Option<Self> {
        let values =
            attributes.as_of(id, time).into_iter().map(|(field, value)| (field.to_owned(), value));
        Some(Self(values.collect())).filter(|values| !values.0.is_empty())
    }

    /// The values alone, for people.
    pub fn joined(&self) -> String {
        self.0.iter().map(|(_, value)| &**value).collect::<Vec<_>>().join(", ")
    }
}

impl FromIterator<(String, String)> for Values {
    fn from_iter<Fields: IntoIterator<Item = (String, String)>>(fields: Fields) -> Self {
        Self(Vec::from_iter(fields))
    }
}

/// An object's id, with any values after it.
pub(crate) fn id_with_values(id: &str, values: Option<Values>) -> String {
    values.map_or(id.into(), |values| format!("{id} ({})", values.joined()))
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(field, value)| (field, value)))
    }
}

/// The values of the members that have any.
pub(crate) type MemberValues = BTreeMap<Arc<str>, Values>;

/// `None` unless some values are carried.
pub(crate) fn member_values<'a>(
    members: impl IntoIterator<Item = &'a Arc<str>>,
    time: i64,
    attributes: &Attributes,
) -> Option<MemberValues> {
    let values =
        members.into_iter().filter_map(|id| Some((id.clone(), Values::of(id, time, attributes)?)));
    attributes.are_wanted().then(|| values.collect())
}

/// The further fields of a result, each of which is there only with its flag.
#[derive(Serialize)]
pub(super) struct Labels {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recording: Option<String>,
    /// As of the result's end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attributes: Option<MemberValues>,
}

impl Labels {
    /// The names of those that the results of `dataset` have.
    pub fn names(dataset: &Dataset) -> impl Iterator<Item = &'static str> {
        let has_attributes = dataset.attributes().are_wanted();
        dataset
            .recordings()
            .map(|_| "recording")
            .into_iter()
            .chain(has_attributes.then_some("attributes"))
    }

    fn of(members: &[Arc<str>], end: i64, dataset: &Dataset) -> Self {
        Self {
            recording: dataset.recordings().map(|it| it.name_of(&members[0]).to_owned()),
            attributes: member_values(members, end, dataset.attributes()),
        }
    }

    pub fn of_event(event: &Event, dataset: &Dataset) -> Self {
        Self::of(&event.members, event.last_time(), dataset)
    }

    pub fn of_journey(journey: &Journey, dataset: &Dataset) -> Self {
        Self::of(&journey.members, journey.end, dataset)
    }

    pub fn of_pair(pair: &Pair, dataset: &Dataset) -> Self {
        match Self::names(dataset).next() {
            Some(_) => Self::of(&[pair.a.into(), pair.b.into()], pair.end, dataset),
            None => Self { recording: None, attributes: None },
        }
    }
}
