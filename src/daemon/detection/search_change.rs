//! Decides what a restore searches for, if the query or the areas are no longer the saved ones.
//!
//! A search changes only right after a snapshot, so that no journal spans two. If the saved state is
//! not at that point, one restore winds the earlier search up, and the next one changes it.

use anyhow::Result;

use super::aircraft::decoder_and_search;
use super::read_thread::Reloaded;
use crate::daemon::reload::Reloader;
use crate::daemon::settings::{Identity, Settings};
use crate::daemon::state::{SavedDetection, Search, StoredState};
use crate::input::{Decoder, HeightField, RecordOptions};

pub(super) struct SearchChange {
    pub decoder: Decoder,
    /// The saved one, and the one to go on with.
    pub searches: [Search; 2],
    pub step: Step,
    /// Whether the saved snapshot lacks the wanted search.
    pub is_unsaved: bool,
}

pub(super) enum Step {
    /// It reads on with the wanted search, whose settings these are.
    GoOn(Identity),
    /// It stops at a snapshot. If the wanted search needs another field, it first decides all the
    /// reports that lack it.
    WindUp { ends_convoys: bool },
}

impl SearchChange {
    /// `aircraft` is what an earlier attempt has found in the first messages.
    pub fn plan(
        settings: &Settings,
        reloader: &Reloader,
        (stored, saved): (&StoredState, &SavedDetection<'_>),
        aircraft: Option<&HeightField>,
    ) -> Result<Self> {
        let coordinates = stored.coordinates().or(saved.admission.coordinates);
        let mut identity = settings.identity().succeeding(stored.identity());
        let aircraft =
            identity.aircraft_height().or(aircraft.filter(|_| coordinates.is_none()).cloned());
        identity.set_aircraft_height(aircraft.as_ref());
        let (decoder, search) = decoder_and_search(settings, aircraft.as_ref())?;
        let earlier = saved.earlier_search(&search)?;
        if let Some(coordinates) = coordinates.filter(|_| !saved.search.is_empty())
            && let (Ok(_), Err(fault)) =
                (earlier.areas.region(coordinates), search.areas.region(coordinates))
        {
            reloader.refuse_areas(earlier.areas, fault.to_string());
            return Err(Reloaded.into());
        }

        let (encoded, ends_convoys) = (search.encode()?, search.needs_other_fields_than(&earlier));
        let is_unsaved = saved.search != encoded;
        let is_at_rest =
            saved.journal.is_empty() && !(ends_convoys && saved.admission.is_unfinished);
        if is_at_rest || encoded == earlier.encode()? {
            return Ok(Self {
                decoder,
                searches: [earlier, search],
                step: Step::GoOn(identity),
                is_unsaved,
            });
        }
        let options = RecordOptions { same: earlier.same.clone(), ..decoder.options().clone() };
        Ok(Self {
            decoder: Decoder::new(&options.with_height(earlier.height.as_ref()))?,
            searches: [earlier.clone(), earlier],
            step: Step::WindUp { ends_convoys },
            is_unsaved,
        })
    }
}
