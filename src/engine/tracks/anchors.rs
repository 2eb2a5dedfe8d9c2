//! The parked rule's anchors, which outlast their objects' tracks.

use crate::engine::query::Query;
use crate::geometry::Point;
use foldhash::fast::RandomState;
use hashbrown::HashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Where and when an object last moved.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Anchor {
    pub since: i64,
    pub place: Point,
    /// The time of the object's last report, parked or not.
    pub heard: i64,
}

impl Anchor {
    /// Takes an object's next report, and says whether it is parked.
    #[inline]
    pub fn is_parked(anchor: &mut Option<Self>, time: i64, point: Point, query: &Query) -> bool {
        let Some(rule) = query.parked else { return false };
        let (since, place) = anchor
            .filter(|anchor| !anchor.has_expired(time, query))
            .filter(|anchor| anchor.place.distance(point) <= rule.radius)
            .map_or((time, point), |anchor| (anchor.since, anchor.place));
        *anchor = Some(Self { since, place, heard: time });
        time - since >= rule.after_ms
    }

    /// Whether a report at `time` or later comes too late to find this anchor.
    #[inline]
    fn has_expired(&self, time: i64, query: &Query) -> bool {
        query.anchor_expiry_ms.is_some_and(|expiry| time.saturating_sub(self.heard) > expiry)
    }

    /// Whether no report that can still be used would find this anchor, not even an overdue one.
    #[inline]
    pub fn can_be_freed(&self, watermark: i64, query: &Query) -> bool {
        self.has_expired(earliest_usable(watermark, query), query)
    }
}

/// No report before this time can be part of a run any more. An open run holds decisions back by at
/// most `max_gap`, and a new run may begin just after the last tick that is decided.
#[inline]
pub(crate) fn earliest_usable(watermark: i64, query: &Query) -> i64 {
    watermark.saturating_sub(query.max_gap_ms + query.tick_ms)
}

/// The anchors of objects that are gone. One that comes back to the same place is still parked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Departed {
    by_id: HashMap<Arc<str>, Anchor, RandomState>,
    /// The same ids, the longest silent first. It is kept only while anchors expire.
    by_silence: Option<BTreeSet<(i64, Arc<str>)>>,
}

impl Departed {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Arc<str>, &Anchor)> {
        self.by_id.iter()
    }

    pub fn get(&self, id: &str) -> Option<Anchor> {
        self.by_id.get(id).copied()
    }

    pub fn insert(&mut self, id: Arc<str>, anchor: Anchor) {
        if let Some(by_silence) = &mut self.by_silence {
            by_silence.insert((anchor.heard, id.clone()));
        }
        self.by_id.insert(id, anchor);
    }

    pub fn remove(&mut self, id: &str) -> Option<Anchor> {
        let (id, anchor) = (!self.by_id.is_empty()).then(|| self.by_id.remove_entry(id))??;
        if let Some(by_silence) = &mut self.by_silence {
            by_silence.remove(&(anchor.heard, id));
        }
        Some(anchor)
    }

    /// Frees the anchors that no report can find any more.
    pub fn expire(&mut self, watermark: i64, query: &Query) {
        if query.anchor_expiry_ms.is_none() {
            self.by_silence = None;
            return;
        }
        let by_id = &mut self.by_id;
        let by_silence = self.by_silence.get_or_insert_with(|| {
            by_id.iter().map(|(id, anchor)| (anchor.heard, id.clone())).collect()
        });
        while let Some((_, id)) = by_silence.first()
            && by_id[id].can_be_freed(watermark, query)
        {
            by_id.remove(id);
            by_silence.pop_first();
        }
    }
}
