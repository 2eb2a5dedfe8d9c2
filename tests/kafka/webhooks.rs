//! `convoy tail --post`, against receivers on loopback.

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::*;

const SECRET: &str = "s3cret";

type Received = Arc<Mutex<Vec<(Request, u16, Instant)>>>;

/// Answers the n-th request with `status(n)`. At 0 it hangs up, and at 1 it first stalls.
fn receiver(listener: TcpListener, status: impl Fn(usize) -> u16 + Send + 'static) -> Received {
    let received = Received::default();
    let all = received.clone();
    serve_on(listener, None, move |request| {
        let status = status(all.lock().unwrap().len());
        all.lock().unwrap().push((request, status, Instant::now()));
        std::thread::sleep(Duration::from_secs(if status == 1 { 11 } else { 0 }));
        (status > 1).then(|| (status, SECRET.into()))
    });
    received
}

fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

/// A journey topic of three partitions, and its messages.
fn journeys(name: &str, rows: &[Row]) -> (Scenario, Vec<Value>) {
    let scenario = Scenario::new(name, 1);
    scenario.send(rows);
    scenario.run_to_end(&scenario.with_journeys(""));
    let records = scenario.broker.read_settled(&scenario.topic("journeys"));
    scenario.broker.create(&scenario.topic("spread"), 3, &[]);
    scenario.broker.write(&scenario.topic("spread"), &records);
    (scenario, journey_messages(&records))
}

fn tail(scenario: &Scenario, address: &str, flags: &str) -> Daemon {
    let flags = format!("--journey-topic {} {flags}", scenario.topic("spread"));
    let mut command =
        scenario.command("tail", &format!("--post http://{address}/{SECRET} {flags}"));
    command
        .args(["--post-header", "Authorization: @env:TOKEN"])
        .env("TOKEN", format!("Bearer {SECRET}"));
    Daemon::start_plain(command)
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_webhook_that_fails_stalls_and_restarts_gets_every_message_in_order() {
    let (scenario, messages) = journeys("webhook", &Fleet::punctual(200, 1).rows(21));
    let (listener, address) = listen();
    drop(listener);
    let first = tail(&scenario, &address, "");
    first.await_log("trying again");
    let received = receiver(TcpListener::bind(&address).unwrap(), |at| match at {
        3 | 4 => 503,
        8 => 429,
        12 => 0,
        16 => 1,
        20 => 302,
        24 => 404,
        40 => 500,
        _ => 204,
    });
    wait_until("it has come to the last fault", || received.lock().unwrap().len() > 40);
    let mut log = first.log();
    drop(first);
    log += &tail(&scenario, &address, "--stop-at-end").expect_exit(0);
    assert!(!log.contains(SECRET) && !log.contains(&address), "{log}");

    let (all, mut taken) =
        (std::mem::take(&mut *received.lock().unwrap()), BTreeMap::<_, Vec<_>>::new());
    assert!(all[9].2 - all[8].2 >= Duration::from_secs(2), "Retry-After is heeded");
    for (Request { path, headers, body, .. }, status, _) in &all {
        let message: Value = serde_json::from_str(body).unwrap();
        assert_eq!(
            headers["idempotency-key"],
            format!("{}-{}", message["id"].as_str().unwrap(), message["seq"])
        );
        assert_eq!(
            [path, &headers["authorization"]],
            [&format!("/{SECRET}"), &format!("Bearer {SECRET}")]
        );
        taken
            .entry(message["id"].to_string())
            .or_default()
            .extend((*status == 204).then_some(message));
    }
    let mut expected = BTreeMap::<_, Vec<_>>::new();
    messages
        .iter()
        .for_each(|it| expected.entry(it["id"].to_string()).or_default().push(it.clone()));
    taken.values_mut().for_each(Vec::dedup);
    assert!(taken == expected && messages.len() > 60, "{} messages", messages.len());

    assert_says(&tail(&scenario, &address, "--stop-at-end").expect_exit(0), &["0 messages posted"]);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_refused_message_is_counted_a_wrong_address_loses_none_and_names_stay_text() {
    let mut rows = columns(&[3, 3], 0..20, |_, _| Some(0));
    rows.iter_mut()
        .filter(|it| it.id == "1a")
        .for_each(|it| it.id = "<!channel> & @all [x](http://y)".into());
    let (scenario, _) = journeys("refusals", &rows);
    let (listener, address) = listen();
    let received = receiver(listener, |at| [401, 401, 401, 422].get(at).copied().unwrap_or(200));
    let flags = "--stop-at-end --only formed,ended --post-format text";
    assert_says(
        &tail(&scenario, &address, flags).expect_exit(1),
        &["401 Unauthorized; check --post"],
    );
    let log = tail(&scenario, &address, flags).expect_exit(0);
    assert_says(&log, &["refuses message", "422", "3 messages posted, 1 refused"]);

    let text = |(request, ..): &(Request, _, _)| {
        serde_json::from_str::<Value>(&request.body).unwrap()["text"].as_str().unwrap().to_owned()
    };
    let texts = Vec::from_iter(received.lock().unwrap()[3..].iter().map(text));
    let escaped = "&lt;!channel&gt; &amp; @\u{200b}all [x]\u{200b}(http:\u{200b}//y)";
    assert_eq!(
        [texts.len(), texts.iter().filter(|it| it.ends_with(escaped)).count()],
        [4, 2],
        "{texts:?}"
    );
}

#[test]
fn a_wrong_address_or_header_is_refused_without_being_printed() {
    let header = format!("--post=http://127.0.0.1:1 --post-header={SECRET}");
    for (flags, cause) in
        [(&format!("--post=ftp://{SECRET}"), "an http or https address"), (&header, "a colon")]
    {
        for command in ["tail --brokers 127.0.0.1:1", "stream -e 5 -k 2 --listen 127.0.0.1:0"] {
            let (_, errors) = finish(&mut convoy(&format!("{command} {flags}")), 2);
            assert!(errors.contains(cause) && !errors.contains(SECRET), "{errors}");
        }
    }
}
