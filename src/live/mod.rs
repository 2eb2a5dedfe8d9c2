//! The daemon's live page, and the `/api/convoys` behind it.
//!
//! Detection and browsers meet only at a board, whose lock is held to swap or copy a few pointers.
//! A detection is looked at only after a browser has asked, and for a small share of its time.

mod access;
mod routes;
#[cfg(test)]
mod tests;
mod view;

pub(crate) use access::Flags;
pub(crate) use view::View;

use crate::engine::Event;
use crate::output::page;
use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use view::{Sighting, Snapshot};

const MOST_RECENT: usize = 100;

/// The state of the input. Times are milliseconds since the Unix epoch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Feed {
    pub role: &'static str,
    pub watermark: Option<i64>,
    /// The partition with the least watermark.
    pub held_back_by: Option<i32>,
    pub reports: u64,
    pub partitions: Vec<PartitionState>,
    /// Reports by the reason that they were dropped for.
    pub dropped: Vec<(&'static str, u64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct PartitionState {
    pub partition: i32,
    pub watermark: Option<i64>,
    pub lag: Option<i64>,
    pub idle: bool,
}

/// The daemon's handle on the page. While the page is off, every call does nothing.
#[derive(Clone)]
pub(crate) struct Live(Option<Arc<Shared>>);

struct Shared {
    access: access::Access,
    page: bytes::Bytes,
    /// How often browsers have asked.
    requests: AtomicU64,
    views_made: AtomicU64,
    board: Mutex<Board>,
}

#[derive(Clone, Default)]
struct Board {
    feed: Arc<Feed>,
    /// The newest first.
    recent: VecDeque<Arc<Sighting>>,
    /// By the number of their view, each detection as it was last looked at.
    snapshots: BTreeMap<u64, Option<Arc<Snapshot>>>,
}

impl Shared {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Live {
    pub fn new(flags: &Flags, listen: SocketAddr) -> anyhow::Result<Self> {
        let Some(access) = flags.access(listen)? else { return Ok(Self(None)) };
        let mut page = Vec::new();
        page::LIVE.write(&mut page, serde_json::Map::new(), &flags.tiles)?;
        let (requests, views_made, board) = Default::default();
        Ok(Self(Some(Arc::new(Shared { access, page: page.into(), requests, views_made, board }))))
    }

    /// `/` and `/api/convoys`.
    pub fn router(&self) -> axum::Router {
        self.0.clone().map_or_else(routes::switched_off, routes::serving)
    }

    /// A place on the page for one detection's open convoys.
    pub fn view(&self, partition: Option<i32>) -> View {
        let number =
            self.0.as_ref().map_or(0, |shared| shared.views_made.fetch_add(1, Ordering::Relaxed));
        View::new(self.0.clone(), number, partition)
    }

    /// Notes an event that was published.
    pub fn record(&self, partition: Option<i32>, event: &Event) {
        let Some(shared) = &self.0 else { return };
        let sighting = Arc::new(Sighting::of_event(event, partition));
        let mut board = shared.board();
        board.recent.truncate(MOST_RECENT - 1);
        board.recent.push_front(sighting);
    }

    pub fn show_feed(&self, feed: Feed) {
        if let Some(shared) = &self.0 {
            shared.board().feed = Arc::new(feed);
        }
    }
}
