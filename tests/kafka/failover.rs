//! Several instances in one group.

use std::time::{Duration, Instant};

use crate::support::*;

/// The scenarios' session timeout of 6 s, and 5 s for the restore.
const TAKEOVER: Duration = Duration::from_secs(6 + 5);

fn leader_and_standby(scenario: &Scenario, flags: &str) -> (Daemon, Daemon) {
    let flags = format!("--snapshot-interval 1s {flags}");
    let leader = scenario.start(&flags);
    leader.await_role("active");
    let standby = scenario.start(&flags);
    standby.await_role("standby");
    assert_eq!(
        leader.metric("restore_seconds_count"),
        1.0,
        "a standby does not disturb the leader"
    );
    (leader, standby)
}

/// Sends `rows`, disrupts the leader in the middle of them, and waits for the standby.
fn take_over(scenario: &Scenario, rows: &[Row], standby: &Daemon, disrupt: impl FnOnce()) {
    std::thread::scope(|threads| {
        threads.spawn(|| scenario.trickle(rows));
        std::thread::sleep(Duration::from_secs(1));
        disrupt();
        let disrupted = Instant::now();
        standby.await_role("active");
        println!("takeover after {:?}", disrupted.elapsed());
        assert!(disrupted.elapsed() < TAKEOVER);
    });
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_standby_takes_over_from_a_killed_leader() {
    let scenario = Scenario::new("killed-leader", 3);
    let rows = Fleet { delayed: 0.02, ..Fleet::punctual(600, 3) }.rows(11);
    let (leader, standby) = leader_and_standby(&scenario, "");
    take_over(&scenario, &rows, &standby, || drop(leader));
    scenario.await_commit();
    standby.stop();
    scenario.run_to_end("");
    scenario.assert_undisturbed(&rows);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_paused_leader_is_fenced_and_later_takes_over_again() {
    let scenario = Scenario::new("paused-leader", 3);
    let rows = Fleet { delayed: 0.02, ..Fleet::punctual(900, 3) }.rows(12);
    let parts: Vec<_> = rows.chunks(rows.len() / 3).collect();
    let flags = scenario.with_journeys("");
    let (leader, standby) = leader_and_standby(&scenario, &flags);
    take_over(&scenario, parts[0], &standby, || leader.signal(libc::SIGSTOP));
    scenario.await_commit();
    leader.signal(libc::SIGCONT);
    scenario.trickle(parts[1]);
    leader.await_role("standby");
    wait_until("the old leader reports no partition", || leader.series("partition_lag").is_empty());

    take_over(&scenario, parts[2], &leader, || drop(standby.stop()));
    scenario.await_commit();
    leader.stop();
    scenario.run_to_end(&flags);
    scenario.assert_undisturbed(&rows);
    scenario.assert_exact_journeys(&rows, "");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn partition_scope_goes_from_one_to_three_to_two_instances_and_gains_a_partition() {
    let mut scenario = Scenario::new("scale-out", 5);
    // All fleets have the same ids and roads, so any mixing would show.
    let fleets: Vec<Vec<Row>> = (0..6)
        .map(|partition| {
            Fleet::punctual(300, 1)
                .rows(partition as u64)
                .into_iter()
                .map(|row| Row { partition, ..row })
                .collect()
        })
        .collect();
    let third = |index: usize| -> Vec<Row> {
        (index * 4000..(index + 1) * 4000)
            .flat_map(|row| fleets[..5].iter().map(move |fleet| fleet[row].clone()))
            .collect()
    };
    let await_shares = |daemons: &[Daemon], expected: &[usize]| {
        wait_until(&format!("the shares are {expected:?}"), || {
            let mut shares: Vec<_> =
                daemons.iter().map(|daemon| daemon.series("partition_lag").len()).collect();
            shares.sort_unstable();
            shares == expected
        });
    };

    let flags = "--scope partition --threads 1";
    let mut daemons = vec![scenario.start(flags)];
    await_shares(&daemons, &[5]);
    scenario.trickle(&third(0));
    daemons.extend([scenario.start(flags), scenario.start(flags)]);
    scenario.trickle(&third(1));
    await_shares(&daemons, &[1, 2, 2]);
    daemons[0].signal(libc::SIGTERM);
    scenario.trickle(&third(2));
    daemons.remove(0).expect_exit(0);
    await_shares(&daemons, &[2, 3]);
    scenario.grow(6);
    scenario.send(&fleets[5]);
    await_shares(&daemons, &[3, 3]);
    scenario.await_commit();
    daemons.into_iter().for_each(|daemon| drop(daemon.stop()));
    scenario.run_to_end(flags);

    let events = scenario.events();
    let mut named = 0;
    for (partition, fleet) in fleets.iter().enumerate() {
        let name = format!(r#","partition":{partition}"#);
        let own: Vec<_> = events
            .iter()
            .filter(|event| event.contains(&name))
            .map(|event| event.replace(&name, ""))
            .collect();
        assert_same(&own, &detect(fleet, ""));
        named += own.len();
    }
    assert_eq!(named, events.len());
}
