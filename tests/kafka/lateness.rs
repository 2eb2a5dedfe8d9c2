//! Late reports are measured, and the advised `--lateness` keeps them.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

/// The rows in the order of their arrival, if each is sent `delay` seconds after its time.
fn delayed(rows: &[Row], mut delay: impl FnMut(usize, &Row) -> i64) -> Vec<Row> {
    let mut sent: Vec<_> =
        rows.iter().enumerate().map(|(at, row)| (row.time + delay(at, row), row)).collect();
    sent.sort_by_key(|&(sent, _)| sent);
    sent.into_iter().map(|(_, row)| row.clone()).collect()
}

fn advised_lateness(text: &str) -> &str {
    let (_, rest) = text.rsplit_once("99.9% would fit --lateness ").expect(text);
    rest.split('"').next().unwrap()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_advised_lateness_keeps_uploads_and_delayed_reports() {
    let rows = Fleet::punctual(1500, 2).rows(61);
    let mut random = ChaCha8Rng::seed_from_u64(61);
    let uploads = delayed(&rows, |at, row| 119 - (row.time + 3 * (at % 40) as i64) % 120);
    let stragglers = delayed(&rows, |_, _| match random.random_bool(0.3) {
        true => random.random_range(120..=1200),
        false => 0,
    });
    for sent in [uploads, stragglers] {
        let scenario = Scenario::new("advice", 2);
        scenario.send(&sent);
        let daemon = scenario.start_static("");
        scenario.await_commit();
        let late = daemon.metric(r#"reports_dropped_total{reason="late"}"#);
        let within = daemon.metric(r#"report_lateness_seconds_bucket{le="5"}"#);
        // The few others continue a track that the engine still waits for.
        let beyond = daemon.metric("report_lateness_seconds_count") - within;
        assert!((0.99 * beyond..=beyond).contains(&late), "{late} of {beyond}");
        wait_until("the page advises", || {
            daemon.get("/api/convoys").1.contains("would fit --lateness")
        });
        daemon.await_log("would fit --lateness");
        let log = daemon.stop();
        assert!(
            log.contains(&format!("totals: 60000 reports read; not used: {late} late")),
            "{log}"
        );

        let advised = scenario.second_group();
        let log = advised.run_to_end(&format!("--lateness {}", advised_lateness(&log)));
        assert!(advised.assert_exact(&rows).len() <= rows.len() / 1000);
        assert!(log.contains("totals: 60000 reports read") && !log.contains("would fit"), "{log}");
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_parked_tracker_that_repeats_its_last_fix_is_not_late() {
    let scenario = Scenario::new("repeats", 1);
    let rows = Fleet::punctual(300, 1).rows(62);
    let parked = Row { id: "parked".into(), position: [0, -5000], ..rows[0].clone() };
    let seconds = rows.chunks(40).map(|second| [second, std::slice::from_ref(&parked)].concat());
    scenario.send(&seconds.collect::<Vec<_>>().concat());
    let daemon = scenario.start_static("");
    daemon.await_metric("reports_duplicate_total", 299);
    assert_eq!(daemon.metric("reports_dropped_total"), 0.0);
    assert!(daemon.stop().contains("not used: 299 duplicate"));
    assert!(scenario.dead_letters().is_empty());
}
