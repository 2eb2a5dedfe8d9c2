//! No burst, and no group of up to 40% with a wrong clock, changes the events of the others.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::feeds::{Difficulty, Feed};
use super::rig::{MINUTE, Message, RULES, Rig, START, detect};
use crate::testing::seeds;

/// How a run differs from `detect` on the good reports, if it does.
fn fault(feed: &Feed, messages: &[Message], is_live: bool) -> Option<String> {
    let good = || messages.iter().filter(|message| message.id.starts_with("good"));
    let began = if is_live { START } else { feed.end() + 100 * MINUTE };
    let mut rig = Rig::new(feed.partitions, feed.timestamps.wall_clock(began));
    let mut shortfall = 0;
    if is_live {
        rig.live(messages);
        rig.wait(3 * MINUTE);
        let due = feed.end() - feed.tolerated_lag() - 2 * feed.interval - RULES.lateness;
        shortfall = due.saturating_sub(rig.watermark());
    } else {
        rig.fill(messages);
    }
    rig.run_to_end();
    rig.assert_no_event_is_repeated();

    let lost = good().filter(|message| !rig.has_accepted(message)).count();
    let cause = match lost {
        1.. => format!("{lost} good reports are lost"),
        0 if shortfall > 0 => format!("the watermark stays {shortfall} ms behind"),
        0 if rig.events != detect(good()) => "the events differ".to_owned(),
        0 => return None,
    };
    Some(format!("{cause}, {}: {feed:?}", if is_live { "live" } else { "in a backfill" }))
}

#[test]
fn thousands_of_feeds_give_the_events_of_their_good_reports_live_and_in_a_backfill() {
    let run = |seed| {
        let feed = Feed::random(seed);
        let messages = feed.messages();
        let fault = fault(&feed, &messages, true).or_else(|| fault(&feed, &messages, false));
        (feed.difficulty(&messages), fault)
    };
    let mut outcomes: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (difficulty, fault) in seeds(2000).into_par_iter().map(run).collect::<Vec<_>>() {
        outcomes.entry(difficulty).or_default().push(fault);
    }
    assert_eq!(outcomes.len(), 3);
    for (difficulty, outcomes) in outcomes {
        let faults: Vec<_> = outcomes.iter().flatten().collect();
        println!("{difficulty:?}: {} of {} feeds differ", faults.len(), outcomes.len());
        // Without true timestamps, some feeds can be read in two ways.
        let most = match difficulty {
            Difficulty::TrueTimestamps => 0,
            Difficulty::Ordinary => outcomes.len() / 200,
            Difficulty::Ambiguous => outcomes.len() / 10,
        };
        assert!(faults.len() <= most, "{difficulty:?}: {faults:#?}");
    }
}
