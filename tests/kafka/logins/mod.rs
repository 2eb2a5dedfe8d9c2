//! Logging in with OAuth tokens, from an OIDC provider, a file and a command.

mod provider;

use std::path::Path;
use std::process::Command;

use provider::{LONG_LIFE, Provider, SECRET, TOKEN_START, now, token};

use crate::support::*;

const OAUTH: &str = "-X security.protocol=SASL_PLAINTEXT -X sasl.mechanism=OAUTHBEARER";
const FILE: &str = "-X sasl.oauthbearer.token.file";
const COMMAND: &str = "CONVOY_KAFKA_SASL_OAUTHBEARER_TOKEN_COMMAND";
/// In seconds. The broker ends a session when its token expires.
const SHORT_LIFE: i64 = 6;

/// Keeps the requests for tokens on this machine.
fn direct(mut command: Command) -> Command {
    command.env("NO_PROXY", "127.0.0.1");
    command
}

#[track_caller]
fn assert_no_secret(text: &str) {
    assert!(!text.contains("hunter2") && !text.contains(TOKEN_START), "{text}");
}

/// All that was printed.
#[track_caller]
fn printed(command: &mut Command, code: i32) -> String {
    let (lines, errors) = finish(command, code);
    let text = lines.join("\n") + &errors;
    assert_no_secret(&text);
    text
}

#[test]
fn settings_that_give_no_way_to_log_in_are_refused() {
    let provider = Provider::start(None);
    let oidc = format!("{OAUTH} {}", provider.flags());
    let check = |flags: &str, code| {
        printed(&mut direct(convoy(&format!("check --offline {QUERY} {flags}"))), code)
    };
    for (flags, cause) in [
        (OAUTH, "no source of tokens"),
        ("-X security.protocol=SASL_SSL", "no Kerberos"),
        (&provider.flags(), "needs -X sasl.mechanism=OAUTHBEARER"),
        (&format!("{OAUTH} -X sasl.oauthbearer.method=oidc"), "needs -X sasl.oauthbearer.token"),
        (&format!("{oidc} {FILE}=token"), "only one of"),
        (&format!("{oidc} -X sasl.oauthbearer.token.endpoint.url=hunter2"), "write https://"),
        (&format!("{oidc} -X sasl.oauthbearer.token.lifetime=0"), "write a duration"),
        (&format!("{oidc} -X sasl.oauthbearer.extensions=hunter2"), "write key=value"),
        (&format!("{oidc} -X https.ca.pem=none"), "no certificate"),
    ] {
        assert_says(&check(flags, 2), &[cause]);
    }
    check(&oidc, 0);
    check(&format!("{OAUTH} -X sasl.oauthbearer.token.command=hunter2"), 0);
    let unsigned = "-X enable.sasl.oauthbearer.unsecure.jwt=true";
    check(&format!("{OAUTH} {unsigned} -X sasl.oauthbearer.config=principal=a"), 0);
    assert!(provider.state().issued.is_empty());
}

#[test]
fn a_source_that_gives_no_token_is_named_with_its_fault() {
    let (provider, cluster) =
        (Provider::start(None), rdkafka::mocking::MockCluster::new(1).unwrap());
    let check = |flags: &str| {
        let brokers = cluster.bootstrap_servers();
        direct(convoy(&format!("check {QUERY} --brokers {brokers} {OAUTH} {flags}")))
    };
    let alias = "-X sasl.oauthbearer.client.credentials.client.secret";
    let text = printed(&mut check(&format!("{} {alias}={SECRET}x", provider.flags())), 1);
    assert_says(&text, &["cannot log in", "refused with HTTP 401 Unauthorized (invalid_client)"]);
    let text = printed(&mut check(&format!("{FILE}=no-such-file")), 1);
    assert_says(&text, &["cannot read the token file no-such-file"]);

    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let brief = "-X sasl.oauthbearer.token.timeout=1s";
    let url = format!("http://{}/?hunter2", silent.local_addr().unwrap());
    let flags = format!("{} {brief}", provider.flags().replace(&provider.url, &url));
    assert_says(&printed(&mut check(&flags), 1), &["cannot reach the token endpoint", "timeout"]);

    for (command, flags, cause) in [
        ("echo hunter2; echo hunter2 >&2; exit 3", "", "command failed (exit status: 3)"),
        ("echo Bearer hunter2", "", "output is of no use"),
        ("true", "", "it is empty"),
        (&format!("echo {}", token("convoy", "kafka", 1)), "", "expired at 1970"),
        ("sleep 600 | cat", brief, "did not end within 1s"),
    ] {
        assert_says(&printed(check(flags).env(COMMAND, command), 1), &[cause]);
    }
}

/// A broker whose third port takes OAuth tokens with the scope `kafka`.
struct Site {
    own: OwnBroker,
    broker: Broker,
}

impl Site {
    fn start() -> Self {
        let (own, broker) = OwnBroker::start_with(19800, |port| {
            format!(
                "listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{},OAUTH://127.0.0.1:{}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,OAUTH:SASL_PLAINTEXT
sasl.enabled.mechanisms=OAUTHBEARER
listener.name.oauth.oauthbearer.sasl.jaas.config=\
org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required \
unsecuredLoginStringClaim_sub=\"broker\" unsecuredValidatorRequiredScope=\"kafka\";
connections.max.reauth.ms=3000
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:convoy",
                port + 1,
                port + 2
            )
        });
        Self { own, broker }
    }

    fn address(&self) -> String {
        format!("127.0.0.1:{}", self.own.port + 2)
    }

    fn command(&self, scenario: &Scenario, name: &str, flags: &str) -> Command {
        direct(scenario.command(name, &format!("--brokers {} {OAUTH} {flags}", self.address())))
    }

    fn allow(&self, user: &str, operation: &str, topic: &str) {
        let words = format!(
            "run org.apache.kafka.tools.AclCommand --bootstrap-server {} --add \
             --allow-principal User:{user} --operation {operation} --topic {topic}",
            self.broker.0
        );
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/kafka"));
        finish(script.args(words.split_whitespace()), 0);
    }
}

#[test]
#[ignore = "needs Java and Maven"]
fn every_client_logs_in_with_tokens_that_are_renewed() {
    let site = Site::start();
    std::thread::scope(|scope| {
        scope.spawn(|| the_daemon_outlives_its_tokens_and_an_outage_of_the_provider(&site));
        scope.spawn(|| the_daemon_follows_a_file_and_a_command(&site));
        scope.spawn(|| each_command_needs_one_token_and_says_when_it_is_rejected(&site));
    });
}

/// Sends half of a feed, calls `meanwhile`, and expects the events of the whole feed.
fn run_through(
    site: &Site,
    name: &str,
    command: impl Fn(&Scenario, &str) -> Command,
    meanwhile: impl FnOnce(&Daemon),
) {
    let scenario = Scenario::on(site.broker.clone(), name, 2);
    let rows = Fleet::punctual(100, 2).rows(1);
    let member = "-X group.instance.id=solo";
    let daemon = Daemon::start(command(&scenario, &format!("{member} --log-level trace")));
    scenario.send(&rows[..2000]);
    scenario.await_commit();
    meanwhile(&daemon);
    scenario.send(&rows[2000..]);
    scenario.await_commit();
    let log = daemon.stop();
    assert_no_secret(&log);
    assert!(!log.contains("ureq"), "its dumps of requests would hold secrets in pieces");
    Daemon::start(command(&scenario, &format!("{member} --stop-at-end"))).expect_exit(0);
    assert_same(&scenario.events(), &detect(&rows, ""));
}

fn the_daemon_outlives_its_tokens_and_an_outage_of_the_provider(site: &Site) {
    let provider = Provider::start(None);
    provider.state().lifetime = SHORT_LIFE;
    let command = |scenario: &Scenario, flags: &str| {
        site.command(scenario, "run", &format!("{} {flags}", provider.flags()))
    };
    run_through(site, "oidc", command, |daemon| {
        wait_until("there is a third token", || provider.state().issued.len() >= 3);
        provider.state().is_failing = true;
        daemon.await_log("cannot renew the OAuth token: the token endpoint at 127.0.0.1 refused");
        let last = *provider.state().issued.last().unwrap();
        wait_until("all sessions have ended", || now() > last + 3);
        provider.state().is_failing = false;
    });
}

fn replace(path: &Path, content: &str) {
    let new = path.with_extension("new");
    std::fs::write(&new, content).unwrap();
    std::fs::rename(new, path).unwrap();
}

fn the_daemon_follows_a_file_and_a_command(site: &Site) {
    let path = site.own.dir.path().join("token");
    let renew = || replace(&path, &(token("convoy", "kafka", now() + 2 * SHORT_LIFE) + "\n"));
    let from_file = |scenario: &Scenario, flags: &str| {
        site.command(scenario, "run", &format!("{FILE}={} {flags}", path.display()))
    };
    let from_command = |scenario: &Scenario, flags: &str| {
        let mut command = site.command(scenario, "run", flags);
        command.env(COMMAND, format!("cat '{}'", path.display()));
        command
    };
    let outlast_the_token = |_: &Daemon| {
        let expired = now() + 2 * SHORT_LIFE;
        wait_until("the first token has expired", || now() > expired);
    };
    renew();
    std::thread::scope(|scope| {
        let runs = [
            scope.spawn(|| run_through(site, "file", from_file, outlast_the_token)),
            scope.spawn(|| run_through(site, "command", from_command, outlast_the_token)),
        ];
        while !runs.iter().all(|run| run.is_finished()) {
            renew();
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
    });
}

fn each_command_needs_one_token_and_says_when_it_is_rejected(site: &Site) {
    let (folder, address) = (site.own.dir.path(), site.address());
    let (scenario, provider) =
        (Scenario::on(site.broker.clone(), "commands", 1), Provider::start(Some(folder)));
    let text = printed(&mut site.command(&scenario, "check", &provider.flags()), 1);
    assert_says(&text, &["cannot reach the token endpoint", "certificate verify failed"]);

    let oidc = format!(
        "{} -X https.ca.location={}/cert.pem -X sasl.oauthbearer.extensions=cluster=a,pool=b",
        provider.flags(),
        folder.display()
    );
    let (harbor, topic) = (concat!(env!("CARGO_MANIFEST_DIR"), "/data/harbor.csv"), "harbor");
    let query = "-e 300m --min-duration 10min --parked-after 5min";
    let detect_topic = format!("detect kafka://{address}/{topic} {query}");
    let commands = [
        format!("replay {harbor} --brokers {address} --topic {topic} --partitions 3"),
        format!("check {query} --brokers {address} --input-topic {topic}"),
        format!("suggest kafka://{address}/{topic}"),
        detect_topic.clone(),
    ];
    let command = |words: &str, flags: &str| direct(convoy(&format!("{words} {OAUTH} {flags}")));
    for (earlier, words) in commands.iter().enumerate() {
        printed(&mut command(words, &oidc), 0);
        assert_eq!(provider.state().issued.len(), earlier + 1, "{words}");
    }
    let wrong_scope = format!("{oidc} -X sasl.oauthbearer.scope=mail");
    let rejected = ["cannot log in", "insufficient_scope"];
    for words in &commands {
        assert_says(&printed(&mut command(words, &wrong_scope), 1), &rejected);
    }
    let log = Daemon::start(site.command(&scenario, "run", &wrong_scope)).expect_exit(1);
    assert_says(&log, &rejected);
    assert_no_secret(&log);

    // Reading a topic needs no right to any group.
    let path = folder.join("reader");
    replace(&path, &token("reader", "kafka", now() + LONG_LIFE));
    let as_reader = || command(&detect_topic, &format!("{FILE}={}", path.display()));
    site.allow("reader", "Describe", topic);
    assert_says(&printed(&mut as_reader(), 1), &["lacks Read on the topic"]);
    site.allow("reader", "Read", topic);
    let from_file = finish(&mut convoy(&format!("detect {harbor} {query}")), 0).0;
    assert_same(&finish(&mut as_reader(), 0).0, &from_file);
}
