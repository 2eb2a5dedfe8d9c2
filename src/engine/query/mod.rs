//! What counts as a convoy.
//!
//! `definition` has the [`Query`] itself. `settings` has a table with a row for each of its
//! settings, from which the flags, the settings file, the checks and the pages are made.
//! `region` says where reports count.

mod definition;
mod region;
mod settings;

pub use definition::Query;
pub(crate) use definition::{Parked, ticks_in};
pub(crate) use region::Region;
pub(crate) use settings::{
    ANCHOR_EXPIRY, SETTINGS, Setting, Unit, WhenAbsent, describe, first_difference, show_all,
    validate,
};
