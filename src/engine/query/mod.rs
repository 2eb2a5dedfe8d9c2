//! What counts as a convoy.
//!
//! `definition` has the [`Query`] itself, and `conditions` what it asks of neighbours besides their
//! distance. `settings` checks, compares and shows its settings, and `region` says where reports count.

mod conditions;
mod definition;
mod region;
mod settings;

pub use conditions::HeightAndClass;
pub(crate) use conditions::{NO_HEIGHT, is_height};
pub use definition::Query;
pub(crate) use definition::{Parked, Space, ticks_in};
pub(crate) use region::Region;
pub(crate) use settings::{ANCHOR_EXPIRY, describe, first_difference, show_all, validate};
