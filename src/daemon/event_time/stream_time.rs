//! Combines the partitions' times, leaving out those that have nothing more to say.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::partition_time::{Quorum, Vote};

/// An object that had no part in this many votes is silent, whatever the wall clock says.
const SILENT_VOTES: u64 = 10_000;

/// How long it counts that a partition was at its end.
const FRESH_FOR: Duration = Duration::from_secs(3);

/// How far a partition lets time go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::daemon) enum Claim {
    /// Too few objects have spoken.
    Unknown,
    Majority(i64),
    /// The majority is silent, and this is the time of the slowest object that is not.
    Minority(i64),
    Idle,
}

impl Claim {
    pub fn time(self) -> i64 {
        match self {
            Claim::Unknown => i64::MIN,
            Claim::Majority(time) | Claim::Minority(time) => time,
            Claim::Idle => i64::MAX,
        }
    }
}

/// Where a partition's reader stands.
#[derive(Clone, Copy)]
pub(in crate::daemon) enum End {
    NotReached,
    /// It has read all that the broker had at `as_of`. The broker has answered since `since`.
    Reached {
        as_of: Instant,
        since: Instant,
    },
    /// It will read no more.
    Final,
}

/// What a partition did on the wall clock.
#[derive(Default)]
struct Pace {
    votes_at: VecDeque<(Instant, u64)>,
    caught_up: Option<(Instant, Instant)>,
    /// Votes up to this number are followed by `idle_after` in which nothing stayed unread.
    settled: Option<u64>,
}

impl Pace {
    fn update(&mut self, votes: u64, end: End, idle_after: Duration, now: Instant) {
        if self.votes_at.back().is_none_or(|&(at, _)| now - at >= idle_after / 16) {
            self.votes_at.push_back((now, votes));
        }
        if let End::Reached { as_of, since } = end {
            self.caught_up = Some((as_of, since));
        }
        self.caught_up = self.caught_up.filter(|&(as_of, _)| now - as_of < FRESH_FOR);
        let as_of = self.caught_up.map_or(now, |(as_of, _)| as_of);
        let is_old = |at: Instant| as_of.saturating_duration_since(at) >= idle_after;
        while self.votes_at.get(1).is_some_and(|&(at, _)| is_old(at)) {
            self.votes_at.pop_front();
        }
        self.settled = match (self.caught_up, self.votes_at.front()) {
            (Some((_, since)), Some(&(at, votes))) if is_old(since) && is_old(at) => Some(votes),
            _ => None,
        };
    }

    fn claim(&self, quorum: &Quorum, end: End, watermark: i64) -> Claim {
        if matches!(end, End::Final) {
            return Claim::Idle;
        }
        let majority = quorum.progress().map_or(Claim::Unknown, Claim::Majority);
        let old = self.settled.max(quorum.cast().checked_sub(SILENT_VOTES));
        let Some(old) = old.filter(|&old| !quorum.has_moved_since(old)) else {
            return majority;
        };
        let speaking = quorum.votes_since(old).map(|vote| vote.time);
        match speaking.filter(|&time| time >= watermark).min() {
            Some(time) => Claim::Minority(time.max(majority.time())),
            None if self.settled.is_some() && matches!(end, End::Reached { .. }) => Claim::Idle,
            None => majority,
        }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Activity {
    Silent,
    Stragglers,
    Flowing,
}

pub(in crate::daemon) struct Timekeeper {
    idle_after: Duration,
    /// Two objects agree on the time if they are no farther apart than this.
    agreement: i64,
    paces: Vec<Pace>,
    claims: Vec<Claim>,
    activity: Activity,
    last_vote: (Instant, u64),
}

impl Timekeeper {
    pub fn new(idle_after: Duration, agreement: i64, now: Instant) -> Self {
        let (paces, claims) = (Vec::new(), Vec::new());
        Self {
            idle_after,
            agreement,
            paces,
            claims,
            activity: Activity::Flowing,
            last_vote: (now, 0),
        }
    }

    /// Takes stock, and returns the time that the whole feed has reached.
    pub fn update(
        &mut self,
        partitions: &[(&Quorum, End)],
        watermark: i64,
        now: Instant,
    ) -> Option<i64> {
        self.paces.resize_with(partitions.len(), Pace::default);
        let mut activity = Activity::Silent;
        for (pace, &(quorum, end)) in self.paces.iter_mut().zip(partitions) {
            pace.update(quorum.cast(), end, self.idle_after, now);
            if pace.settled.is_none_or(|old| quorum.has_moved_since(old)) {
                activity = Activity::Flowing;
            } else if pace.settled < Some(quorum.cast()) && activity == Activity::Silent {
                activity = Activity::Stragglers;
            }
        }
        if activity > self.activity {
            // A stalled feed does not come back in all partitions at once: each gets its time anew.
            self.paces.fill_with(Pace::default);
            activity = Activity::Flowing;
        }
        self.activity = activity;

        let votes = partitions.iter().map(|(quorum, _)| quorum.cast()).sum();
        if votes != self.last_vote.1 {
            self.last_vote = (now, votes);
        }

        let paces = self.paces.iter().zip(partitions);
        self.claims =
            paces.map(|(pace, &(quorum, end))| pace.claim(quorum, end, watermark)).collect();
        let slowest =
            self.claims.iter().map(|claim| claim.time()).min().filter(|&time| time > i64::MIN)?;
        if self.claims.iter().any(|claim| matches!(claim, Claim::Majority(_))) {
            return Some(slowest);
        }
        let quorums = partitions.iter().map(|&(quorum, _)| quorum);
        Some(slowest.min(agreed_front(quorums, self.agreement)?))
    }

    /// Each partition's claim as of the last update.
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// If every partition is read to its end: the time that the objects now speaking agree on, and
    /// for each partition the last vote that they have had time to answer.
    pub fn present<'a>(
        &self,
        quorums: impl Iterator<Item = &'a Quorum>,
    ) -> Option<(i64, Vec<u64>)> {
        let settled: Vec<u64> =
            self.paces.iter().map(|pace| pace.settled).collect::<Option<_>>()?;
        let votes = quorums.zip(&settled).flat_map(|(quorum, &old)| quorum.votes_since(old));
        Some((agreed_time(votes, self.agreement)?, settled))
    }

    /// How long the whole feed is known to have been silent.
    pub fn silence(&self) -> Duration {
        let silence = |pace: &Pace| match pace.caught_up {
            Some((as_of, since)) => as_of.saturating_duration_since(since.max(self.last_vote.0)),
            None => Duration::ZERO,
        };
        self.paces.iter().map(silence).min().unwrap_or_default()
    }
}

/// The latest time that objects agree on, across partitions.
pub(in crate::daemon) fn agreed_front<'a>(
    quorums: impl Iterator<Item = &'a Quorum> + Clone,
    agreement: i64,
) -> Option<i64> {
    let progress = quorums.clone().filter_map(Quorum::progress).max();
    // Clocks that run a little ahead are often among the last heard, but seldom the very last.
    let unanswered = quorums.flat_map(|quorum| {
        quorum
            .votes_since(0)
            .filter(move |vote| quorum.dissent(vote.number, vote.time.saturating_sub(1000)) < 2)
    });
    progress.max(agreed_time(unanswered, agreement))
}

/// The latest time reached by two objects that are close in time, or by any three.
fn agreed_time<'a>(votes: impl Iterator<Item = &'a Vote>, agreement: i64) -> Option<i64> {
    let mut votes: Vec<_> = votes.collect();
    votes.sort_unstable_by_key(|vote| std::cmp::Reverse(vote.time));
    let first = *votes.first()?;
    let mut others = votes.iter().filter(|vote| vote.object != first.object);
    let second = others.next()?;
    if first.time.saturating_sub(second.time) <= agreement {
        return Some(second.time);
    }
    others.find(|vote| vote.object != second.object).map(|third| third.time)
}

#[cfg(test)]
mod tests;
