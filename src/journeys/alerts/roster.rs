//! Who is in a journey now, who has left it, and in how many groups it travels.

use super::arrivals::Cadence;
use super::motion::Sighting;
use crate::geometry::Point;
use crate::journeys::links::{Members, share};
use std::cmp::Reverse;
use std::sync::Arc;

/// So many former members are looked out for. Any other has to be back for k ticks.
const MOST_FORMER_MEMBERS: usize = 100;

/// For so long after a member has left, the live page shows its journey as broken.
const RECENT_MS: i64 = 30 * 60_000;

#[derive(Clone, Debug)]
pub(super) struct Member {
    pub id: Arc<str>,
    /// Where it was last seen.
    pub point: Point,
    /// When it was found to have left, if it is a former member.
    pub left_at: Option<i64>,
    pub is_silent: bool,
    /// The successive ticks at which it has been away, or at which a former member has been back.
    pub streak: u64,
    /// The journey's position and speed are those of part 0.
    pub part: u32,
    pub cadence: Cadence,
}

impl Member {
    fn new(id: Arc<str>, point: Point, part: u32) -> Self {
        let cadence = Cadence::default();
        Self { id, point, left_at: None, is_silent: false, streak: 0, part, cadence }
    }

    pub fn is_current(&self) -> bool {
        self.left_at.is_none()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Roster {
    /// The last tick that has been judged.
    pub time: i64,
    /// In order of id, former ones included.
    pub members: Vec<Member>,
    /// None if it has parted, and several if it has split.
    pub groups: u32,
    /// Another number of groups, and at how many successive ticks that has been seen.
    pub other_groups: (u32, u64),
    pub velocity: Point,
    /// Its members have formed a later journey, which tells of them now.
    pub is_superseded: bool,
}

/// A member of an early convoy that still goes on, as of that convoy's last tick.
pub(super) struct Companion {
    pub id: Arc<str>,
    pub time: i64,
    pub point: Point,
    pub cadence: Cadence,
}

impl Roster {
    /// For `members` that were together at `time`, and are about where `sighting` says.
    pub fn new(members: &Members, time: i64, sighting: &Sighting) -> Self {
        let centre = sighting.centre();
        let member = |id: &Arc<str>| {
            let point = sighting.members.binary_search(id).map_or(centre, |at| sighting.points[at]);
            Member::new(id.clone(), point, 0)
        };
        Self {
            time,
            members: members.iter().map(member).collect(),
            groups: 1,
            other_groups: (1, 0),
            velocity: sighting.velocity,
            is_superseded: false,
        }
    }

    pub fn current(&self) -> impl Iterator<Item = &Member> + Clone {
        self.members.iter().filter(|member| member.is_current())
    }

    pub fn is_sound(&self) -> bool {
        self.groups == 1
            && self.current().all(|it| !it.is_silent)
            && self.recently_left().count() == 0
    }

    /// Whether a group of these `members` has m of its own, and has taken over its first part.
    pub fn is_continued_by(&self, members: &[Arc<str>], m: usize) -> bool {
        let (first, all) =
            (self.ids(|it| it.part == 0), self.members.iter().map(|it| it.id.clone()));
        share(&first, members, m.min(first.len())) && share(&Vec::from_iter(all), members, m)
    }

    /// Each with when it left.
    pub fn recently_left(&self) -> impl Iterator<Item = (&Member, i64)> {
        let former = self.members.iter().filter_map(|member| Some((member, member.left_at?)));
        former.filter(|&(_, left_at)| self.time - left_at < RECENT_MS)
    }

    pub fn ids(&self, is_wanted: impl Fn(&Member) -> bool) -> Vec<Arc<str>> {
        self.current().filter(|it| is_wanted(it)).map(|it| it.id.clone()).collect()
    }

    /// Notes how its first members report, which a restart must not forget.
    pub fn with_cadences(mut self, companions: &[Companion]) -> Self {
        for member in &mut self.members {
            let at = companions.binary_search_by(|companion| companion.id.cmp(&member.id));
            member.cadence = at.map_or(member.cadence, |at| companions[at].cadence);
        }
        self
    }

    /// Takes in those who have been with it for k ticks. Each joins the part that it is nearest to.
    pub fn admit(&mut self, companions: Vec<Companion>) {
        let mut newcomers = Vec::new();
        for Companion { id, time, point, cadence } in companions {
            let known = self.members.binary_search_by(|member| member.id.cmp(&id));
            if known.is_ok_and(|at| self.members[at].left_at.is_none_or(|left| left >= time)) {
                continue;
            }
            let distance = |member: &&Member| member.point.distance_squared(point);
            let mates = self.current().take_while(|_| self.groups > 1);
            let nearest = mates.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let member =
                Member { cadence, ..Member::new(id, point, nearest.map_or(0, |it| it.part)) };
            if self.groups == 0 {
                (self.groups, self.other_groups) = (1, (1, 0));
            }
            match known {
                Ok(at) => self.members[at] = member,
                Err(_) => newcomers.push(member),
            }
        }
        self.members.extend(newcomers);
        self.members.sort_by(|a, b| a.id.cmp(&b.id));
    }

    pub fn forget_oldest_former_members(&mut self) {
        let mut times: Vec<_> =
            self.members.iter().filter_map(|it| it.left_at.map(Reverse)).collect();
        if times.len() > MOST_FORMER_MEMBERS {
            let &mut Reverse(oldest) = times.select_nth_unstable(MOST_FORMER_MEMBERS).1;
            self.members.retain(|member| member.left_at.is_none_or(|left| left > oldest));
        }
    }

    /// One part, without its silent members unless all are.
    pub fn sighting(&self, part: u32) -> Sighting {
        let own = self.current().filter(|member| member.part == part);
        let is_any_heard = own.clone().any(|member| !member.is_silent);
        let seen = own.filter(|member| !(member.is_silent && is_any_heard));
        let (members, points): (Vec<_>, _) = seen.map(|it| (it.id.clone(), it.point)).unzip();
        Sighting { time: self.time, members: members.into(), points, velocity: self.velocity }
    }
}
