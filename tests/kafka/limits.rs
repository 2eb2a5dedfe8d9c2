//! A limit that the live feed fits stops neither a backlog nor a restore, and anchors can expire.

use crate::support::*;

/// Live, the fleets here need 40 reports for each second of k, the gap and the lateness, and 80
/// objects while their ids change.
const TIGHT: &str = "--max-buffered-reports 700 --max-objects 90";
const PARKED: &str = "--parked-after 1min";

/// 40 objects at a time, each under a new id every `lifetime` seconds.
fn changing_ids(seconds: i64, partitions: i32, lifetime: i64) -> Vec<Row> {
    let rename = |row: Row| Row { id: format!("{}-{}", row.id, row.time / lifetime), ..row };
    Fleet::punctual(seconds, partitions).rows(11).into_iter().map(rename).collect()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_backlog_on_many_partitions_fits_the_limits_of_the_live_feed() {
    let scenario = Scenario::new("tight-backlog", 8);
    let rows = changing_ids(1500, 8, 40);
    scenario.send(&rows);
    scenario.run_to_end(TIGHT);
    assert!(scenario.assert_exact(&rows).is_empty());
    assert_same(&detect(&rows, TIGHT), &scenario.events());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_restore_fits_them_too_from_the_journal_and_from_a_snapshot_of_what_was_read_ahead() {
    let scenario = Scenario::new("tight-restore", 4);
    let rows = changing_ids(1200, 4, 40);
    let (early, late) = rows.split_at(40 * 1000);
    let flags = format!("{TIGHT} --snapshot-interval 1h");
    let killed = scenario.start_static(&flags);
    scenario.trickle(early);
    scenario.await_commit();
    drop(killed);

    // Partition 0 holds the watermark back, so the others are read ahead.
    let (slow, fast): (Vec<_>, Vec<_>) = late.iter().cloned().partition(|row| row.partition == 0);
    scenario.send(&fast);
    let stopped = scenario.start_static(&flags);
    stopped.await_metric("read_ahead_reports", 1500);
    assert!(stopped.metric("buffered_reports") <= 700.0 && stopped.metric("live_objects") <= 90.0);
    stopped.stop();

    scenario.send(&slow);
    scenario.run_to_end(TIGHT);
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_limit_below_what_the_live_feed_needs_stops_a_backlog() {
    let scenario = Scenario::new("too-tight", 3);
    let rows = changing_ids(300, 3, 40);
    scenario.send(&rows);
    let log = scenario.start_static("--stop-at-end --max-buffered-reports 150").expect_exit(1);
    assert!(
        log.contains("more than 150 buffered reports; to allow that, raise --max-buffered-reports")
    );
    scenario.run_to_end(TIGHT);
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn anchors_show_in_the_gauge_and_their_expiry_can_be_switched_on_without_a_reset() {
    let scenario = Scenario::new("anchors", 3);
    // The ids change one after another, so that most of the live fleet always has a vote on time.
    let rename = |(index, row): (usize, Row)| {
        let generation = (row.time + index as i64 % 40 * 5) / 200;
        Row { id: format!("{}-{generation}", row.id), ..row }
    };
    let rows = Fleet::punctual(4000, 3).rows(11).into_iter().enumerate().map(rename);
    let rows: Vec<_> = rows.collect();
    let limited = format!("{PARKED} --max-objects 250 --snapshot-interval 1h");
    let expiring = format!("{limited} --anchor-expiry 30s");
    scenario.send(&rows[..36_000]);
    let daemon = scenario.start_static(&limited);
    daemon.await_metric("live_objects", 200);
    daemon.await_metric("anchor_only_objects", 150);
    scenario.await_commit();
    drop(daemon);

    scenario.send(&rows[36_000..60_000]);
    let log = scenario.start_static(&limited).expect_exit(1);
    assert!(log.contains("--anchor-expiry") && log.contains("raise --max-objects"));

    let killed = scenario.start_static(&expiring);
    scenario.send(&rows[60_000..100_000]);
    scenario.await_commit();
    drop(killed);
    scenario.send(&rows[100_000..]);
    scenario.run_to_end(&expiring);
    assert_same(&scenario.events(), &detect(&rows, PARKED));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn anchors_expire_in_the_daemon_as_in_detect_through_a_kill() {
    let scenario = Scenario::new("expiry", 2);
    // Objects 0 to 2 stand still, and are silent for 30 s and for 31 s in turn.
    let mut rows = Fleet::punctual(600, 2).rows(12);
    rows.retain_mut(|row| {
        let stands = ["o0", "o1", "o2"].contains(&row.id.as_str());
        if stands {
            row.position = [0, -5000];
        }
        !stands || !matches!(row.time % 100, 21..50 | 70..100)
    });
    let (kept, expiring) = ("--parked-after 10s", "--parked-after 10s --anchor-expiry 30s");
    let (early, late) = rows.split_at(rows.len() / 2);
    scenario.send(early);
    let killed = scenario.start_static(&format!("{expiring} --snapshot-interval 0s"));
    scenario.await_commit();
    drop(killed);
    scenario.send(late);
    scenario.run_to_end(expiring);
    let expected = detect(&rows, expiring);
    assert_same(&scenario.events(), &expected);
    assert_eq!(expected.len(), detect(&rows, kept).len() + 2 * 5);
}
