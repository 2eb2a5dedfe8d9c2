//! `--watch`: only results with certain members.

use foldhash::HashSet;
use std::sync::Arc;

/// The ids to watch. Without any, every result is wanted.
#[derive(Clone, Debug, Default)]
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
