//! Joins convoys that overlap in time and members into journeys. It does no I/O.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `links`: when two convoys belong together.
//! 2. `member_index` and `linker`: sort convoys into journeys as they come, for `detect`, the daemon
//!    and the live page.
//! 3. `selection`: which results are wanted.
//! 4. `path` and `journey`: a finished journey, with the way that its centre took.
//! 5. `pairs`: how long each two objects were together, over all journeys.
//! 6. `alerts`: the messages of the journey topic.

mod alerts;
mod journey;
mod linker;
mod links;
mod member_index;
mod pairs;
mod path;
mod selection;

pub(crate) use alerts::{
    AlertKind, AlertRules, Breaks, Change, FeedTimes, JourneyMessage, JourneyState, JourneyTracker,
    Look, Lookout, Update,
};
pub(crate) use journey::{Journey, Outline, Stay, find};
pub(crate) use linker::{Linker, connected_sets, deciding_tick, earliest_new_start, linked_sets};
pub(crate) use links::{ConvoySpan, LinkRule, end_of};
pub(crate) use pairs::{Chance, NumberedConvoy, Pair, PairSearch, Presences, for_each_pair};
pub(crate) use path::{MemberTracks, Path, is_mostly_interpolated, point_at};
pub(crate) use selection::{Between, Selection, Watch};
