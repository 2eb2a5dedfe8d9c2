//! The manual's table of access rights, on a broker that enforces ACLs.

use std::ffi::CString;
use std::ptr;

use rdkafka::bindings as native;
use rdkafka::bindings::rd_kafka_AclOperation_t::*;
use rdkafka::bindings::rd_kafka_AclPermissionType_t::RD_KAFKA_ACL_PERMISSION_TYPE_ALLOW;
use rdkafka::bindings::rd_kafka_ResourcePatternType_t::*;
use rdkafka::bindings::rd_kafka_ResourceType_t::*;
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR;

use crate::causes::{SMALL_LIMIT, send_noise};
use crate::support::*;

/// A resource, as the manual's first column has it, and an operation on it.
type Right = (&'static str, &'static str);

const INPUT: &str = "Each input topic";
const OUTPUT: &str = "The output topic";
const JOURNEYS: &str = "The journey topic";
const ENCOUNTERS: &str = "The encounter topic";
const DEAD_LETTERS: &str = "The dead-letter topic";
const STATE: &str = "The state topic";
const GROUP: &str = "The group";
const TRANSACTIONS: &str = "Transactional ids with the prefix `GROUP-`";
/// Not in the manual: the one id that a lone detection uses.
const ONE_TRANSACTIONAL_ID: &str = "GROUP-0";

/// The rights in one column of the manual's table.
fn documented(column: usize) -> Vec<Right> {
    let (_, section) = include_str!("../../docs/daemon.md").split_once("| Resource |").unwrap();
    let rows = section.lines().skip(2).take_while(|line| line.starts_with('|'));
    let rights = rows.flat_map(|row| {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        let (resource, operations) = (cells[1], cells[column].split(", "));
        operations.filter(|name| !name.is_empty()).map(move |operation| (resource, operation))
    });
    rights.collect()
}

fn always_needed() -> Vec<Right> {
    documented(2)
}

fn needed_to_make_topics() -> Vec<Right> {
    documented(3)
}

fn all_but(rights: &[Right], left_out: Right) -> Vec<Right> {
    assert!(rights.contains(&left_out));
    rights.iter().copied().filter(|&right| right != left_out).collect()
}

/// A feed whose daemon logs in as the user `convoy`. The test's own clients may do anything.
struct Feed {
    scenario: Scenario,
    flags: String,
    rows: Vec<Row>,
}

impl Feed {
    fn new(own: &OwnBroker, name: &str, rights: &[Right]) -> Self {
        let scenario = Scenario::on(Broker(format!("127.0.0.1:{}", own.port)), name, 2);
        let login = format!(
            "--brokers 127.0.0.1:{} -X security.protocol=SASL_SSL -X ssl.ca.location={}/cert.pem \
             -X sasl.mechanism=SCRAM-SHA-512 -X sasl.username=convoy -X sasl.password={}",
            own.port + 2,
            own.dir.path().display(),
            OwnBroker::PASSWORD
        );
        let flags = format!("{login} --encounter-topic {}", scenario.topic("met"));
        let flags = scenario.with_journeys(&flags);
        let feed = Self { scenario, flags, rows: Fleet::punctual(100, 2).rows(51) };
        feed.set(rights, true);
        feed
    }

    fn with_topics(self, config: &[(&str, &str)]) -> Self {
        let Scenario { broker, .. } = &self.scenario;
        for kind in ["out", "journeys", "met", "dead"] {
            broker.create(&self.scenario.topic(kind), 1, config);
        }
        broker.create(&self.scenario.topic("state"), 1, &[("cleanup.policy", "compact")]);
        self
    }

    /// The kind of a resource, as the daemon calls it, and its name.
    fn resource(&self, resource: &str) -> (&'static str, String) {
        let topic = |kind| ("topic", self.scenario.topic(kind));
        match resource {
            INPUT => topic("in"),
            OUTPUT => topic("out"),
            JOURNEYS => topic("journeys"),
            ENCOUNTERS => topic("met"),
            DEAD_LETTERS => topic("dead"),
            STATE => topic("state"),
            GROUP => ("group", self.scenario.group.clone()),
            TRANSACTIONS => ("transactional id", format!("{}-", self.scenario.group)),
            ONE_TRANSACTIONAL_ID => ("transactional id", format!("{}-0", self.scenario.group)),
            other => panic!("unknown resource {other}"),
        }
    }

    /// Grants the rights or takes them away, and waits until the broker acts on that.
    fn set(&self, rights: &[Right], granted: bool) {
        let admin = self.scenario.broker.admin();
        for &(resource, operation) in rights {
            let (kind, name) = self.resource(resource);
            let name = CString::new(name).unwrap();
            let kind = match kind {
                "topic" => RD_KAFKA_RESOURCE_TOPIC,
                "group" => RD_KAFKA_RESOURCE_GROUP,
                _ => RD_KAFKA_RESOURCE_TRANSACTIONAL_ID,
            };
            let pattern = match resource {
                TRANSACTIONS => RD_KAFKA_RESOURCE_PATTERN_PREFIXED,
                _ => RD_KAFKA_RESOURCE_PATTERN_LITERAL,
            };
            let operation = match operation {
                "Read" => RD_KAFKA_ACL_OPERATION_READ,
                "Write" => RD_KAFKA_ACL_OPERATION_WRITE,
                "Create" => RD_KAFKA_ACL_OPERATION_CREATE,
                "Alter" => RD_KAFKA_ACL_OPERATION_ALTER,
                "Describe" => RD_KAFKA_ACL_OPERATION_DESCRIBE,
                "DescribeConfigs" => RD_KAFKA_ACL_OPERATION_DESCRIBE_CONFIGS,
                other => panic!("unknown operation {other}"),
            };
            let send =
                if granted { native::rd_kafka_CreateAcls } else { native::rd_kafka_DeleteAcls };
            // SAFETY: rdkafka has no calls for ACLs. The client and the names are live, and each
            // object is freed once, after its last use.
            unsafe {
                let mut acl = native::rd_kafka_AclBinding_new(
                    kind,
                    name.as_ptr(),
                    pattern,
                    c"User:convoy".as_ptr(),
                    c"*".as_ptr(),
                    operation,
                    RD_KAFKA_ACL_PERMISSION_TYPE_ALLOW,
                    ptr::null_mut(),
                    0,
                );
                let client = admin.inner().native_ptr();
                let queue = native::rd_kafka_queue_new(client);
                send(client, &mut acl, 1, ptr::null(), queue);
                let answer = native::rd_kafka_queue_poll(queue, -1);
                assert_eq!(native::rd_kafka_event_error(answer), RD_KAFKA_RESP_ERR_NO_ERROR);
                native::rd_kafka_event_destroy(answer);
                native::rd_kafka_queue_destroy(queue);
                native::rd_kafka_AclBinding_destroy(acl);
            }
        }
        // A broker applies changes in order, so once it has a later topic, it has the ACLs.
        Scenario::on(self.scenario.broker.clone(), "later", 1);
    }

    fn start(&self, flags: &str) -> Daemon {
        self.scenario.start_static(&format!("{} {flags}", self.flags))
    }

    #[track_caller]
    fn check(&self, flags: &str, code: i32) -> String {
        check(&self.scenario, &format!("{} {flags}", self.flags), code)
    }

    /// The message names this right, and no other.
    #[track_caller]
    fn assert_named(&self, (resource, operation): Right, message: &str) {
        let (kind, name) = self.resource(resource);
        let detection = if resource == TRANSACTIONS { "0" } else { "" };
        let expected = format!("lacks {operation} on {kind} {name}{detection};");
        assert!(message.contains(&expected), "no `{expected}` in {message}");
        assert!(!message.contains("PurgeQueue"), "{message}");
    }

    /// Both `check` and `run` name the right, and `run` never gets into the group.
    #[track_caller]
    fn assert_refused(&self, right: Right, flags: &str) {
        self.assert_named(right, &self.check(flags, 1));
        let log = self.start(flags).expect_exit(1);
        self.assert_named(right, &log);
        assert!(!log.contains("new role"), "{log}");
    }

    /// Sends the rows, and one that is late enough for a dead letter.
    fn send_all(&self) -> Vec<Row> {
        let late = Row { id: "straggler".into(), ..self.rows[0].clone() };
        let rows = [&self.rows[..], &[late]].concat();
        self.scenario.send(&rows);
        rows
    }
}

#[test]
#[ignore = "needs Java and Maven"]
fn the_documented_rights_suffice_and_each_missing_one_is_named() {
    let (own, _) = OwnBroker::start_with(19700, |_| {
        "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer\n\
         super.users=User:ANONYMOUS"
            .into()
    });
    the_table_suffices(&own);
    a_right_that_is_left_out_is_named_before_the_daemon_is_ready(&own);
    rights_to_make_topics_are_needed_only_to_make_them(&own);
    checks_disturb_no_running_instance(&own, TRANSACTIONS);
    checks_disturb_no_running_instance(&own, ONE_TRANSACTIONAL_ID);
    a_right_that_is_taken_away_is_named(&own, "exactly-once");
    a_right_that_is_taken_away_is_named(&own, "at-least-once");
    a_size_limit_that_the_user_may_not_see_is_named(&own);
}

fn the_table_suffices(own: &OwnBroker) {
    let feed = Feed::new(own, "table", &[always_needed(), needed_to_make_topics()].concat());
    let rows = feed.send_all();
    feed.start("--stop-at-end").expect_exit(0);
    assert_eq!(feed.scenario.assert_exact(&rows).len(), 1);
    let printed = feed.check("", 0);
    assert!(printed.contains("all granted") && printed.contains("All is well."), "{printed}");

    let log = feed.start("--stop-at-end --scope partition --reset grown").expect_exit(0);
    assert!(log.contains(r#""partitions":2"#), "{log}");
}

fn a_right_that_is_left_out_is_named_before_the_daemon_is_ready(own: &OwnBroker) {
    let needed = always_needed();
    let feed = Feed::new(own, "left-out", &[]).with_topics(&[]);
    let printed = feed.check("", 1);
    assert_eq!(printed.matches(" on ").count(), needed.len() - 1, "all at once: {printed}");

    feed.set(&needed, true);
    feed.send_all();
    for right in all_but(&needed, (STATE, "DescribeConfigs")) {
        feed.set(&[right], false);
        feed.assert_refused(right, "");
        // A user who may see the resource gets other answers than one who may not.
        feed.set(&[(right.0, "Describe")], true);
        feed.assert_named(right, &feed.check("", 1));
        feed.set(&[right], true);
    }
    for kind in ["out", "journeys", "dead", "state"] {
        assert_eq!(feed.scenario.broker.read(&feed.scenario.topic(kind)), []);
    }

    feed.set(&[(STATE, "DescribeConfigs"), (TRANSACTIONS, "Write")], false);
    let flags = "--guarantee at-least-once --stop-at-end";
    let doubt = format!("DescribeConfigs on topic {} is missing", feed.scenario.topic("state"));
    for text in [feed.check(flags, 0), feed.start(flags).expect_exit(0)] {
        assert!(text.contains(&doubt) && !text.contains("All is well."), "{text}");
    }
    assert_same(&feed.scenario.events(), &detect(&feed.rows, ""));
}

fn rights_to_make_topics_are_needed_only_to_make_them(own: &OwnBroker) {
    let all = [always_needed(), needed_to_make_topics()].concat();
    let feed = Feed::new(own, "making", &all);
    for right in all_but(&needed_to_make_topics(), (STATE, "Alter")) {
        feed.set(&[right], false);
        feed.assert_refused(right, "");
        feed.set(&[right], true);
    }

    // The rights to a topic show only once it has been created.
    feed.set(&[(OUTPUT, "Write")], false);
    feed.set(&[(OUTPUT, "Describe")], true);
    assert!(feed.check("", 0).contains("could not be confirmed, as there is no such topic yet"));
    let log = feed.start("").expect_exit(1);
    feed.assert_named((OUTPUT, "Write"), &log);
    assert!(!log.contains("new role"), "{log}");

    feed.set(&[(OUTPUT, "Write")], true);
    feed.set(&needed_to_make_topics(), false);
    assert!(feed.check("", 0).contains("All is well."));
    feed.assert_refused((STATE, "Alter"), "--scope partition");
}

fn checks_disturb_no_running_instance(own: &OwnBroker, ids: &'static str) {
    let rights = [all_but(&always_needed(), (TRANSACTIONS, "Write")), vec![(ids, "Write")]];
    let feed = Feed::new(own, "undisturbed", &rights.concat()).with_topics(&[]);
    let (scenario, (first, second)) = (&feed.scenario, feed.rows.split_at(2000));
    let leader = feed.start("");
    scenario.send(first);
    scenario.await_commit();

    assert!(feed.check("", 0).contains("All is well."));
    let standby = scenario.start(&feed.flags);
    standby.await_role("standby");
    scenario.send(second);
    scenario.await_commit();
    assert_eq!(leader.metric("recoveries_total"), 0.0);
    assert_eq!(leader.metric("restore_seconds_count"), 1.0);

    // A standby reads nothing, but must not stay ready once it could not.
    feed.set(&[(INPUT, "Read")], false);
    for daemon in [leader, standby] {
        feed.assert_named((INPUT, "Read"), &daemon.expect_exit(1));
    }
}

/// Once the right is back, the events are as if nothing had happened.
fn a_right_that_is_taken_away_is_named(own: &OwnBroker, guarantee: &str) {
    let flags = format!("--guarantee {guarantee}");
    let mut in_use = all_but(&always_needed(), (STATE, "DescribeConfigs"));
    in_use = all_but(&in_use, (STATE, "Read"));
    if guarantee == "at-least-once" {
        in_use = all_but(&in_use, (TRANSACTIONS, "Write"));
    }
    let feed = Feed::new(own, "taken", &always_needed()).with_topics(&[]);
    let scenario = &feed.scenario;
    let rows = Fleet::punctual(50 * in_use.len() as i64, 2).rows(52);
    for (right, part) in in_use.into_iter().zip(rows.chunks(2000)) {
        let daemon = feed.start(&flags);
        daemon.await_role("active");
        feed.set(&[right], false);
        scenario.send(part);
        send_noise(scenario, 1, 10);
        feed.assert_named(right, &daemon.expect_exit(1));
        feed.set(&[right], true);
    }
    feed.start(&format!("{flags} --stop-at-end")).expect_exit(0);
    let mut events = scenario.events();
    if guarantee == "at-least-once" {
        let mut seen = std::collections::HashSet::new();
        events.retain(|event| seen.insert(event.clone()));
    }
    assert_same(&events, &detect(&rows, ""));
}

fn a_size_limit_that_the_user_may_not_see_is_named(own: &OwnBroker) {
    let limit = SMALL_LIMIT.to_string();
    let feed =
        Feed::new(own, "unseen", &always_needed()).with_topics(&[("max.message.bytes", &limit)]);
    feed.scenario.send(&feed.rows);
    send_noise(&feed.scenario, 2, 2 * SMALL_LIMIT);
    let log = feed.start("--stop-at-end").expect_exit(1);
    let cause = format!("max.message.bytes of topic {}", feed.scenario.topic("dead"));
    assert!(log.contains(&cause) && log.contains("batch.size="), "{log}");

    feed.start(&format!("--stop-at-end -X message.max.bytes={limit}")).expect_exit(0);
    assert_same(&feed.scenario.events(), &detect(&feed.rows, ""));
    assert_eq!(feed.scenario.dead_letters().len(), 2);
}
