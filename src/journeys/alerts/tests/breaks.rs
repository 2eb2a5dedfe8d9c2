//! What is told when a group breaks: in single scenes, and in seeded fleets on a virtual clock.

use super::rig::{Rig, brief, ended, expected, plain_rules, planar, with_every_look};
use crate::engine::tests::definition::{Positions, clusters, positions};
use crate::engine::tests::world::{Generator, World};
use crate::engine::{Options, Query};
use crate::geometry::Coordinates;
use crate::journeys::{AlertRules, Change, JourneyMessage};
use crate::testing::seeds;
use rand::RngExt;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A column that drives along x at 10 a second for 30 s, with 4 between neighbours and e at 5. `aside`
/// says how far an object is from its place.
fn column(ids: &[&str], m: u32, aside: impl Fn(usize, f64) -> [f64; 2]) -> World {
    let mut world = planar(ids, 30, |object, second| {
        let [x, y] = aside(object, second);
        [10.0 * second - 4.0 * object as f64 + x, y]
    });
    world.query.min_objects = m;
    world
}

fn rules(world: &World) -> AlertRules {
    AlertRules { update_ms: 60_000, ..plain_rules(world.query) }
}

/// The messages after the first three seconds, in which the group forms.
fn told(world: &World, rules: AlertRules) -> Vec<JourneyMessage> {
    let mut messages = with_every_look(world, rules);
    messages.retain(|message| message.state.time > 2000);
    messages
}

fn stops_after(moment: f64, second: f64) -> [f64; 2] {
    [-10.0 * (second - moment).max(0.0), 0.0]
}

#[test]
fn an_escort_that_stops_is_named_though_fewer_than_m_remain() {
    let world =
        column(&["a", "b", "c"], 3, |object, it| stops_after([99.0, 99.0, 9.0][object], it));
    assert_eq!(brief(&told(&world, rules(&world))), ["left+parted ab 0..11", "ended abc 0..9"]);
    let patient = AlertRules { left_after_ms: 5000, ..rules(&world) };
    assert_eq!(brief(&told(&world, patient))[0], "left+parted ab 0..15");
}

#[test]
fn of_two_the_faster_stays() {
    for (stopping, expected) in [(0, "left+parted b 0..11"), (1, "left+parted a 0..11")] {
        let world = column(&["a", "b"], 2, |object, it| {
            stops_after(if object == stopping { 9.0 } else { 99.0 }, it)
        });
        assert_eq!(brief(&told(&world, rules(&world)))[0], expected);
    }
}

#[test]
fn one_tick_away_is_nothing_and_a_return_takes_two() {
    let away = |ticks: &'static [u8]| {
        let aside = |object, second: f64| {
            [0.0, if object == 2 && ticks.contains(&(second as u8)) { 50.0 } else { 0.0 }]
        };
        let world = column(&["a", "b", "c"], 3, aside);
        brief(&told(&world, AlertRules { gap_ms: 20_000, ..rules(&world) }))
    };
    assert_eq!(away(&[10, 12]), ["ended abc 0..29"]);
    assert_eq!(
        away(&[10, 11, 13]),
        ["left+parted ab 0..11", "joined+resumed abc 0..15", "ended abc 0..29"]
    );
}

#[test]
fn a_group_that_meets_again_as_a_new_journey_tells_its_next_break_once() {
    let is_away = |second: f64| (5.0..9.0).contains(&second) || second >= 20.0;
    let world = column(&["a", "b", "c"], 3, |object, it| {
        [0.0, if object == 2 && is_away(it) { 50.0 } else { 0.0 }]
    });
    let changes = [
        "left+parted ab 0..6",
        "joined+resumed abc 0..10",
        "formed abc 9..11",
        "left+parted ab 9..21",
    ];
    assert_eq!(
        brief(&told(&world, rules(&world)))[..5],
        [&changes[..], &["ended abc 0..4"]].concat()
    );
}

#[test]
fn six_split_into_three_and_three_and_keep_to_one_part() {
    let aside = |object, second: f64| {
        [0.0, if object >= 3 && (10.0..20.0).contains(&second) { 50.0 } else { 0.0 }]
    };
    let world = column(&["a", "b", "c", "d", "e", "f"], 3, aside);
    let messages = told(&world, AlertRules { update_ms: 7000, ..rules(&world) });
    let expected = [
        "updated abcdef 0..9",
        "split abcdef 0..11",
        "updated abcdef 0..18",
        "resumed abcdef 0..21",
    ];
    assert_eq!(brief(&messages[..4]), expected);
    let parts =
        |at: usize| Vec::from_iter(messages[at].state.breaks.parts.iter().map(|it| it.0.concat()));
    assert!(
        parts(1) == parts(2)
            && parts(1).len() == 2
            && parts(1).contains(&"def".into())
            && parts(3).is_empty()
    );
    assert_eq!(messages[2].state.centre, messages[2].state.breaks.parts[0].1);
}

#[test]
fn a_silent_link_is_told_as_silent_and_breaks_nothing_until_its_gap_is_closed() {
    let silent_until = |back: i64| {
        let mut world = column(&["a", "b", "c"], 3, |_, _| [0.0; 2]);
        world.reports.retain(|(id, time, _)| id != "b" || !(10_001..back).contains(time));
        let rules = AlertRules { silent_after_ms: Some(4000), gap_ms: 9000, ..rules(&world) };
        let mut rig = Rig::new(&world, rules, Options::default());
        for report in &world.reports {
            rig.push(report);
            rig.advance(report.1 - 3000);
            rig.look_and_tell(report.1);
        }
        let messages = rig.finish().split_off(1);
        assert_eq!(messages[0].state.breaks.silent, ["b".into()]);
        brief(&messages)
    };
    assert_eq!(silent_until(17_000), ["silent abc 0..13", "heard abc 0..16", "ended abc 0..29"]);
    assert_eq!(silent_until(99_000)[1], "left+parted a 0..24");
}

#[test]
fn a_group_that_parks_has_parted_and_nobody_has_left() {
    let aside = |object, second: f64| {
        // The last one creeps up for a while, and so is parked later.
        let creep = if object == 2 { (second - 9.0).clamp(0.0, 4.0) * 0.9 } else { 0.0 };
        [stops_after(9.0, second)[0] + creep, 0.0]
    };
    let mut world = column(&["a", "b", "c"], 3, aside);
    world.query = world.query.with_parked(std::time::Duration::from_secs(5), 0.5);
    assert_eq!(brief(&told(&world, rules(&world))), ["parted abc 0..15", "ended abc 0..13"]);
}

#[test]
fn the_distance_of_a_message_is_that_at_its_time() {
    // The fourth is one report behind, and the journey is held back until it has come 45.
    let mut world = column(&["a", "b", "c", "d"], 3, |_, _| [0.0; 2]);
    world.reports.sort_by_key(|(id, time, _)| time + if id == "d" { 1500 } else { 0 });
    let mut rules = AlertRules { update_ms: 3000, ..rules(&world) };
    rules.selection.min_travel = 45.0;
    let messages = with_every_look(&world, rules);
    assert!(messages.len() > 5);
    for JourneyMessage { state, .. } in &messages {
        assert!((state.distance - state.time as f64 / 100.0).abs() <= 2.0, "{state:?}");
    }

    // Two drive on after the third has stopped, which ends the journey.
    let world =
        column(&["a", "b", "c"], 3, |object, it| stops_after([99.0, 99.0, 9.0][object], it));
    let end = with_every_look(&world, plain_rules(world.query)).pop().unwrap().state;
    assert_eq!((end.time, end.distance.round()), (9000, 90.0));
    assert_eq!(end.past.trail.last(), Some(&(9000, end.centre)));
}

/// Checks each `left` that no later message undoes, and returns how many there were. It is true if at
/// both its ticks no cluster holds the member with m - 1 of those who stay.
fn check_lefts(
    messages: &[JourneyMessage],
    (positions, query): (&Positions, &Query),
    has_outsiders: bool,
    seed: u64,
) -> usize {
    let mut count = 0;
    for JourneyMessage { kind, state, seq } in messages {
        let Some(update) = kind.update().filter(|it| it.changes.contains(&Change::Left)) else {
            continue;
        };
        let own = || messages.iter().filter(|it| it.state.id == state.id);
        let has_joined = |id: &Arc<str>, it: &JourneyMessage| {
            it.kind.update().is_some_and(|it| it.joined.contains(id))
        };
        for (id, left_at, _) in state.breaks.away.iter().filter(|it| update.left.contains(&it.0)) {
            let last = left_at / query.tick_ms;
            // A gap is known only once the watermark has closed it, when a new run may have begun.
            let has_gap = |id: &str| {
                let is_absent = |tick| positions.get(&tick).is_none_or(|it| !it.contains_key(id));
                (state.start / query.tick_ms..last)
                    .any(|tick| is_absent(tick) && is_absent(tick + 1))
            };
            if has_gap(id) || own().any(|it| it.seq > *seq && has_joined(id, it)) {
                continue;
            }
            let is_new = |id| {
                own().any(|it| {
                    it.seq <= *seq && it.state.time >= left_at - query.tick_ms && has_joined(id, it)
                })
            };
            let staying = state
                .members
                .iter()
                .filter(|it| !(is_new(it) || has_gap(it) || state.breaks.silent.contains(it)));
            let staying: Vec<&str> = staying.map(|it| &**it).collect();
            // A border may be shared from m = 4 on. Then it takes all who stay.
            let enough = if query.min_objects < 4 {
                query.min_objects as usize - 1
            } else {
                state.members.len()
            };
            for tick in [last - 1, last] {
                let mut frame = positions.get(&tick).cloned().unwrap_or_default();
                frame.retain(|other, _| {
                    has_outsiders || staying.contains(&&**other) || **other == **id
                });
                let is_with_others = clusters(&frame, query).iter().any(|cluster| {
                    cluster.contains(&**id)
                        && staying.iter().filter(|&&it| cluster.contains(it)).count() >= enough
                });
                assert!(!is_with_others, "seed {seed}: {id} at {tick}");
            }
            count += 1;
        }
    }
    count
}

#[test]
fn in_random_worlds_a_member_that_has_left_was_not_with_the_others() {
    let lefts = seeds(1000).map(|seed| {
        // Objects jump here, so nothing says where an outsider that has yet to report may be.
        let (world, messages) = super::journeys::run(seed + (2 << 32), true);
        check_lefts(&messages, (&positions(&world), &world.query), false, seed)
    });
    let lefts: usize = lefts.sum();
    assert!(lefts > 200, "too dull: {lefts}");
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Stops,
    FallsSilent,
    Splits,
}

const FAULT_MS: i64 = 600_000;
const END_MS: i64 = 840_000;

/// Columns on parallel roads, with the default tick and gap. Each has at most one fault.
struct Fleet {
    world: World,
    /// When each report arrives and through which partition, in the order of the reports.
    arrivals: Vec<(i64, i32)>,
    /// Each column's fault, size and longest interval.
    columns: Vec<(Fault, usize, i64)>,
    has_outage: bool,
}

fn name(column: usize, place: usize) -> Arc<str> {
    format!("{column}-{place}").into()
}

impl Fleet {
    fn new(generator: &mut Generator) -> Self {
        let (m, partitions) = (generator.pick(&[2, 3, 3, 4]), generator.pick(&[1, 3, 40]));
        let outage = generator.pick(&[None, None, Some(20_000), Some(100_000)]).map(|length| {
            let start = generator.0.random_range(300_000..500_000);
            // The whole feed or one partition, whose reports are either lost or come afterwards.
            (
                start..start + length,
                partitions == 3 && generator.0.random_bool(0.5),
                generator.0.random_bool(0.5),
            )
        });
        let (mut sent, mut columns) = (Vec::new(), Vec::new());
        for column in 0..6 {
            let fault = if column < 3 {
                Fault::None
            } else {
                generator.pick(&[Fault::Stops, Fault::FallsSilent, Fault::Splits])
            };
            let size = if fault == Fault::Splits { 2 * m } else { m + generator.pick(&[0, 0, 2]) };
            // From m = 4 on, a mere chain is no cluster.
            let spacing = if m < 4 { generator.pick(&[10.0, 70.0]) } else { 10.0 };
            let mut longest = 0;
            for place in 0..size {
                let (interval, upload, delay) = match fault {
                    Fault::None if column > 0 => {
                        generator.pick(&[(2, 1, 0), (45, 1, 0), (90, 1, 0), (2, 25, 0), (5, 1, 40)])
                    }
                    _ => (generator.pick(&[2, 5, 10]), 1, 0),
                };
                let (interval, partition) =
                    (interval * 1000, ((column * 8 + place) % partitions) as i32);
                longest = longest.max(interval);
                let mut times = vec![generator.0.random_range(0..interval)];
                while let Some(&last) = times.last().filter(|&&last| last < END_MS) {
                    times.push(last + interval - generator.0.random_range(0..interval / 10));
                }
                for batch in times.chunks(upload) {
                    for &time in batch {
                        let is_hit = time > FAULT_MS
                            && place >= if fault == Fault::Splits { m } else { size - 1 };
                        let (driven, since) =
                            (time as f64 / 100.0, (time - FAULT_MS) as f64 / 100.0);
                        let [x, y] = match fault {
                            Fault::FallsSilent if is_hit => continue,
                            Fault::Stops if is_hit => [driven - since, 0.0],
                            Fault::Splits if is_hit => [driven, since.min(400.0)],
                            _ => [driven, 0.0],
                        };
                        let due = batch[batch.len() - 1] + delay * 1000;
                        let mut arrival = due;
                        match &outage {
                            Some((span, is_partial, is_lost))
                                if span.contains(&arrival) && (!is_partial || partition == 0) =>
                            {
                                match is_lost {
                                    true => continue,
                                    false => arrival = span.end,
                                }
                            }
                            _ => {}
                        }
                        let position = [x - spacing * place as f64, y + 1000.0 * column as f64];
                        sent.push((
                            (arrival, due, partition),
                            (name(column, place).to_string(), time, position),
                        ));
                    }
                }
            }
            columns.push((fault, size, longest));
        }
        sent.sort_by_key(|&(order, _)| order);
        let (arrivals, reports) =
            sent.into_iter().map(|((at, _, partition), it)| ((at, partition), it)).unzip();
        let query = Query::new(m as u32, 19, 80.0);
        let world =
            World { query, coordinates: Coordinates::Planar, reports, outside_one_in: None };
        Self { world, arrivals, columns, has_outage: outage.is_some() }
    }

    /// All messages, and the moment at which each of those before the end was committed. `kills` is the
    /// chance of one in each second.
    fn run(
        &self,
        rules: &AlertRules,
        kills: f64,
        generator: &mut Generator,
    ) -> (Vec<JourneyMessage>, Vec<i64>) {
        let (mut rig, reports) = (
            Rig::new(&self.world, rules.clone(), Options::without_delay()),
            Vec::from_iter(&self.world.reports),
        );
        let (mut read, mut moments) = (0, Vec::new());
        rig.tracker.is_looking = true;
        for now in (0..END_MS).step_by(1000) {
            // As in the daemon, all reports of a batch arrive at one moment.
            rig.clock = now;
            while let Some(&(_, partition)) = self.arrivals.get(read).filter(|it| it.0 <= now) {
                rig.push_through(partition, reports[read]);
                read += 1;
            }
            if now % 10_000 == 0 {
                rig.advance(now - 160_000);
            }
            rig.look_and_tell(now);
            if generator.0.random_bool(kills) {
                rig.crash(&reports[..read], Options::without_delay());
                rig.look_and_tell(now);
            }
            rig.commit();
            moments.resize(rig.published.len(), now);
            if now % 60_000 == 0 {
                rig.take_snapshot(read);
            }
        }
        reports[read..].iter().for_each(|report| rig.push(report));
        (rig.finish(), moments)
    }

    /// The first of the two ticks at which the column is no longer whole.
    fn broken_from(&self, column: usize, positions: &Positions) -> i64 {
        let size = self.columns[column].1;
        let is_whole = |frame| {
            let all = |cluster: &std::collections::BTreeSet<String>| {
                (0..size).all(|it| cluster.contains(&*name(column, it)))
            };
            clusters(frame, &self.world.query).iter().any(all)
        };
        let mut after = positions.range(FAULT_MS / 10_000..);
        after.find(|(_, frame)| !is_whole(frame)).unwrap().0 * 10_000
    }
}

#[test]
fn in_a_fleet_each_break_is_told_once_and_in_time_and_sound_groups_get_none() {
    let mut timed = 0;
    for seed in seeds(60) {
        let generator = &mut Generator::new(seed);
        let (fleet, kills) = (Fleet::new(generator), generator.pick(&[0.0, 0.02]));
        let (world, rules) =
            (&fleet.world, AlertRules { update_ms: 60_000, ..plain_rules(fleet.world.query) });
        let ((messages, moments), positions) =
            (fleet.run(&rules, kills, generator), positions(world));
        assert_eq!(ended(&messages, &rules), expected(world, &rules), "seed {seed}");
        check_lefts(&messages, (&positions, &world.query), true, seed);

        let mut told = BTreeMap::<_, Vec<_>>::new();
        for (message, &moment) in messages.iter().zip(&moments) {
            let changes = message.kind.update().into_iter().flat_map(|it| &it.changes);
            for &change in changes.filter(|&&it| !matches!(it, Change::Joined | Change::Parted)) {
                let who = [&message.kind.update().unwrap().left[..], &message.state.breaks.silent]
                    .concat();
                let column: usize = message.state.members[0][..1].parse().unwrap();
                told.entry(column).or_default().push(((change, who), moment));
            }
        }
        for (column, &(fault, size, interval)) in fleet.columns.iter().enumerate() {
            let (told, moments): (Vec<_>, Vec<_>) =
                told.remove(&column).unwrap_or_default().into_iter().unzip();
            let last = vec![name(column, size - 1)];
            let two_ticks_on = || fleet.broken_from(column, &positions) + 10_000 + interval;
            let expected = match fault {
                Fault::None => None,
                Fault::Stops => Some(((Change::Left, last), two_ticks_on())),
                Fault::Splits => Some(((Change::Split, vec![]), two_ticks_on())),
                Fault::FallsSilent => Some(((Change::Silent, last), FAULT_MS + 30_000)),
            };
            let (expected, due) = expected.unzip();
            assert_eq!(
                told,
                Vec::from_iter(expected),
                "seed {seed}, column {column}, outage {}",
                fleet.has_outage
            );
            if let Some((due, &moment)) = due.zip(moments.first()).filter(|_| kills == 0.0) {
                assert!(
                    (FAULT_MS..=due + 2000).contains(&moment),
                    "seed {seed}, {fault:?}: {moment} for {due}"
                );
                timed += 1;
            }
        }
    }
    assert!(timed > 50, "too dull: {timed}");
}
