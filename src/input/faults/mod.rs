//! Bad fixes that only show beside other reports: GPS week `rollover`, and jumps at an impossible
//! `speed`. The daemon applies these rules to each message, and `dataset` to whole files.

mod rollover;
mod speed;

pub(crate) use rollover::is_week_rollover;
pub(super) use rollover::{GPS_ERA, ROLLOVER_MARGIN};
pub(super) use speed::{DECISIVE_FIXES, SpeedVerdict};
pub(crate) use speed::{FixChain, SpeedCheck, SpeedFilter};
