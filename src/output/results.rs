//! What a format is given to write.

use super::map_layers::MapLayers;
use crate::engine::{Event, Query};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::journeys::{Journey, MemberTracks, Pair};

/// All that `detect` found in a data set.
pub(crate) struct Results<'a> {
    /// The farthest-travelled first. Each convoy is in one of them.
    pub journeys: &'a [Journey<'a>],
    /// In the order of their events.
    pub convoys: &'a [Event],
    /// Whether `--journeys` asks for an entry for each journey, in place of each convoy.
    pub by_journey: bool,
    pub tracks: &'a MemberTracks<'a>,
    pub dataset: &'a Dataset,
    pub query: &'a Query,
    /// Settings besides the query's, each with its label.
    pub more_settings: Vec<(&'static str, String)>,
    /// Names the input.
    pub title: &'a str,
    /// What was read, and what was left out.
    pub quality: &'a str,
    /// Why there are no journeys, if there are none.
    pub why_empty: Option<&'a str>,
    /// The columns of the terminal, if that is where the results go.
    pub terminal_width: Option<usize>,
    pub layers: &'a MapLayers,
}

impl Results<'_> {
    pub fn coordinates(&self) -> Coordinates {
        self.dataset.coordinates()
    }
}

/// What `--pairs` has found.
pub(crate) struct PairList<'a> {
    pub pairs: Vec<Pair<'a>>,
    /// Whether they have been tested against chance.
    pub has_chance: bool,
    pub are_of_encounters: bool,
}
