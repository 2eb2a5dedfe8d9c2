//! What counts as a convoy.
//!
//! `definition` has the [`Query`] itself. `settings` checks, compares and shows its settings, and
//! `region` says where reports count.

mod definition;
mod region;
mod settings;

pub use definition::Query;
pub(crate) use definition::{Parked, Space, ticks_in};
pub(crate) use region::Region;
pub(crate) use settings::{ANCHOR_EXPIRY, describe, first_difference, show_all, validate};
