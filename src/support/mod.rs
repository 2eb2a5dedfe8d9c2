//! Small helpers that know nothing of convoys.

pub(crate) mod choices;
pub(crate) mod decimals;
pub(crate) mod error;
#[cfg(feature = "daemon")]
pub(crate) mod http;
pub(crate) mod id_table;
#[cfg(feature = "files")]
pub(crate) mod interrupt;
pub(crate) mod phrases;
pub(crate) mod prefetch;
pub(crate) mod printable;
#[cfg(feature = "files")]
pub(crate) mod secrets;
pub(crate) mod spelling;
#[cfg(feature = "files")]
pub(crate) mod time;
pub(crate) mod units;
#[cfg(feature = "files")]
pub(crate) mod wall_clock;
