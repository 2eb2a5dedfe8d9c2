//! A detection's handle on the page, through which it shows itself when a browser asks.

use super::content::{SharedContent, ViewContent};
use super::summary::{DetectionSummary, Sources};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// Belongs to the thread of one detection. Dropping it takes that detection off the page.
pub(crate) struct DetectionView {
    content: Option<Arc<SharedContent>>,
    number: u64,
    partition: Option<i32>,
    requests_served: u64,
    fresh_until: Instant,
}

impl DetectionView {
    pub(super) fn new(content: Option<Arc<SharedContent>>, partition: Option<i32>) -> Self {
        let (number, requests_served) = content.as_ref().map_or((0, 0), |content| {
            let number = content.views_made.fetch_add(1, Ordering::Relaxed);
            content
                .lock()
                .views
                .insert(number, ViewContent { summary: None, checked: Instant::now() });
            (number, content.requests.load(Ordering::Relaxed))
        });
        Self { content, number, partition, requests_served, fresh_until: Instant::now() }
    }

    /// Whether a browser is waiting for [`Self::show`]. Ask a few times a second, even when idle.
    pub fn is_wanted(&self) -> bool {
        let is_asked_for = |content: &Arc<SharedContent>| {
            content
                .lock()
                .views
                .entry(self.number)
                .and_modify(|view| view.checked = Instant::now());
            content.requests.load(Ordering::Relaxed) != self.requests_served
        };
        self.content.as_ref().is_some_and(is_asked_for) && Instant::now() >= self.fresh_until
    }

    pub fn show(&mut self, sources: &Sources<'_>) {
        let Some(content) = &self.content else { return };
        self.requests_served = content.requests.load(Ordering::Relaxed);
        let summary = DetectionSummary::of(sources, self.partition);
        self.fresh_until = summary.fresh_until;
        content
            .lock()
            .views
            .entry(self.number)
            .and_modify(|view| view.summary = Some(summary.into()));
    }
}

impl Drop for DetectionView {
    fn drop(&mut self) {
        if let Some(content) = &self.content {
            content.lock().views.remove(&self.number);
        }
    }
}
