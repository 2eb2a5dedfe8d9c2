//! Picks out of a data set what the members of convoys reported.

use crate::engine::{Event, ObjectRules, Query, RunRules};
use crate::input::Dataset;
use crate::journeys::{MemberTracks, Presences, end_of};
use foldhash::HashMap;
use std::ops::ControlFlow;

/// For each object of a data set, the times around some convoys at which its reports bear on them.
pub(super) struct MemberSpans(Vec<Vec<[i64; 2]>>);

impl MemberSpans {
    /// `stays` are members, each with a time in a convoy.
    pub fn new<'a>(
        dataset: &Dataset,
        stays: impl Iterator<Item = (&'a str, [i64; 2])>,
        query: &Query,
    ) -> Self {
        let numbers = object_numbers(dataset);
        let mut spans = vec![Vec::<[i64; 2]>::new(); dataset.ids().len()];
        // Whether `later` has become a part of `earlier`.
        let join = |later: &mut [i64; 2], earlier: &mut [i64; 2]| {
            let overlap = later[0] <= earlier[1] && earlier[0] <= later[1];
            overlap
                .then(|| *earlier = [earlier[0].min(later[0]), earlier[1].max(later[1])])
                .is_some()
        };
        for (member, [start, end]) in stays {
            let own = &mut spans[numbers[member]];
            let mut span = [start - query.max_gap_ms, end.saturating_add(query.max_gap_ms)];
            if !own.last_mut().is_some_and(|last| join(&mut span, last)) {
                own.push(span);
            }
        }
        for own in &mut spans {
            own.sort_unstable();
            own.dedup_by(join);
        }
        Self(spans)
    }

    pub fn is_member(&self, object: usize) -> bool {
        !self.0[object].is_empty()
    }

    pub fn covers(&self, object: usize, time: i64) -> bool {
        let spans = &self.0[object];
        spans
            .get(spans.partition_point(|&[_, to]| to < time))
            .is_some_and(|&[from, _]| from <= time)
    }
}

/// Each member of each convoy, with the convoy's start and end.
pub(crate) fn stays_in<'a>(
    convoys: impl IntoIterator<Item = &'a Event>,
) -> impl Iterator<Item = (&'a str, [i64; 2])> {
    convoys.into_iter().flat_map(|it| it.members().map(|member| (member, [it.start, end_of(it)])))
}

pub(crate) fn object_numbers(dataset: &Dataset) -> HashMap<&str, usize> {
    dataset.ids().iter().enumerate().map(|(object, id)| (&**id, object)).collect()
}

/// The reports that bear on these `stays`.
pub(crate) fn member_tracks<'a, 'b>(
    dataset: &'a Dataset,
    stays: impl Iterator<Item = (&'b str, [i64; 2])>,
    query: &Query,
) -> anyhow::Result<MemberTracks<'a>> {
    let spans_in_convoys = MemberSpans::new(dataset, stays, query);
    let last_time = spans_in_convoys.0.iter().flatten().map(|&[_, to]| to).max();
    let mut tracks = vec![Vec::<(i64, [f64; 2])>::new(); dataset.ids().len()];
    dataset.for_each_batch(|rows| {
        for row in rows.iter().filter(|row| spans_in_convoys.covers(row.object as usize, row.time))
        {
            let track = &mut tracks[row.object as usize];
            match track.last_mut() {
                // Of two reports at one time the lesser stays, as in the engine.
                Some((time, kept)) if *time == row.time => {
                    *kept = if row.position < *kept { row.position } else { *kept };
                }
                _ => track.push((row.time, row.position)),
            }
        }
        let is_past = rows.last().is_some_and(|row| Some(row.time) > last_time);
        Ok(if is_past { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    let place = |(time, position)| (time, dataset.coordinates().point(position));
    let tracks = tracks.into_iter().map(|track| track.into_iter().map(place).collect()).collect();
    Ok(MemberTracks { numbers: object_numbers(dataset), tracks, tick_ms: query.tick_ms })
}

/// The ticks at which the members of `convoys` have a position, in the whole data set.
pub(crate) fn member_presences<'a>(
    dataset: &'a Dataset,
    convoys: &[Event],
    rules: &RunRules,
) -> anyhow::Result<Presences<'a>> {
    let spans = MemberSpans::new(dataset, stays_in(convoys), &rules.query);
    let mut objects = vec![ObjectRules::default(); dataset.ids().len()];
    dataset.for_each_batch(|rows| {
        for row in rows.iter().filter(|row| spans.is_member(row.object as usize)) {
            objects[row.object as usize]
                .push((row.time, row.position, dataset.extras().of(row)), rules);
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let presences = dataset.ids().iter().zip(objects).map(|(id, it)| (&**id, it.into_ticks(rules)));
    Ok(presences.filter(|(_, ticks)| !ticks.is_empty()).collect())
}
