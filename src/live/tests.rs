//! The page as a browser meets it, over HTTP on loopback.

use super::{DetectionView, InputStatus, LivePage, PageSettings, Sources};
use crate::engine::tests::events::convoy;
use crate::engine::{Detector, Event, Query, Report};
use crate::geometry::Coordinates;
use crate::job::settings::{GivenSetting, Group};
use crate::journeys::Selection;
use crate::output::gate::Gate;
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

const LOOPBACK: &str = "127.0.0.1:9464";
const EVERYWHERE: &str = "0.0.0.0:9464";
const HOST: &str = "Host: localhost";

/// The page of a daemon that was told to listen on `listen`. Nothing is bound to that address.
fn live(listen: &str, words: &[&str]) -> anyhow::Result<LivePage> {
    let pairs = words.iter().filter_map(|word| word.split_once('='));
    let given = pairs.map(|(name, value)| GivenSetting::new(name, value)).collect();
    LivePage::new(&PageSettings::read(&given)?, listen.parse()?, &Default::default())
}

/// Serves the page beside a route of the daemon's, for as long as the tests run.
fn serve(live: &LivePage) -> SocketAddr {
    let router = live.router().route("/healthz", axum::routing::get(|| async { "ok" }));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            axum::serve(tokio::net::TcpListener::from_std(listener)?, router).await
        })
    });
    address
}

fn send(address: SocketAddr, request: &str, headers: &[&str]) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "{request} HTTP/1.0\r\n{}\r\n\r\n", headers.join("\r\n")).unwrap();
    stream
}

fn ask(address: SocketAddr, request: &str, headers: &[&str]) -> (u16, String) {
    let mut answer = String::new();
    send(address, request, headers).read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
}

fn statuses(address: SocketAddr, headers: &[&str]) -> [u16; 3] {
    ["GET /", "GET /api/convoys", "GET /healthz"].map(|request| ask(address, request, headers).0)
}

/// The state, from an answer that was made after this call began.
fn state(address: SocketAddr) -> Value {
    std::thread::sleep(Duration::from_millis(260));
    serde_json::from_str(&ask(address, "GET /api/convoys", &[HOST]).1).unwrap()
}

/// Groups of `size` that have gone along x at 1 a second for 9 seconds, with their events gated.
fn marching(groups: usize, size: usize, gate: &mut Gate) -> Detector {
    let query = Query::new(2, 3, 1.5).with_tick(Duration::from_secs(1));
    let mut detector = Detector::new(query, Coordinates::Planar).unwrap();
    for (group, member) in
        (0..groups).flat_map(|group| (0..size).map(move |member| (group, member)))
    {
        let id = format!("{group}-{member}");
        for second in 0..10 {
            let position = [second as f64, (group * (size + 9) + member) as f64];
            detector.push(Report::new(&id, second * 1000, position)).unwrap();
        }
    }
    detector.advance(9001).unwrap().into_iter().for_each(|event| _ = gate.pass(event, drop));
    detector
}

fn show(view: &mut DetectionView, detector: &Detector, gate: &Gate) {
    let (watch, attributes) = &Default::default();
    view.show(&Sources { detector, gate, watch, tracker: None, attributes });
}

#[test]
fn on_a_public_address_the_page_is_off_until_switched_on() {
    let with = |listen, words| statuses(serve(&live(listen, words).unwrap()), &[HOST]);
    assert_eq!(with(LOOPBACK, &[]), [200, 200, 200]);
    assert_eq!(with(EVERYWHERE, &[]), [404, 404, 200]);
    assert_eq!(with(EVERYWHERE, &["live-page=on"]), [200, 200, 200]);
    assert_eq!(with(LOOPBACK, &["live-page=off"]), [404, 404, 200]);
}

#[test]
fn a_token_guards_the_page_and_nothing_else() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    write!(file, "open sesame\r\n").unwrap();
    let words = ["live-page=on", &format!("live-token-file={}", file.path().display())];
    let address = serve(&live(EVERYWHERE, &words).unwrap());
    let with = |value: &str| statuses(address, &[HOST, &format!("Authorization: {value}")]);
    assert_eq!(statuses(address, &[HOST]), [401, 401, 200]);
    assert_eq!(with("Bearer open"), [401, 401, 200]);
    assert_eq!(with("Basic not base64"), [401, 401, 200]);
    assert_eq!(with("Bearer open sesame"), [200, 200, 200]);
    assert_eq!(with("Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="), [200, 200, 200]);
}

#[test]
fn a_token_that_no_browser_could_send_is_refused_without_being_printed() {
    for token in [" ", "sécret", "two\nlines"] {
        let error = live(LOOPBACK, &[&format!("live-token={token}")]).err().unwrap().to_string();
        assert_eq!(
            error,
            "the token of the live page must be one line of 1 to 1024 ASCII characters"
        );
    }
}

#[test]
fn an_unguarded_local_page_answers_only_to_loopback_names() {
    let address = serve(&live(LOOPBACK, &[]).unwrap());
    assert_eq!(statuses(address, &["Host: example.test:9464"]), [403, 403, 200]);
    assert_eq!(statuses(address, &["Host: [::1]:9464"]), [200, 200, 200]);
    assert_eq!(ask(address, "POST /api/convoys", &[HOST]).0, 405);
}

#[test]
fn open_convoys_show_while_their_detection_lives() {
    let live = live(LOOPBACK, &[]).unwrap();
    let address = serve(&live);
    let mut gate = Gate::new(Selection::default());
    let detector = marching(1, 2, &mut gate);
    let mut view = live.view(Some(3));
    assert!(!view.is_wanted(), "nobody has asked");
    assert_eq!(state(address)["open"], json!([]), "a busy detection does not hold the answer up");
    assert!(view.is_wanted());
    show(&mut view, &detector, &gate);
    assert!(!view.is_wanted());

    live.show_input(InputStatus {
        advice: None,
        watermark: Some(9001),
        dropped: vec![("late", 2)],
        ..InputStatus::default()
    });
    let shown = state(address);
    let open = &shown["open"][0];
    assert_eq!(open["members"], json!(["0-0", "0-1"]));
    assert_eq!(open["member_positions"], json!([[9.0, 0.0], [9.0, 1.0]]));
    assert_eq!(
        json!([open["time"], open["distance"], open["partition"]]),
        json!(["1970-01-01T00:00:09Z", 9.0, 3])
    );
    assert_eq!(shown["feed"]["watermark"], "1970-01-01T00:00:09.001Z");
    assert_eq!(shown["feed"]["dropped"], json!({ "late": 2 }));
    drop(view);
    assert_eq!(state(address)["open_count"], 0);
}

#[test]
fn a_held_convoy_shows_once_it_has_travelled_far_enough() {
    for (min_travel, open) in [(9.0, 1), (9.5, 0)] {
        let live = live(LOOPBACK, &[]).unwrap();
        let mut gate = Gate::new(Selection::by_travel(min_travel));
        let mut view = live.view(None);
        show(&mut view, &marching(1, 2, &mut gate), &gate);
        assert_eq!(state(serve(&live))["open_count"], open);
    }
}

#[test]
fn the_state_is_bounded_and_a_stalled_browser_holds_nothing_up() {
    let live = live(LOOPBACK, &[]).unwrap();
    let address = serve(&live);
    let mut gate = Gate::new(Selection::default());
    let mut views = [live.view(Some(0)), live.view(Some(1))];
    let _never_read = [(); 8].map(|()| send(address, "GET /api/convoys", &[HOST]));
    show(&mut views[0], &marching(600, 10, &mut gate), &gate);
    show(&mut views[1], &marching(1, 150, &mut gate), &gate);
    let large = convoy(&["x"; 150], 0, 1);
    (0..1000).for_each(|id| live.record(None, &Event { id, ..large.clone() }, &Default::default()));

    let shown = state(address);
    let length = |value: &Value| value.as_array().unwrap().len();
    assert_eq!(json!([shown["open_count"], shown["object_count"]]), json!([601, 6150]));
    assert_eq!([length(&shown["open"]), length(&shown["recent"])], [500, 100]);
    assert!((2000..=5000).contains(&length(&shown["objects"])));
    let newest = &shown["recent"][0];
    assert_eq!(json!([newest["id"], newest["size"]]), json!(["00000000000003e7", 150]));
    assert_eq!(length(&newest["members"]), 100);
}
