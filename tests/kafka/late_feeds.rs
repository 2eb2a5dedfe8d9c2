//! With no lateness given, feeds that are late as real ones are give exactly what `detect` finds.

use std::time::SystemTime;

use crate::support::*;

const MINUTE: i64 = 60;
const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;

/// The defaults, which the other tests shorten.
const TICK_AND_GAP: &str = "--tick 10s --max-gap 5min";

/// A fleet that reports every `interval` seconds for a `length` of time, up to now.
fn fleet(objects: i32, interval: i64, length: i64) -> Vec<Row> {
    let start = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64 / 60 * 60 - length;
    let rows = Fleet { objects, ..Fleet::punctual(length / interval, 3) }.rows(91);
    let first = rows[0].time;
    rows.into_iter().map(|row| Row { time: start + (row.time - first) * interval, ..row }).collect()
}

/// What is sent in each minute. `sent` is given a row's object and its time since the start.
fn by_minute(rows: &[Row], sent: impl Fn(i64, i64) -> i64) -> Vec<Vec<Row>> {
    let sent = |row: &Row| sent(row.id[1..].parse().unwrap(), row.time - rows[0].time);
    let mut rows = rows.to_vec();
    rows.sort_by_key(|row| (sent(row), row.id.clone()));
    rows.chunk_by(|a, b| sent(a) / MINUTE == sent(b) / MINUTE).map(<[_]>::to_vec).collect()
}

fn start(scenario: &Scenario, flags: &str) -> Daemon {
    let flags = scenario.with_journeys(&format!(
        "-X group.instance.id=solo --idle-after 2s {TICK_AND_GAP} {flags}"
    ));
    let mut command = scenario.command("run", &flags);
    command.env_remove("CONVOY_LATENESS");
    Daemon::start(command)
}

/// Sends each minute only when the daemon has read the one before, so that it never has a backlog.
fn send_live(scenario: &Scenario, daemon: &Daemon, minutes: &[Vec<Row>]) {
    daemon.await_role("active");
    let mut sent = daemon.metric("reports_total") as usize;
    for rows in minutes {
        scenario.post(rows);
        sent += rows.len();
        daemon.await_metric("reports_total", sent);
    }
}

#[track_caller]
fn await_lateness(daemon: &Daemon, reason: &str) -> f64 {
    let series = format!(r#"lateness_seconds{{detection="0",reason="{reason}""#);
    daemon.await_metric(&series, 1);
    daemon.metric(&series)
}

/// Ends the live run, and has a second group read the same topic as a backlog.
#[track_caller]
fn assert_nothing_is_lost(live: Scenario, rows: &[Row]) {
    let (events, journeys) = (detect(rows, TICK_AND_GAP), detect_journeys(rows, TICK_AND_GAP));
    let backfill = live.second_group();
    for scenario in [live, backfill] {
        start(&scenario, "--stop-at-end").expect_exit(0);
        assert_eq!(scenario.dead_letters().first(), None);
        assert_same(&scenario.events(), &events);
        assert_same(&ended_journeys(&scenario.journey_messages()), &journeys);
    }
}

#[track_caller]
fn assert_feed_loses_nothing(name: &str, sent: impl Fn(i64, i64) -> i64) {
    let (scenario, rows) = (Scenario::new(name, 3), fleet(40, 10, 90 * MINUTE));
    let daemon = start(&scenario, "");
    send_live(&scenario, &daemon, &by_minute(&rows, sent));
    daemon.stop();
    assert_nothing_is_lost(scenario, &rows);
}

fn upload(object: i64, period: i64, time: i64) -> i64 {
    time + period - (time + 37 * object) % period
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn trackers_that_upload_every_2_to_15_minutes_lose_nothing() {
    assert_feed_loses_nothing("uploads", |object, time| {
        upload(object, (2 + object % 14) * MINUTE, time)
    });
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn trackers_that_upload_every_2_minutes_lose_nothing() {
    assert_feed_loses_nothing("short-uploads", |object, time| upload(object, 2 * MINUTE, time));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn vehicles_that_empty_an_hours_memory_lose_nothing() {
    assert_feed_loses_nothing("dead-zone", |object, time| {
        if object < 4 && (15 * MINUTE..75 * MINUTE).contains(&time) { 75 * MINUTE } else { time }
    });
}

/// The first partition's producer stalls for `minutes`, a quarter of an hour before the feed's end.
#[track_caller]
fn assert_stall_loses_nothing(name: &str, rows: &[Row], minutes: usize) {
    let (scenario, all) = (Scenario::new(name, 3), by_minute(rows, |_, time| time));
    let (history, rest) = all.split_at(all.len() - 15);
    scenario.send(&history.concat());
    let daemon = start(&scenario, "");
    scenario.await_commit();
    assert_eq!(await_lateness(&daemon, "tidy"), 30.0);

    let (stalled, others): (Vec<_>, Vec<_>) =
        rest[..minutes].concat().into_iter().partition(|row| row.partition == 0);
    send_live(&scenario, &daemon, std::slice::from_ref(&others));
    daemon.await_metric("watermark_seconds", others[others.len() - 1].time as usize - 30);
    send_live(&scenario, &daemon, &[&[stalled], &rest[minutes..]].concat());
    scenario.await_commit();
    drop(daemon);
    assert_nothing_is_lost(scenario, rows);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_producer_that_stalls_for_a_minute_loses_nothing() {
    assert_stall_loses_nothing("stall", &fleet(40, 10, HOUR), 1);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_stall_of_four_minutes_loses_nothing_of_a_feed_that_has_been_tidy_for_a_week() {
    assert_stall_loses_nothing("tidy-week", &fleet(12, MINUTE, 8 * DAY), 4);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_wait_is_explained_and_what_was_learned_is_kept_through_a_kill_and_a_stop() {
    let scenario = Scenario::new("learned", 3);
    let rows = Vec::from_iter(
        fleet(40, 10, HOUR).into_iter().map(|row| Row { time: row.time - 9 * DAY, ..row }),
    );
    let minutes =
        by_minute(&rows, |object, time| if (object, time) == (7, 600) { 1200 } else { time });
    scenario.send(&minutes.concat());
    for is_killed in [true, false, false] {
        let daemon = start(&scenario, "");
        // The report came a little before the others of that moment.
        assert!((1180.0..=1200.0).contains(&await_lateness(&daemon, "late_reports")));
        let why = "for late reports, as some came very late in the last week; --max-lateness";
        daemon.await_log(why);
        wait_until("the page says why", || daemon.get("/api/convoys").1.contains(why));
        scenario.await_commit();
        if !is_killed {
            daemon.stop();
        }
    }
    let daemon = start(&scenario, "--max-lateness 3min");
    assert_eq!(await_lateness(&daemon, "late_reports"), 180.0);
    daemon.await_metric("watermark_seconds", rows[rows.len() - 1].time as usize - 180);
}
