//! The daemon's handle on the live page.

use super::access::LiveFlags;
use super::content::{InputStatus, SharedContent};
use super::detection_view::DetectionView;
use super::routes;
use super::summary::ShownConvoy;
use crate::engine::Event;
use crate::output::page;
use std::net::SocketAddr;
use std::sync::Arc;

/// More events than anyone scrolls through, and few enough to send with every answer.
const MOST_RECENT: usize = 100;

#[derive(Clone)]
pub(crate) struct LivePage {
    /// `None` while the page is off. Nothing is recorded then.
    content: Option<Arc<SharedContent>>,
    router: axum::Router,
}

impl LivePage {
    pub fn new(flags: &LiveFlags, listen: SocketAddr) -> anyhow::Result<Self> {
        let Some(access) = flags.access(listen)? else {
            return Ok(Self { content: None, router: routes::switched_off() });
        };
        let mut html = Vec::new();
        page::LIVE.write(&mut html, serde_json::Map::new(), &flags.tiles)?;
        let content = Arc::<SharedContent>::default();
        Ok(Self {
            router: routes::serving(access, html.into(), content.clone()),
            content: Some(content),
        })
    }

    /// `/` and `/api/convoys`.
    pub fn router(&self) -> axum::Router {
        self.router.clone()
    }

    /// Makes a place on the page for one detection's open convoys.
    pub fn view(&self, partition: Option<i32>) -> DetectionView {
        DetectionView::new(self.content.clone(), partition)
    }

    /// Notes an event that was published.
    pub fn record(&self, partition: Option<i32>, event: &Event) {
        let Some(content) = &self.content else { return };
        let convoy = Arc::new(ShownConvoy::of_event(event, partition));
        let mut content = content.lock();
        content.recent.truncate(MOST_RECENT - 1);
        content.recent.push_front(convoy);
    }

    pub fn show_input(&self, status: InputStatus) {
        if let Some(content) = &self.content {
            content.lock().input = Arc::new(status);
        }
    }
}
