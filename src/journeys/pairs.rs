//! For each two objects that were in a convoy or an encounter together: for how long, and in how
//! many journeys.

use super::linker::linked_sets;
use super::links::{LinkRule, end_of};
use super::selection::Selection;
use crate::engine::Tick;
use crate::engine::{Error, Event, Query, Ticks};
use crate::support::interrupt;
use foldhash::HashMap;
use serde::Serialize;
use std::sync::Arc;

/// A tick counts for its whole length, so that two who were never apart have a share of 1.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Pair<'a> {
    /// The lesser id, by bytes.
    pub a: &'a str,
    pub b: &'a str,
    pub together_seconds: f64,
    pub present_seconds: f64,
    pub share: f64,
    pub journeys: u32,
    #[serde(flatten)]
    pub chance: Option<Chance>,
    /// The time of their last tick together.
    #[serde(skip)]
    pub end: i64,
}

/// How a pair's time together compares with that in searches of shifted tracks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Chance {
    pub expected_seconds: f64,
    pub p: f64,
}

/// The ticks at which each member of a convoy has a position, in order.
pub(crate) type Presences<'a> = HashMap<&'a str, Vec<Ticks>>;

pub(crate) struct PairSearch<'a> {
    pub query: &'a Query,
    pub gap_ms: i64,
    pub selection: &'a Selection,
    pub max_pairs: usize,
}

/// A convoy or an encounter, with its members as numbers in order.
pub(crate) struct NumberedConvoy {
    members: Vec<u32>,
    ticks: Ticks,
    journey: usize,
}

impl NumberedConvoy {
    pub fn new(
        convoy: &Event,
        members: impl Iterator<Item = u32>,
        journey: usize,
        query: &Query,
    ) -> Self {
        let (mut members, last) =
            (Vec::from_iter(members), query.tick_at_or_before(end_of(convoy)));
        members.sort_unstable();
        // An encounter's gaps do not count. Those of a pair never overlap, so only their number matters.
        Self { members, ticks: Ticks { first: last - convoy.ticks as i64 + 1, last }, journey }
    }
}

/// What the object in hand has shared with one other.
#[derive(Clone, Default)]
pub(crate) struct Shared {
    pub ticks: u64,
    last_tick: Option<Tick>,
    journeys: u32,
    last_journey: Option<usize>,
}

impl PairSearch<'_> {
    /// The pairs of ended convoys, the longest together first.
    pub fn find<'a>(
        &self,
        convoys: &[Event],
        presences: &Presences<'a>,
    ) -> anyhow::Result<Vec<Pair<'a>>> {
        let mut ids: Vec<&str> = presences.keys().copied().collect();
        ids.sort_unstable();
        let is_watched: Vec<_> =
            ids.iter().map(|&id| self.selection.watch.wants([&Arc::from(id)])).collect();
        let seconds = |ticks: u64| (ticks as i64 * self.query.tick_ms) as f64 / 1000.0;
        let mut pairs = Vec::new();
        for_each_pair(&self.numbered(convoys, &ids), ids.len(), |pair, shared| {
            let ([a, b], Shared { ticks, journeys, last_tick, .. }) =
                (pair.map(|it| ids[it]), shared);
            let end = last_tick.unwrap_or_default().time(self.query.tick_ms);
            if pair.iter().any(|&it| is_watched[it])
                && self.selection.is_between([a, b].iter(), end)
            {
                let present = common_ticks(&presences[a], &presences[b]);
                pairs.push(Pair {
                    a,
                    b,
                    together_seconds: seconds(ticks),
                    present_seconds: seconds(present),
                    share: ticks as f64 / present as f64,
                    journeys,
                    chance: None,
                    end,
                });
            }
            let limit = self.max_pairs;
            anyhow::ensure!(
                pairs.len() <= limit,
                Error::Limit { what: "pairs", setting: "max-pairs", limit }
            );
            Ok(())
        })?;
        pairs.sort_unstable_by(|x, y| {
            y.together_seconds.total_cmp(&x.together_seconds).then((x.a, x.b).cmp(&(y.a, y.b)))
        });
        Ok(pairs)
    }

    /// In order of journey.
    fn numbered(&self, convoys: &[Event], ids: &[&str]) -> Vec<NumberedConvoy> {
        let numbers: HashMap<&str, u32> = ids.iter().copied().zip(0..).collect();
        let numbered = |convoy: &Event, journey| {
            NumberedConvoy::new(convoy, convoy.members().map(|id| numbers[id]), journey, self.query)
        };
        let journeys = linked_sets(convoys, LinkRule::new(self.query, self.gap_ms));
        let places =
            journeys.iter().zip(0..).flat_map(|(set, n)| set.iter().map(move |&at| (at, n)));
        places.map(|(at, journey)| numbered(&convoys[at], journey)).collect()
    }
}

/// Hands over each two of so many `objects` that share one of `convoys`, with the lesser first. The
/// convoys are in order of journey.
pub(crate) fn for_each_pair(
    convoys: &[NumberedConvoy],
    objects: usize,
    mut each: impl FnMut([usize; 2], Shared) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    // For each object, its convoys, each with the members that follow it.
    let mut memberships = vec![Vec::new(); objects];
    for convoy in convoys {
        for (place, &member) in convoy.members.iter().enumerate() {
            memberships[member as usize].push((convoy, &convoy.members[place + 1..]));
        }
    }
    let (mut shared, mut partners) = (vec![Shared::default(); objects], Vec::new());
    for (a, mut own) in memberships.into_iter().enumerate() {
        interrupt::check()?;
        add_up(&mut own, &mut shared, &mut partners);
        partners.drain(..).try_for_each(|b| each([a, b], std::mem::take(&mut shared[b])))?;
    }
    Ok(())
}

/// Fills in what one object's convoys, which are in order of journey, give it with its `partners`.
fn add_up(own: &mut [(&NumberedConvoy, &[u32])], shared: &mut [Shared], partners: &mut Vec<usize>) {
    for &(convoy, others) in &*own {
        for &other in others {
            let with = &mut shared[other as usize];
            if with.journeys == 0 {
                partners.push(other as usize);
            }
            let is_new = with.last_journey.replace(convoy.journey) != Some(convoy.journey);
            with.journeys += u32::from(is_new);
        }
    }
    own.sort_unstable_by_key(|(convoy, _)| convoy.ticks.first);
    for &(NumberedConvoy { ticks, .. }, others) in &*own {
        for &other in others {
            let with = &mut shared[other as usize];
            let first = with.last_tick.map_or(ticks.first, |last| ticks.first.max(last + 1));
            if first <= ticks.last {
                with.ticks += Ticks { first, ..*ticks }.len();
                with.last_tick = Some(ticks.last);
            }
        }
    }
}

fn common_ticks(mut a: &[Ticks], mut b: &[Ticks]) -> u64 {
    let mut count = 0;
    while let ([of_a, later_a @ ..], [of_b, later_b @ ..]) = (a, b) {
        count += of_a.within(*of_b).map_or(0, Ticks::len);
        if of_a.last < of_b.last { a = later_a } else { b = later_b }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use crate::testing::seeded;
    use proptest::prelude::*;
    use std::time::Duration;

    const IDS: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn pairs_equal_a_count_of_each_tick(
            groups in prop::collection::vec(
                (prop::sample::subsequence(&IDS[..], 3..=5), 0..30_i64, 0..10_i64),
                1..8,
            ),
            returns in prop::array::uniform6(42..60_i64),
        ) {
            let convoys: Vec<_> =
                groups.iter().map(|(ids, start, more)| convoy(ids, *start, start + more)).collect();
            let ticks = |first, last| Ticks { first: Tick(first), last: Tick(last) };
            let runs = |back| vec![ticks(0, 40), ticks(back, 59)];
            let presences: Presences = IDS.into_iter().zip(returns.map(runs)).collect();
            let query = &Query::new(3, 1, 1.0).with_tick(Duration::from_secs(1));
            let search = PairSearch { query, gap_ms: 0, selection: &Selection::default(), max_pairs: 15 };
            let journeys = linked_sets(&convoys, LinkRule::new(query, 0));
            let mut expected = Vec::new();
            for (i, j) in (0..6).flat_map(|i| (i + 1..6).map(move |j| (i, j))) {
                let (a, b) = (IDS[i], IDS[j]);
                let has_both = |it: &Event| it.members().filter(|&id| id == a || id == b).count() == 2;
                let is_together = |tick: &i64| {
                    convoys.iter().any(|it| has_both(it) && (it.start..=end_of(it)).contains(&(tick * 1000)))
                };
                let together_seconds = (0..60).filter(is_together).count() as f64;
                let present_seconds = (41 + 60 - returns[i].max(returns[j])) as f64;
                let own = journeys.iter().filter(|set| set.iter().any(|&at| has_both(&convoys[at])));
                let (share, journeys) = (together_seconds / present_seconds, own.count() as u32);
                if journeys > 0 {
                    let end = (0..60).rfind(is_together).unwrap() * 1000;
                    expected.push(Pair { a, b, together_seconds, present_seconds, share, journeys, chance: None, end });
                }
            }
            expected.sort_by(|x, y| y.together_seconds.total_cmp(&x.together_seconds));
            prop_assert_eq!(search.find(&convoys, &presences).unwrap(), expected);
        }
    }
}
