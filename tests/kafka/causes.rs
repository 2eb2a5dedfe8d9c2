//! What keeps the daemon from working is named, or it adapts.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rdkafka::admin::{AdminOptions, AlterConfig, ResourceSpecifier};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, Producer};

use crate::support::*;

/// A `max.message.bytes` that hosted brokers have.
pub const SMALL_LIMIT: usize = 256_000;

/// Sends messages that can be neither read nor compressed.
pub fn send_noise(scenario: &Scenario, messages: usize, bytes: usize) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut noise = || Some((0..bytes).map(|_| random.random()).collect());
    let records =
        (0..messages).map(|_| Record { key: "k".into(), value: noise(), headers: [].into() });
    scenario.broker.write(&scenario.input, &records.collect::<Vec<_>>());
}

#[test]
#[ignore = "needs Java and Maven"]
fn a_lone_broker_with_stock_settings_is_named_as_the_cause() {
    const OFFSETS: &str = "offsets.topic.replication.factor";
    const TRANSACTIONS: &str = "transaction.state.log.replication.factor";
    let (own, broker) = OwnBroker::start_with(19730, |_| format!("{OFFSETS}=3\n{TRANSACTIONS}=3"));
    let scenario = Scenario::on(broker, "stock", 1);
    let rows = Fleet::punctual(100, 1).rows(61);
    scenario.send(&rows);
    let cause = |setting| format!("{setting} is 3 and it has 1 broker.");
    let set = |setting| {
        own.script("stop");
        let path = own.dir.path().join("server.properties");
        let properties = std::fs::read_to_string(&path).unwrap();
        std::fs::write(path, format!("{properties}{setting}=1\n")).unwrap();
        own.script("start");
    };

    let daemon = scenario.start("--stop-at-end");
    let printed = check(&scenario, "", 1);
    for setting in [OFFSETS, TRANSACTIONS] {
        assert!(printed.contains(&cause(setting)), "{printed}");
        daemon.await_log(&cause(setting));
    }
    assert_eq!(daemon.get("/readyz"), (503, "starting\n".into()));

    set(OFFSETS);
    let printed = check(&scenario, "", 1);
    assert!(printed.contains(&cause(TRANSACTIONS)) && !printed.contains(OFFSETS), "{printed}");
    check(&scenario, "--guarantee at-least-once", 0);
    assert_eq!(daemon.get("/readyz"), (503, "starting\n".into()));

    set(TRANSACTIONS);
    daemon.expect_exit(0);
    assert_same(&scenario.events(), &detect(&rows, ""));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_transaction_timeout_that_the_brokers_refuse_stops_a_standby_before_it_is_ready() {
    let scenario = Scenario::new("timeout", 1);
    let flags = "-X transaction.timeout.ms=86400000";
    for text in [check(&scenario, flags, 1), scenario.start(flags).expect_exit(1)] {
        assert!(text.contains("lower -X transaction.timeout.ms"), "{text}");
        assert!(!text.contains("new role"), "{text}");
    }
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_second_feed_in_the_group_stops_and_leaves_the_first_alone() {
    let (first, other) = (Scenario::new("one-group", 1), Scenario::new("other-feed", 1));
    let rows = Fleet::punctual(100, 1).rows(62);
    let daemon = first.start("");
    first.send(&rows[..2000]);
    first.await_commit();

    other.send(&rows);
    let flags = format!(
        "--input-topic {} --state-topic {} --output-topic {}",
        other.input,
        other.topic("state"),
        other.topic("out")
    );
    for text in [check(&first, &flags, 2), first.start(&flags).expect_exit(2)] {
        assert!(text.contains(&format!("has topic {}", first.topic("state"))), "{text}");
        assert!(text.contains("its own --group") && !text.contains("new role"), "{text}");
    }
    first.send(&rows[2000..]);
    first.await_commit();
    assert_eq!(daemon.metric("recoveries_total"), 0.0);

    // A member that has died is no obstacle, although the group still lists it.
    drop(daemon);
    first.start(&format!("{flags} --stop-at-end")).expect_exit(0);
    assert_same(&other.events(), &detect(&rows, ""));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn an_instance_that_is_fenced_names_the_id_and_the_likely_cause() {
    let scenario = Scenario::new("fenced", 1);
    let rows = Fleet::punctual(100, 1).rows(63);
    let daemon = scenario.start_static("");
    daemon.await_role("active");
    let id = format!("{}-0", scenario.group);
    let rival: BaseProducer =
        scenario.broker.config().set("transactional.id", &id).create().unwrap();
    rival.init_transactions(TIMEOUT).unwrap();

    scenario.send(&rows);
    daemon.await_log(&format!("another producer has taken transactional id {id}"));
    scenario.await_commit();
    assert!(daemon.stop().contains("two feeds have the same --group"));
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_deleted_output_topic_is_named_and_the_events_wait_for_it() {
    for flags in ["--guarantee exactly-once", "--guarantee at-least-once"] {
        let scenario = Scenario::new("deleted", 1);
        let (rows, output) = (Fleet::punctual(200, 1).rows(64), scenario.topic("out"));
        let daemon = scenario.start_static(flags);
        scenario.send(&rows[..4000]);
        scenario.await_commit();
        daemon.stop();
        let mut events = scenario.events();

        let daemon = scenario.start_static(flags);
        daemon.await_role("active");
        scenario.broker.delete(&output);
        // A broker applies changes in order, so once it has a later topic, this one is gone.
        Scenario::new("later", 1);
        scenario.send(&rows[4000..]);
        daemon.await_log(&format!("topic {output} has been deleted"));
        daemon.await_metric("commit_wait_seconds", 4);
        assert_eq!((daemon.get("/healthz").0, daemon.get("/readyz").0), (200, 503));

        scenario.broker.create(&output, 1, &[]);
        scenario.await_commit();
        wait_until("no commit waits", || daemon.metric("commit_wait_seconds") == 0.0);
        daemon.stop();
        scenario.run_to_end(flags);
        events.extend(scenario.events());
        assert_same(&events, &detect(&rows, ""));
    }
}

fn set_limit(scenario: &Scenario, kind: &str, bytes: usize) {
    let (topic, bytes) = (scenario.topic(kind), bytes.to_string());
    let policy = if kind == "state" { "compact" } else { "delete" };
    let config = AlterConfig::new(ResourceSpecifier::Topic(&topic))
        .set("max.message.bytes", &bytes)
        .set("cleanup.policy", policy);
    let admin = scenario.broker.admin();
    block_on(admin.alter_configs([&config], &AdminOptions::new())).unwrap().remove(0).unwrap();
    // A broker applies changes in order, so once it has a later topic, it has the limit.
    Scenario::new("later", 1);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn batches_snapshots_and_dead_letters_fit_small_topics_even_if_those_shrink_meanwhile() {
    // Without compression, and with time to fill, a batch is as large as it is allowed to be.
    const FLAGS: &str = "-X compression.codec=none -X linger.ms=100";
    let scenario = Scenario::new("small", 1);
    // Groups of three, whose events are all decided by the same tick.
    let first = Fleet::punctual(1, 1).rows(65).remove(0);
    let row = |second: i64, object: i64| Row {
        id: format!("vehicle-{object:032}"),
        time: first.time + second,
        position: [second * 20 + object % 3, object / 3 * 1000],
        partition: 0,
    };
    let rows: Vec<_> = (0..12).flat_map(|second| (0..4500).map(move |n| row(second, n))).collect();

    let daemon = scenario.start_static(FLAGS);
    daemon.await_role("active");
    for kind in ["out", "dead", "state"] {
        set_limit(&scenario, kind, SMALL_LIMIT);
    }
    send_noise(&scenario, 1, 2 * SMALL_LIMIT);
    send_noise(&scenario, 20, SMALL_LIMIT / 4);
    scenario.send(&rows);
    daemon.await_log(&format!("now has max.message.bytes={SMALL_LIMIT}"));
    scenario.await_commit();
    daemon.stop();
    let state = scenario.broker.read_settled(&scenario.topic("state"));
    assert!(
        state
            .iter()
            .any(|record| record.key.starts_with("snapshot/") && record.key.ends_with("/2"))
    );

    let log = scenario.run_to_end(FLAGS);
    assert!(!log.contains("going back"), "{log}");
    let events = scenario.events();
    assert!(events.concat().len() > 2 * SMALL_LIMIT);
    assert_same(&events, &detect(&rows, ""));
    let letters = scenario.dead_letters();
    let sizes: Vec<_> = letters.iter().map(|letter| letter.value.as_ref().unwrap().len()).collect();
    assert!((SMALL_LIMIT * 9 / 10..SMALL_LIMIT).contains(&sizes[0]));
    assert_eq!(sizes[1..], [SMALL_LIMIT / 4; 20]);
    let is_cut = |letter: &Record| letter.headers.contains_key("convoy-truncated");
    assert!(is_cut(&letters[0]) && !letters[1..].iter().any(is_cut));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn an_event_that_cannot_fit_its_topic_names_the_limit() {
    let scenario = Scenario::new("tiny", 1);
    let rows = Fleet::punctual(100, 1).rows(66);
    scenario.broker.create(&scenario.topic("out"), 1, &[("max.message.bytes", "100")]);
    scenario.send(&rows);
    let log = scenario.start_static("").expect_exit(1);
    let cause = format!("topic {} has max.message.bytes=100,", scenario.topic("out"));
    assert!(log.contains(&cause) && log.contains("batch.size"), "{log}");

    set_limit(&scenario, "out", SMALL_LIMIT);
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}

#[test]
fn brokers_that_list_no_rights_are_not_refused() {
    let mock = MockCluster::new(1).unwrap();
    for topic in ["positions", "convoys", "convoy-state"] {
        mock.create_topic(topic, 1, 1).unwrap();
    }
    let words = format!("check {QUERY} --brokers {}", mock.bootstrap_servers());
    let output = convoy(&words).output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{printed}");
    assert!(printed.contains("Read on group convoy could not be confirmed"), "{printed}");
    assert!(printed.contains("All is well, as far as could be confirmed."), "{printed}");
}
