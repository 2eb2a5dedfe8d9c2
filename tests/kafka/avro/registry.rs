//! A stand-in for a schema registry on loopback, with the routes that a reader needs.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::json;

use crate::support::{Request, serve};

pub const PASSWORD: &str = "hunter2/registry";

pub const PLACE: &str = r#"{"type":"record","name":"Place","namespace":"geo","fields":[
    {"name":"x","type":{"type":"bytes","logicalType":"decimal","precision":12,"scale":3}},
    {"name":"y","type":["null","float"]}]}"#;
/// Schema 1.
pub const FLAT: &str = r#"{"type":"record","name":"Report","fields":[{"name":"id","type":"string"},
    {"name":"time","type":{"type":"long","logicalType":"timestamp-millis"}},
    {"name":"x","type":"double"},{"name":"y","type":"int"}]}"#;
/// Schema 2, which refers to [`PLACE`].
pub const NESTED: &str = r#"{"type":"record","name":"Report","fields":[
    {"name":"sensors","type":{"type":"map","values":{"type":"array","items":"long"}}},
    {"name":"id","type":["null","string"]},
    {"name":"time","type":["null",{"type":"long","logicalType":"timestamp-micros"}]},
    {"name":"position","type":["null","geo.Place"]}]}"#;
/// Schema 3.
pub const KEY: &str = r#""string""#;

#[derive(Default)]
pub struct State {
    pub is_away: bool,
    /// Whether [`FLAT`] is schema 77 too.
    pub has_more: bool,
    /// How many more times it denies that it has schema 1, as an instance that lags does.
    pub lag: u32,
    /// The path of each request that was answered.
    pub answered: Vec<String>,
}

pub struct Registry {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Registry {
    /// With a folder that has `cert.pem` and `key.pem`, it speaks HTTPS.
    pub fn start(keys: Option<&Path>) -> Self {
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        let url = serve(keys, move |request| Some(answer(request, &mut shared.lock().unwrap())));
        Self { url, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn flags(&self) -> String {
        let url = &self.url;
        format!(
            "--input-format avro --schema-registry {url} --schema-registry-login ann:{PASSWORD}"
        )
    }
}

fn answer(Request { path, login, .. }: Request, state: &mut State) -> (u16, String) {
    let refusal = |code: u32| json!({"error_code": code, "message": format!("no, {login:?}")});
    if state.is_away {
        return (503, "away".into());
    }
    if login != Some(format!("ann:{PASSWORD}")) {
        return (401, refusal(401).to_string());
    }
    let reference = json!({"name": "geo.Place", "subject": "geo/place", "version": 4});
    let (status, body) = match path.split('?').next().unwrap() {
        "/schemas/ids/1" if state.lag > 0 => {
            state.lag -= 1;
            (404, refusal(40_403))
        }
        "/schemas/ids/5" => (403, refusal(40_301)),
        "/schemas/guids/01010101-0101-0101-0101-010101010101" | "/schemas/ids/1" => {
            (200, json!({"schema": FLAT}))
        }
        "/schemas/ids/77" if state.has_more => (200, json!({"schema": FLAT})),
        "/schemas/ids/2" => (200, json!({"schema": NESTED, "references": [reference]})),
        "/schemas/ids/3" => (200, json!({"schema": KEY, "schemaType": "AVRO"})),
        "/schemas/ids/4" => (200, json!({"schema": "message A {}", "schemaType": "PROTOBUF"})),
        "/subjects/geo%2Fplace/versions/4" => {
            (200, json!({"subject": "geo/place", "version": 4, "id": 9, "schema": PLACE}))
        }
        other if other.starts_with("/schemas/ids/") => (404, refusal(40_403)),
        _ => (404, refusal(404)),
    };
    state.answered.push(path);
    (status, body.to_string())
}
