//! What a convoy is, written out slowly and with nothing from the engine but its query.

use super::world::World;
use crate::engine::{Event, Query, Report};
use crate::geometry::Point;
use std::collections::{BTreeMap, BTreeSet};

type Group = BTreeSet<String>;
pub type Positions = BTreeMap<i64, BTreeMap<String, Placed>>;

/// An object at one tick.
#[derive(Clone, PartialEq)]
pub struct Placed {
    pub point: Point,
    height: f64,
    class: String,
}

impl Placed {
    pub fn is_neighbour_of(&self, other: &Self, query: &Query) -> bool {
        self.point.distance_squared(other.point) <= query.distance * query.distance
            && self.class == other.class
            && query
                .max_height_difference
                .is_none_or(|most| (self.height - other.height).abs() <= most)
    }
}

/// An event in tick numbers. The order of the fields is the order of emission.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Expected {
    pub decided: i64,
    pub is_start: bool,
    pub start: i64,
    pub members: Vec<String>,
    pub confirmed: i64,
}

impl Expected {
    pub fn from_event(event: &Event, query: &Query) -> Self {
        let confirmed = event.confirmed() / query.tick_ms;
        Self {
            decided: event.end().map_or(confirmed, |end| end / query.tick_ms + 1),
            is_start: event.end().is_none(),
            start: event.start() / query.tick_ms,
            members: event.members().map(String::from).collect(),
            confirmed,
        }
    }

    fn both(group: &Group, start: i64, confirmed: i64, end: i64) -> [Self; 2] {
        let members = group.iter().cloned().collect();
        let started = Self { decided: confirmed, is_start: true, start, members, confirmed };
        [Self { decided: end + 1, is_start: false, ..started.clone() }, started]
    }
}

pub fn positions(world: &World) -> Positions {
    positions_and_used_times(world).0
}

/// Also the times of each object's reports that are not left out.
pub fn positions_and_used_times(world: &World) -> (Positions, BTreeMap<&str, Vec<i64>>) {
    let (query, mut positions, mut used) =
        (&world.query, Positions::new(), BTreeMap::<_, Vec<_>>::new());
    let mut tracks: BTreeMap<&str, BTreeMap<i64, _>> = BTreeMap::new();
    for report in &world.reports {
        let Report { id, time, position, extra } = world.report(report);
        let own = (position, extra.height, if query.same_class { extra.class } else { "" });
        let kept = tracks.entry(id).or_default().entry(time).or_insert(own);
        if own < *kept {
            *kept = own;
        }
    }
    for (id, track) in tracks {
        let (mut anchor, mut previous) = (None::<(i64, Point)>, None::<(i64, Point, f64, &str)>);
        let mut heard = None;
        for (time, (position, height, class)) in track {
            let silence = heard.replace(time).map(|heard| time - heard);
            if query.anchor_expiry_ms.is_some_and(|expiry| silence > Some(expiry)) {
                anchor = None;
            }
            let point = world.coordinates.point(position);
            if let Some(rule) = query.parked {
                anchor = anchor.filter(|(_, place)| place.distance(point) <= rule.radius);
                if time - anchor.get_or_insert((time, point)).0 >= rule.after_ms {
                    previous = None;
                    continue;
                }
            }
            if world.region().is_some_and(|region| !region.contains(position)) {
                previous = None;
                continue;
            }
            used.entry(id).or_default().push(time);
            let mut put = |at: i64, point, height| {
                let placed = Placed { point, height, class: class.into() };
                positions.entry(at / query.tick_ms).or_default().insert(id.into(), placed)
            };
            if let Some((then, place, level, _)) =
                previous.filter(|it| time - it.0 <= query.max_gap_ms && it.3 == class)
            {
                let first = (then.div_euclid(query.tick_ms) + 1) * query.tick_ms;
                for at in (first..time).step_by(query.tick_ms as usize) {
                    let (whole, part) = ((time - then) as f64, (at - then) as f64);
                    put(
                        at,
                        (point - place) / whole * part + place,
                        (height - level) / whole * part + level,
                    );
                }
            }
            if time % query.tick_ms == 0 {
                put(time, point, height);
            }
            previous = Some((time, point, height, class));
        }
    }
    (positions, used)
}

pub fn clusters(frame: &BTreeMap<String, Placed>, query: &Query) -> Vec<Group> {
    let (ids, placed): (Vec<_>, Vec<_>) = frame.iter().unzip();
    let within = |a: usize, b: usize| placed[a].is_neighbour_of(placed[b], query);
    let near: Vec<Vec<usize>> =
        (0..ids.len()).map(|a| (0..ids.len()).filter(|&b| within(a, b)).collect()).collect();
    let mut cores: BTreeSet<usize> =
        (0..ids.len()).filter(|&a| near[a].len() >= query.min_objects as usize).collect();
    let mut found = Vec::new();
    while let Some(seed) = cores.pop_first() {
        let (mut cluster, mut todo) = (BTreeSet::<usize>::new(), vec![seed]);
        while let Some(core) = todo.pop() {
            cluster.extend(&near[core]);
            todo.extend(near[core].iter().filter(|other| cores.remove(other)));
        }
        found.push(cluster.into_iter().map(|index| ids[index].clone()).collect());
    }
    found
}

/// Tries every subset of the objects over every interval.
pub fn by_enumeration(positions: &Positions, query: &Query) -> Vec<Expected> {
    let ids: Vec<&String> =
        positions.values().flat_map(BTreeMap::keys).collect::<BTreeSet<_>>().into_iter().collect();
    let bits = |cluster: Group| {
        (0..ids.len()).filter(|&bit| cluster.contains(ids[bit])).map(|bit| 1 << bit).sum()
    };
    let clustered: BTreeMap<i64, Vec<u32>> = positions
        .iter()
        .map(|(&tick, frame)| (tick, clusters(frame, query).into_iter().map(bits).collect()))
        .collect();
    let together = |subset: u32, tick| {
        clustered.get(&tick).is_some_and(|all| all.iter().any(|one| one & subset == subset))
    };

    let mut events = Vec::new();
    for subset in (0..1u32 << ids.len()).filter(|subset| subset.count_ones() >= query.min_objects) {
        let larger =
            || (0..ids.len()).map(|bit| subset | 1 << bit).filter(|&other| other != subset);
        for &start in
            clustered.keys().filter(|&&tick| together(subset, tick) && !together(subset, tick - 1))
        {
            let end = (start..).take_while(|&tick| together(subset, tick)).last().unwrap();
            let is_convoy_until = |&last: &i64| {
                !larger().any(|other| (start..=last).all(|tick| together(other, tick)))
            };
            if let Some(confirmed) =
                (start + i64::from(query.min_ticks) - 1..=end).find(is_convoy_until)
            {
                let group =
                    (0..ids.len()).filter(|bit| subset >> bit & 1 == 1).map(|bit| ids[bit].clone());
                events.extend(Expected::both(&group.collect(), start, confirmed, end));
            }
        }
    }
    events.sort();
    events
}

/// Intersects every candidate with every cluster. For worlds too large to enumerate.
pub fn by_intersection(positions: &Positions, query: &Query) -> Vec<Expected> {
    let mut alive = BTreeMap::<Group, i64>::new();
    let (mut confirmed, mut events) = (BTreeMap::<Group, i64>::new(), Vec::new());
    for tick in positions.keys().flat_map(|&tick| [tick, tick + 1]).collect::<BTreeSet<_>>() {
        let found = positions.get(&tick).map(|frame| clusters(frame, query)).unwrap_or_default();
        let mut grown: BTreeMap<Group, i64> =
            found.iter().map(|cluster| (cluster.clone(), tick)).collect();
        for (group, &start) in &alive {
            for common in found.iter().map(|cluster| cluster & group) {
                if common.len() >= query.min_objects as usize {
                    grown
                        .entry(common)
                        .and_modify(|known| *known = start.min(*known))
                        .or_insert(start);
                }
            }
        }
        let mut kept = grown.clone();
        kept.retain(|group, start| {
            !grown.iter().any(|(other, since)| {
                since <= start && other.len() > group.len() && other.is_superset(group)
            })
        });
        for (group, since) in confirmed.extract_if(.., |group, _| !kept.contains_key(group)) {
            events.extend(Expected::both(&group, alive[&group], since, tick - 1));
        }
        for (group, _) in
            kept.iter().filter(|&(_, start)| tick - start + 1 >= i64::from(query.min_ticks))
        {
            confirmed.entry(group.clone()).or_insert(tick);
        }
        alive = kept;
    }
    events.sort();
    events
}
