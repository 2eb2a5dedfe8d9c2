//! Bad fixes that only show beside other reports: GPS week `rollover`, and jumps at an impossible
//! `speed`. `steps` counts those that show a misread feed, and `degrees` those of x and y.
//! The daemon applies these rules to each message, and `dataset` to whole files, for which
//! `deferred_speed` has hindsight.

mod deferred_speed;
mod degrees;
mod rollover;
mod speed;
mod steps;

pub(crate) use deferred_speed::{DeferredSpeedCheck, too_fast};
#[cfg(feature = "daemon")]
pub(crate) use degrees::DegreesWatch;
pub(super) use degrees::Moves;
pub(crate) use degrees::misread_length;
pub(super) use rollover::{GPS_ERA, ROLLOVER_MARGIN};
pub(crate) use rollover::{is_week_rollover, may_hold_week_rollover};
pub(crate) use speed::{FixChain, SpeedCheck, SpeedFilter};
pub(crate) use steps::StepCounts;
