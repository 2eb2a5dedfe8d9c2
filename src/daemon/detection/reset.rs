//! Ends the convoys and journeys of the state that a reset drops, so that none stays open for good.

use std::time::Instant;

use anyhow::Result;
use tracing::{info, warn};

use super::aircraft::decoder_and_search;
use super::event_sender::gate_for;
use super::transaction::Transaction;
use crate::daemon::settings::Settings;
use crate::daemon::state::{SavedDetection, Search, StoredState};
use crate::engine::{Detector, Event, Options};
use crate::journeys::{AlertRules, JourneyTracker};

/// The last messages, as far as the state can be read.
pub(super) fn last_messages(dropped: &StoredState, settings: &Settings) -> Transaction {
    let transaction = end_all(dropped, settings).unwrap_or_else(|cause| {
        warn!("the open convoys and journeys get no last message: {cause:#}");
        Transaction::default()
    });
    let (events, journey_messages) = (transaction.events.len(), transaction.journeys.len());
    info!(events, journey_messages, "ending the convoys and journeys that were open");
    transaction
}

/// No input is read again, since the settings that describe it may have changed too.
fn end_all(dropped: &StoredState, settings: &Settings) -> Result<Transaction> {
    let (saved, attributes) = (dropped.decode()?, settings.attributes());
    saved.restore_attributes(&attributes)?;
    let (_, wanted) = decoder_and_search(settings, None)?;
    let Search { query, min_travel, areas, .. } = saved.earlier_search(&wanted)?;
    let is_same =
        |(flag, now): (&str, String)| dropped.identity().value_of(flag).unwrap_or("off") == now;
    let has_its_areas = !saved.search.is_empty() || areas.identity().all(is_same);
    let SavedDetection {
        admission, gate, engine, mut published, journeys, ends_in_journeys, ..
    } = saved;
    let Some(coordinates) = dropped.coordinates().or(admission.coordinates) else {
        return Ok(Transaction::default());
    };
    let mut rules = AlertRules { query, ..settings.rules_with(&attributes) };
    rules.selection.min_travel = min_travel;
    let tracker = (settings.journey_topic.is_some() && !journeys.is_empty()).then(|| {
        JourneyTracker::restore(&journeys, ends_in_journeys.min(1), rules.clone(), coordinates)
    });
    let (mut tracker, mut events) = (tracker.transpose()?, Vec::new());
    // A count cannot tell which of other events were published, so those are repeated.
    published.unnamed = 0;

    if gate.is_some() && !engine.is_empty() {
        let mut gate = gate_for(&rules.selection, gate);
        let region = if has_its_areas { areas.region(coordinates)? } else { None };
        let limits = settings.options.limits.raised_by(usize::MAX, usize::MAX);
        let options = Options { limits, ..settings.options };
        let mut detector =
            Detector::restore_with_options(engine, query, region, coordinates, options)?;
        detector.tell_progress(rules.progress_interval_ms());
        let emit = &mut |mut event: Event| {
            let formation = event.formation.take();
            tracker
                .iter_mut()
                .zip(&formation)
                .for_each(|(it, formation)| it.take_event(&event, formation));
            if formation.is_none_or(|formation| !formation.is_progress) {
                published
                    .pass(event, (&mut gate, &rules.selection.watch), |event| events.push(event));
            }
        };
        // The waiting reports can be searched only within the areas that they were meant for.
        match has_its_areas {
            true => detector.finish_into(emit)?,
            false => detector.end_all(emit),
        }
    }
    events.extend(published.end_missing(i64::MAX));
    // That state does not hold the starts of unwatched convoys back.
    events
        .retain(|it| !dropped.is_of_old_format() || rules.selection.watch.wants(it.members.iter()));
    let messages = tracker.map_or(Vec::new(), |mut tracker| {
        tracker.abandon();
        tracker.take_messages()
    });
    let now = Instant::now();
    Ok(Transaction {
        events: events.into_iter().map(|event| (event, now)).collect(),
        journeys: messages.into_iter().map(|message| (message, now)).collect(),
        ..Transaction::default()
    })
}
