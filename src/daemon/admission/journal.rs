//! All that the intake's decisions depend on, other than the messages. Part of the state format.

use serde::{Deserialize, Serialize};

use crate::Coordinates;

/// Settings that may change between runs. A restore follows the old journal by the old rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rules {
    pub lateness: i64,
    pub max_ahead: i64,
    pub max_gap: i64,
    pub max_speed: Option<f64>,
}

impl Rules {
    /// How far ahead of the present a report may be. Disorder within `lateness` never counts.
    pub(in crate::daemon) fn horizon(&self) -> i64 {
        self.lateness + self.max_ahead
    }

    /// How far apart the latest reports of two objects with good clocks may be.
    pub(in crate::daemon) fn agreement(&self) -> i64 {
        self.horizon().max(self.max_gap)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::daemon) enum Entry {
    Rules(Rules),
    Coordinates(Coordinates),
    /// The partition's next message is at or after `offset`. Its first entry is of this kind.
    Seek {
        partition: i32,
        offset: i64,
    },
    /// The partition was read up to and including the message at `last`.
    Read {
        partition: i32,
        last: i64,
    },
    /// The watermark moved.
    Advance(i64),
    /// Other partitions showed that the reports held up to this vote, if `after` that time, are wrong.
    Reject {
        partition: i32,
        through_vote: u64,
        after: i64,
    },
    /// All open convoys were ended.
    Finish,
}
