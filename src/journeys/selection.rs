//! Which results are wanted: those that get far enough, and have a watched member.

use foldhash::HashSet;
use std::sync::Arc;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Selection {
    pub min_travel: f64,
    pub watch: Watch,
}

impl Selection {
    /// For convoys whose members are tested later, as those of a journey are once it is whole.
    pub fn by_travel(min_travel: f64) -> Self {
        Self { min_travel, watch: Watch::default() }
    }

    pub fn is_far(&self, distance: f64) -> bool {
        distance >= self.min_travel
    }
}

/// The ids to watch. Without any, every result is wanted.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Watch(Arc<HashSet<String>>);

impl Watch {
    pub fn new(ids: impl IntoIterator<Item = String>) -> Self {
        Self(Arc::new(ids.into_iter().collect()))
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn is_off(&self) -> bool {
        self.0.is_empty()
    }

    pub fn wants<'a>(&self, members: impl IntoIterator<Item = &'a Arc<str>>) -> bool {
        self.is_off() || members.into_iter().any(|member| self.0.contains(&**member))
    }
}
