//! The daemon's live page, and the `/api/convoys` behind it.
//!
//! A browser must never slow detection down. So the two share only the page's content, whose lock
//! is held just long enough to swap or copy a few pointers. A detection is summarised only after a
//! browser has asked, and spends only a small share of its time on that.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `access`: who may see the page.
//! 2. `group` and `summary`: what is shown of one convoy or journey, and of one detection.
//! 3. `content`: what the daemon's threads and the HTTP server share.
//! 4. `troubles`: what is wrong with the feed.
//! 5. `detection_view`: a detection's handle, through which it shows itself.
//! 6. `routes`: the HTTP server's side.
//! 7. `page`: the daemon's handle.

mod access;
mod content;
mod detection_view;
mod group;
mod page;
mod routes;
mod summary;
#[cfg(test)]
mod tests;
mod troubles;

pub(crate) use access::PageSettings;
pub(crate) use content::{InputStatus, PartitionStatus};
pub(crate) use detection_view::DetectionView;
pub(crate) use page::LivePage;
pub(crate) use summary::Sources;
