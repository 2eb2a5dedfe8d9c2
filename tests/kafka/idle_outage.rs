//! An outage of all brokers that begins and ends while the daemon has nothing to commit.

use crate::support::{Fleet, OwnBroker, Scenario};

#[test]
#[ignore = "needs Java and Maven"]
fn an_idle_daemon_commits_again_after_the_broker_has_restarted() {
    let (own, broker) = OwnBroker::start(19830);
    let scenario = Scenario::on(broker, "idle-outage", 2);
    let rows = Fleet::punctual(100, 2).rows(1);
    // The session outlasts the outage, so that the daemon keeps its producer.
    let daemon = scenario.start_static("-X session.timeout.ms=120000");
    scenario.send(&rows[..2000]);
    scenario.await_commit();
    own.script("stop");
    own.script("start");
    scenario.send(&rows[2000..]);
    scenario.await_commit();
    daemon.stop();
    scenario.run_to_end("");
    assert!(scenario.assert_exact(&rows).is_empty());
}
