//! The page's two routes. `State` in `web/src/live.js` describes the answer of the second.

use super::view::{MOST_OBJECTS, MOST_OPEN, Sighting, Snapshot};
use super::{Board, Feed, Shared};
use crate::output::json::Time;
use crate::output::page::coordinates_name;
use crate::output::text;
use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long a request waits for busy detections, before it makes do with older snapshots.
const PATIENCE: Duration = Duration::from_secs(1);
/// How long one answer serves all browsers.
const ANSWER_LIFE: Duration = Duration::from_millis(250);

struct Server {
    shared: Arc<Shared>,
    /// The last answer and when it was made. Requests queue here, so only one at a time does work.
    answer: tokio::sync::Mutex<Option<(Instant, Bytes)>>,
}

pub(super) fn switched_off() -> Router {
    let mend = "The live page is off. Start the daemon with --live-page on, and consider --live-token-file.\n";
    Router::new().route("/", get(move || async move { (StatusCode::NOT_FOUND, mend) }))
}

pub(super) fn serving(shared: Arc<Shared>) -> Router {
    let server = Arc::new(Server { shared, answer: None.into() });
    Router::new()
        .route("/", get(page))
        .route("/api/convoys", get(convoys))
        .route_layer(middleware::from_fn_with_state(server.clone(), guard))
        .with_state(server)
}

async fn guard(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    match server.shared.access.refusal(request.headers()) {
        Some(refusal) => refusal,
        None => next.run(request).await,
    }
}

fn respond(content_type: &'static str, body: Bytes) -> Response {
    let headers = [
        (CONTENT_TYPE, content_type),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, body).into_response()
}

async fn page(State(server): State<Arc<Server>>) -> Response {
    respond("text/html; charset=utf-8", server.shared.page.clone())
}

async fn convoys(State(server): State<Arc<Server>>) -> Response {
    let mut answer = server.answer.lock().await;
    let body = match answer.take().filter(|(made, _)| made.elapsed() < ANSWER_LIFE) {
        Some(recent) => answer.insert(recent),
        None => {
            let body = describe(&fresh_board(&server.shared).await);
            answer.insert((Instant::now(), body.into()))
        }
    };
    respond("application/json", body.1.clone())
}

async fn fresh_board(shared: &Shared) -> Board {
    let asked = Instant::now();
    shared.requests.fetch_add(1, Ordering::Relaxed);
    loop {
        let board = shared.board().clone();
        let is_fresh = |snapshot: &Option<Arc<Snapshot>>| {
            snapshot.as_ref().is_some_and(|taken| taken.fresh_until > asked)
        };
        if board.snapshots.values().all(is_fresh) || asked.elapsed() >= PATIENCE {
            return board;
        }
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

fn describe(board: &Board) -> Vec<u8> {
    #[derive(Serialize)]
    struct Answer<'a> {
        coordinates: Option<&'static str>,
        distance: Option<f64>,
        settings: Vec<(&'static str, String)>,
        feed: Value,
        open_count: usize,
        open: Vec<&'a Sighting>,
        recent: Vec<&'a Sighting>,
        object_count: usize,
        objects: Vec<[f64; 2]>,
    }
    let snapshots: Vec<&Snapshot> = board.snapshots.values().flatten().map(Arc::as_ref).collect();
    let mut open: Vec<&Sighting> = snapshots.iter().flat_map(|snapshot| &snapshot.open).collect();
    open.sort_by(|a, b| b.distance.total_cmp(&a.distance));
    open.truncate(MOST_OPEN);
    let objects = snapshots.iter().flat_map(|snapshot| snapshot.objects.iter().copied());
    let every = objects.clone().count().div_ceil(MOST_OBJECTS).max(1);
    let any = snapshots.first();
    let answer = Answer {
        coordinates: any.map(|snapshot| coordinates_name(snapshot.coordinates)),
        distance: any.map(|snapshot| snapshot.query.distance),
        settings: any.map_or_else(Vec::new, |snapshot| {
            text::settings(&snapshot.query, snapshot.coordinates)
        }),
        feed: describe_feed(&board.feed),
        open_count: snapshots.iter().map(|snapshot| snapshot.open_count).sum(),
        open,
        recent: board.recent.iter().map(Arc::as_ref).collect(),
        object_count: snapshots.iter().map(|snapshot| snapshot.object_count).sum(),
        objects: objects.step_by(every).collect(),
    };
    serde_json::to_vec(&answer).expect("every key is a string")
}

fn describe_feed(feed: &Feed) -> Value {
    let partitions = feed.partitions.iter().map(|state| {
        let watermark = state.watermark.map(Time);
        json!({ "partition": state.partition, "watermark": watermark, "lag": state.lag, "idle": state.idle })
    });
    json!({
        "role": feed.role,
        "watermark": feed.watermark.map(Time),
        "held_back_by": feed.held_back_by,
        "reports": feed.reports,
        "partitions": partitions.collect::<Vec<_>>(),
        "dropped": feed.dropped.iter().copied().collect::<BTreeMap<_, _>>(),
    })
}
