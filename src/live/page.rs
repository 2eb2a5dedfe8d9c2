//! The daemon's handle on the live page.

use super::access::PageSettings;
use super::content::{InputStatus, SharedContent};
use super::detection_view::DetectionView;
use super::group::ShownGroup;
use super::routes;
use super::troubles::FeedHistory;
use crate::engine::Event;
use crate::input::Attributes;
use crate::journeys::JourneyMessage;
use crate::output::map_layers::MapLayers;
use crate::output::page;
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;
use xxhash_rust::xxh3::xxh3_64;

/// More events than anyone scrolls through, and few enough to send with every answer.
const MOST_RECENT: usize = 100;

#[derive(Clone)]
pub(crate) struct LivePage {
    /// `None` while the page is off. Nothing is recorded then.
    content: Option<Arc<SharedContent>>,
    router: axum::Router,
    history: Arc<Mutex<FeedHistory>>,
}

impl LivePage {
    pub fn new(
        settings: &PageSettings,
        listen: SocketAddr,
        layers: &MapLayers,
    ) -> anyhow::Result<Self> {
        let history = Arc::new(Mutex::new(FeedHistory::new(Instant::now())));
        let Some(access) = settings.access(listen)? else {
            return Ok(Self { content: None, router: routes::switched_off(), history });
        };
        let content = Arc::<SharedContent>::default();
        let router = routes::serving(access, content.clone());
        let page = Self { router, content: Some(content), history };
        page.set_layers(layers);
        Ok(page)
    }

    pub fn set_layers(&self, layers: &MapLayers) {
        let Some(content) = &self.content else { return };
        let mut html = Vec::new();
        page::LIVE.write(&mut html, serde_json::Map::new(), layers).expect("it goes to memory");
        let layers_version = xxh3_64(&html) as u32;
        let mut content = content.lock();
        (content.html, content.layers_version) = (html.into(), layers_version);
    }

    /// From now on, what the page has is no longer the present.
    pub fn show_stopping(&self) {
        self.content.iter().for_each(|content| content.lock().is_stopping = true);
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
    pub fn record(&self, partition: Option<i32>, event: &Event, attributes: &Attributes) {
        let Some(content) = &self.content else { return };
        let convoy = ShownGroup::of_event(event, partition, attributes);
        add_newest(&mut content.lock().recent, convoy);
    }

    /// The same for the journey topic. Mere progress would push all else off the list.
    pub fn record_alert(
        &self,
        partition: Option<i32>,
        message: &JourneyMessage,
        attributes: &Attributes,
    ) {
        if let Some(content) = self.content.as_ref().filter(|_| !message.kind.is_progress()) {
            let journey = ShownGroup::of_alert(message, partition, attributes);
            add_newest(&mut content.lock().alerts, journey);
        }
    }

    pub fn show_input(&self, status: InputStatus) {
        let Some(content) = &self.content else { return };
        let mut history = self.history.lock().unwrap_or_else(PoisonError::into_inner);
        let troubles = history.troubles(&status, Instant::now()).into();
        let mut content = content.lock();
        (content.input, content.troubles) = (Arc::new(status), troubles);
    }
}

fn add_newest(recent: &mut VecDeque<Arc<ShownGroup>>, group: ShownGroup) {
    recent.truncate(MOST_RECENT - 1);
    recent.push_front(Arc::new(group));
}
