//! Runs queries on the reports of the sample.

use crate::engine::{Error, Event, Query};
use std::ops::ControlFlow;

/// Members over all events, past which objects have chained into crowds.
const MOST_MEMBERS: usize = 5_000_000;

/// Runs a query and hands over its events, until it is told to stop.
pub(crate) type RunQuery<'a> =
    &'a dyn Fn(Query, &mut dyn FnMut(Event) -> ControlFlow<()>) -> anyhow::Result<()>;

#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub run: RunQuery<'a>,
    pub min_travel: f64,
}

impl Trial<'_> {
    /// The ended convoys or encounters, or `None` where there is no end of them.
    pub fn results(self, query: Query) -> anyhow::Result<Option<Vec<Event>>> {
        let (mut convoys, mut members) = (Vec::new(), 0);
        let outcome = (self.run)(query, &mut |event| {
            members += event.members.len();
            convoys.extend(
                (event.end.is_some() && event.distance >= self.min_travel).then_some(event),
            );
            if members > MOST_MEMBERS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let is_limit =
            |error: &anyhow::Error| matches!(error.downcast_ref(), Some(Error::Limit { .. }));
        if members > MOST_MEMBERS || outcome.as_ref().is_err_and(is_limit) {
            return Ok(None);
        }
        outcome.map(|()| Some(convoys))
    }
}
