//! The page's two routes. `State` in `web/src/live/state.js` describes the answer of the second.

use super::access::Access;
use super::content::{InputStatus, PageContent, SharedContent, ViewContent};
use super::group::ShownGroup;
use super::summary::{DetectionSummary, MOST_OBJECTS, MOST_OPEN};
use crate::engine::query;
use crate::output::json::Time;
use crate::output::page::coordinates_name;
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

/// How long a request waits for busy detections, before it makes do with older summaries.
const SUMMARY_WAIT: Duration = Duration::from_secs(1);
/// How often a waiting request looks for new summaries: too short a time to notice.
const SUMMARY_POLL: Duration = Duration::from_millis(25);
/// One answer serves all browsers for this long, so that many cost no more than one.
const ANSWER_LIFE: Duration = Duration::from_millis(250);

/// A detection that has not looked for requests in this long is stalled.
const LONGEST_STALL: Duration = Duration::from_secs(3);

struct RouteState {
    access: Access,
    content: Arc<SharedContent>,
    /// The last answer and when it was made. Requests queue here, so only one at a time does work.
    answer: tokio::sync::Mutex<Option<(Instant, Bytes)>>,
}

pub(super) fn switched_off() -> Router {
    let advice = "The live page is off. Start the daemon with --live-page on, and consider --live-token-file.\n";
    Router::new().route("/", get(move || async move { (StatusCode::NOT_FOUND, advice) }))
}

pub(super) fn serving(access: Access, content: Arc<SharedContent>) -> Router {
    let state = Arc::new(RouteState { access, content, answer: None.into() });
    Router::new()
        .route("/", get(page))
        .route("/api/convoys", get(convoys))
        .route_layer(middleware::from_fn_with_state(state.clone(), guard))
        .with_state(state)
}

async fn guard(State(state): State<Arc<RouteState>>, request: Request, next: Next) -> Response {
    match state.access.refusal(request.headers()) {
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

async fn page(State(state): State<Arc<RouteState>>) -> Response {
    respond("text/html; charset=utf-8", state.content.lock().html.clone())
}

async fn convoys(State(state): State<Arc<RouteState>>) -> Response {
    let mut answer = state.answer.lock().await;
    let body = match answer.take().filter(|(made, _)| made.elapsed() < ANSWER_LIFE) {
        Some(recent) => answer.insert(recent),
        None => {
            let body = describe(&fresh_content(&state.content).await);
            answer.insert((Instant::now(), body.into()))
        }
    };
    respond("application/json", body.1.clone())
}

async fn fresh_content(shared: &SharedContent) -> PageContent {
    let asked = Instant::now();
    shared.requests.fetch_add(1, Ordering::Relaxed);
    loop {
        let content = shared.lock().clone();
        let is_fresh = |view: &ViewContent| {
            view.summary.as_ref().is_some_and(|taken| taken.fresh_until > asked)
        };
        if content.views.values().all(is_fresh) || asked.elapsed() >= SUMMARY_WAIT {
            return content;
        }
        tokio::time::sleep(SUMMARY_POLL).await;
    }
}

fn describe(content: &PageContent) -> Vec<u8> {
    #[derive(Serialize)]
    struct Answer<'a> {
        is_current: bool,
        layers_version: u32,
        coordinates: Option<&'static str>,
        distance: Option<f64>,
        settings: Vec<(&'static str, String)>,
        feed: Value,
        open_count: usize,
        open: Vec<&'a ShownGroup>,
        recent: Vec<&'a ShownGroup>,
        journey_count: Option<usize>,
        journeys: Vec<&'a ShownGroup>,
        alerts: Vec<&'a ShownGroup>,
        max_gap: Option<f64>,
        is_sampled: bool,
        object_count: usize,
        objects: Vec<[f64; 2]>,
    }
    let summaries: Vec<&DetectionSummary> =
        content.views.values().filter_map(|view| view.summary.as_deref()).collect();
    let farthest = |groups: fn(&DetectionSummary) -> &[ShownGroup]| {
        let mut all: Vec<&ShownGroup> = summaries.iter().copied().flat_map(groups).collect();
        all.sort_by(|a, b| b.is_broken.cmp(&a.is_broken).then(b.distance.total_cmp(&a.distance)));
        all.truncate(MOST_OPEN);
        all
    };
    let objects = summaries.iter().flat_map(|summary| summary.objects.iter().copied());
    let every = objects.clone().count().div_ceil(MOST_OBJECTS).max(1);
    let any = summaries.first();
    let role = if content.is_stopping { "stopping" } else { content.input.role };
    let is_alive = |view: &ViewContent| view.checked.elapsed() < LONGEST_STALL;
    let answer = Answer {
        is_current: role == "active"
            && !content.views.is_empty()
            && content.views.values().all(is_alive),
        layers_version: content.layers_version,
        coordinates: any.map(|summary| coordinates_name(summary.coordinates)),
        distance: any.map(|summary| summary.query.distance),
        settings: any
            .map_or_else(Vec::new, |summary| query::describe(&summary.query, summary.coordinates)),
        feed: describe_input(&content.input, role, &content.troubles),
        open_count: summaries.iter().map(|summary| summary.open_count).sum(),
        open: farthest(|summary| &summary.open),
        journey_count: summaries
            .iter()
            .filter_map(|summary| summary.journey_count)
            .reduce(|a, b| a + b),
        journeys: farthest(|summary| &summary.journeys),
        alerts: content.alerts.iter().map(Arc::as_ref).collect(),
        max_gap: any.map(|summary| summary.query.max_gap_ms as f64 / 1000.0),
        is_sampled: every > 1 || summaries.iter().any(|summary| summary.is_sampled),
        recent: content.recent.iter().map(Arc::as_ref).collect(),
        object_count: summaries.iter().map(|summary| summary.object_count).sum(),
        objects: objects.step_by(every).collect(),
    };
    serde_json::to_vec(&answer).expect("every key is a string")
}

fn describe_input(input: &InputStatus, role: &str, troubles: &[String]) -> Value {
    let partitions = input.partitions.iter().map(|state| {
        let watermark = state.watermark.map(Time);
        json!({
            "topic": state.topic,
            "partition": state.partition,
            "watermark": watermark,
            "lag": state.lag,
            "idle": state.idle,
        })
    });
    json!({
        "role": role,
        "watermark": input.watermark.map(Time),
        "time": input.time.map(Time),
        "wait": input.wait.map(|wait| wait.to_string()),
        "held_back_by": input.held_back_by.as_ref().map(|(_, partition)| partition),
        "held_back_in": input.held_back_by.as_ref().and_then(|(topic, _)| topic.as_ref()),
        "reports": input.reports,
        "partitions": partitions.collect::<Vec<_>>(),
        "advice": input.advice,
        "troubles": troubles,
        "dropped": input.dropped.iter().copied().collect::<BTreeMap<_, _>>(),
    })
}
