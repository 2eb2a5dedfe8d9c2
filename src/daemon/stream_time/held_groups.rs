//! Sorts a partition's credible held reports by the clocks that they come from, and finds the group
//! that is the fleet.

use hashbrown::HashMap;

use crate::daemon::admission::InputPartition;
use crate::daemon::event_time::{Age, FeedTime, Sighting, Standing, Tolerances};

/// Later groups are left for after the next jump. Each report is compared with all of them.
const MOST_GROUPS: usize = 64;

/// An object with a credible held report.
#[derive(Clone, Copy)]
pub(super) struct Witness {
    pub first: i64,
    pub latest: i64,
    /// Whether it has been in step before.
    pub is_known: bool,
    /// The time of its last report, if that agrees with the message's timestamp.
    pub fresh: Option<i64>,
}

impl Witness {
    pub fn goes_on(&self) -> bool {
        self.latest > self.first
    }
}

/// Held reports that follow on one another in time, from objects that have more than one.
pub(super) struct HeldGroup {
    pub first_time: i64,
    /// Whether its first report agrees with the message's timestamp.
    is_fresh: bool,
    /// The numbers of the first and the last report of each object that it began with, and that
    /// stayed.
    members: HashMap<u64, (u64, u64)>,
    last_number: u64,
    /// The number and the time of each report that was later than all before it.
    steps: Vec<(u64, i64)>,
}

impl HeldGroup {
    pub fn objects(&self) -> usize {
        self.members.len()
    }

    fn first_number(&self) -> u64 {
        self.steps.first().map_or(0, |&(number, _)| number)
    }

    /// How far it had come when the report with this number was read.
    fn time_at(&self, number: u64) -> i64 {
        let taken = self.steps.partition_point(|&(step, _)| step <= number);
        self.steps[..taken].last().map_or(self.first_time, |&(_, time)| time)
    }

    fn latest(&self) -> i64 {
        self.steps.last().map_or(self.first_time, |&(_, time)| time)
    }

    pub fn span(&self) -> i64 {
        self.latest() - self.first_time
    }

    /// Whether it went on for a good while after the other's last report.
    fn has_outlasted(&self, other: &HeldGroup, tolerances: &Tolerances) -> bool {
        self.latest() - self.time_at(other.last_number) >= tolerances.lasting()
    }

    /// Whether most of its objects went on reporting for a good while, by the other's clock. A
    /// burst's own times may cover hours, but the fleet hardly moves on while it arrives.
    fn lasts_beside(&self, other: &HeldGroup, tolerances: &Tolerances) -> bool {
        let lasts = |&&(first, last): &&(u64, u64)| {
            other.time_at(last) - other.time_at(first) >= tolerances.lasting() / 2
        };
        2 * self.members.values().filter(lasts).count() > self.objects()
    }
}

#[derive(Default)]
pub(super) struct HeldGroups {
    pub witnesses: HashMap<u64, Witness>,
    /// The earliest time of any credible report.
    pub earliest: Option<i64>,
    /// In the order of their first reports.
    pub groups: Vec<HeldGroup>,
    /// How many witnesses have reported more than once.
    pub going_on: usize,
}

impl HeldGroups {
    pub fn of(input: &InputPartition, feed: &FeedTime) -> Self {
        let clock = &input.clock;
        let (mut credible, mut witnesses) = (Vec::new(), HashMap::new());
        for report in input.held.reports.iter().map(|held| &held.sighting) {
            let &Sighting { object, time, timestamp, .. } = report;
            let (known, age) = (clock.object(object), feed.tolerances.age(time, timestamp));
            let standing = known.map_or(Standing::New, |it| it.standing);
            // Some are kept although the voters went on without them, because those were few.
            let is_answered = (known.and_then(|it| it.excursion.as_ref()))
                .is_some_and(|excursion| clock.votes.have_answered(excursion.first.number))
                && !clock.outranks_voters(report, feed);
            if feed.refutes(age) || standing == Standing::Doubted || is_answered {
                continue;
            }
            credible.push(report);
            let is_known = standing != Standing::New;
            let new = Witness { first: time, latest: time, is_known, fresh: None };
            let witness = witnesses.entry(object).or_insert(new);
            (witness.first, witness.latest) = (witness.first.min(time), witness.latest.max(time));
            witness.fresh = (age == Age::Fresh).then_some(time);
        }
        let repeated = credible.iter().filter(|report| witnesses[&report.object].goes_on());
        Self {
            earliest: credible.iter().map(|report| report.time).min(),
            groups: sort_into_groups(repeated.copied(), &feed.tolerances),
            going_on: witnesses.values().filter(|witness| witness.goes_on()).count(),
            witnesses,
        }
    }

    /// The first group, and those that began before it ended.
    pub fn opening_groups(&self) -> impl Iterator<Item = &HeldGroup> {
        let end = self.groups.first().map_or(0, |first| first.last_number);
        self.groups.iter().take_while(move |group| group.first_number() <= end)
    }

    /// The group whose time comes next: the first, unless a larger one has another time beside it.
    /// `size` counts a group's objects in all partitions. Unless these reports are all that there
    /// will be (`is_final`), it may be too early to say.
    pub fn leader(
        &self,
        size: impl Fn(&HeldGroup) -> usize,
        is_final: bool,
        tolerances: &Tolerances,
    ) -> Option<&HeldGroup> {
        let (mut leader, rivals) = self.groups.split_first()?;
        for rival in rivals {
            let is_earlier = rival.first_time < leader.first_time;
            let overlaps = rival.first_number() < leader.last_number;
            let takes_over = if !overlaps && !is_earlier {
                // Later times after a silence are simply what comes next.
                false
            } else if rival.is_fresh != leader.is_fresh && overlaps {
                rival.is_fresh
            } else if rival.lasts_beside(leader, tolerances)
                && leader.lasts_beside(rival, tolerances)
            {
                size(rival) > size(leader)
            } else if leader.has_outlasted(rival, tolerances) {
                // A larger rival may only be slow to report again.
                if !is_final && leader.span() < tolerances.silence() && size(rival) > size(leader) {
                    return None;
                }
                false
            } else if rival.has_outlasted(leader, tolerances) && rival.span() > leader.span() {
                // The leader was a burst, unless it is the fleet and has gone to sleep.
                size(rival) > size(leader) || leader.span() < tolerances.silence() / 2
            } else if is_final || leader.span() >= tolerances.spread() {
                leader.span() < tolerances.lasting() && size(rival) > size(leader)
            } else {
                return None;
            };
            if takes_over {
                leader = rival;
            }
        }
        Some(leader)
    }
}

fn sort_into_groups<'a>(
    reports: impl Iterator<Item = &'a Sighting>,
    tolerances: &Tolerances,
) -> Vec<HeldGroup> {
    let (mut groups, mut current) = (Vec::<HeldGroup>::new(), 0);
    for &Sighting { object, time, number, timestamp } in reports {
        // A group that ended while another went on is over, even if the time gets to it later.
        let is_over = |group: &HeldGroup| {
            !group.members.contains_key(&object)
                && groups.get(current).is_some_and(|other| other.has_outlasted(group, tolerances))
        };
        let fits = |group: &HeldGroup| tolerances.agree(group.latest(), time) && !is_over(group);
        let near = (0..groups.len()).filter(|&index| fits(&groups[index]));
        current = match near.max_by_key(|&index| groups[index].last_number) {
            Some(index) => index,
            None if groups.len() == MOST_GROUPS => break,
            None => {
                groups.push(HeldGroup {
                    first_time: time,
                    is_fresh: tolerances.age(time, timestamp) == Age::Fresh,
                    members: HashMap::new(),
                    last_number: number,
                    steps: vec![(number, time)],
                });
                groups.len() - 1
            }
        };
        let group = &mut groups[current];
        group.last_number = number;
        if time > group.latest() {
            group.steps.push((number, time));
        }
        if let Some((_, last)) = group.members.get_mut(&object) {
            *last = number;
        } else if group.span() <= tolerances.silence() {
            group.members.insert(object, (number, number));
        }
    }
    for group in &mut groups {
        let (mut members, stay) = (std::mem::take(&mut group.members), group.span() / 2);
        let stay = stay.min(tolerances.silence());
        members.retain(|_, &mut (first, last)| group.time_at(last) - group.time_at(first) >= stay);
        group.members = members;
    }
    groups
}
