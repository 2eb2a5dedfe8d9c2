//! Proposes `--journey-gap` from how long groups stay apart before they are together again.

use super::rounding;
use crate::engine::{Event, Query};
use crate::journeys::{LinkRule, linked_sets};
use crate::output::text::{self, counted};

/// A separation is brief up to this many times a convoy's least duration, or the longest silence that
/// is bridged if that is more. A group that stays apart for longer has set out anew.
const BRIEF_DURATIONS: i64 = 2;
/// The gap is the shortest that heals this share of the brief separations.
const HEALED_SHARE: f64 = 0.9;

/// The gap unless none is needed, and the reason.
pub(super) fn propose(convoys: &[Event], query: &Query) -> (Option<i64>, String) {
    let count = |gap_ms| linked_sets(convoys, LinkRule::new(query, gap_ms)).len();
    let brief = BRIEF_DURATIONS * query.min_duration_ms().max(query.max_gap_ms);
    let longest = rounding::duration_down(brief.max(query.tick_ms) as f64);
    let (apart, fewest) = (count(0), count(longest));
    if fewest == apart {
        return (
            None,
            format!("no group parts and meets again within {}", text::duration(longest)),
        );
    }
    let is_enough =
        |journeys: usize| (apart - journeys) as f64 >= HEALED_SHARE * (apart - fewest) as f64;
    let gaps: Vec<_> = rounding::round_durations().take_while(|&gap| gap <= longest).collect();
    let gap = gaps[gaps.partition_point(|&gap| !is_enough(count(gap)))];
    let healed = text::count(count(gap));
    (
        Some(gap),
        format!(
            "heals brief separations, so that {} become {healed}",
            counted(apart, if query.finds_only_encounters { "encounter" } else { "journey" })
        ),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use std::time::Duration;

    #[test]
    fn brief_separations_are_healed_and_long_ones_are_not() {
        let second = Duration::from_secs(1);
        let query = Query::new(2, 31, 1.0).with_tick(second).with_max_gap(second);
        let convoys = [(0, 100), (107, 200), (900, 999)]
            .map(|(first, last)| convoy(&["a", "b"], first, last));
        let (gap, reason) = propose(&convoys, &query);
        assert_eq!(
            (gap, &*reason),
            (Some(8000), "heals brief separations, so that 3 journeys become 2")
        );
        assert_eq!(propose(&convoys[1..], &query).0, None);
    }
}
