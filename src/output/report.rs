//! The HTML report. `ReportData` in `web/src/report.js` describes what the page is given.

use super::backdrop::Backdrop;
use super::journeys::Journey;
use super::json::Id;
use super::page::{REPORT, TileFlags, coordinates_name};
use super::path::{Involvement, rounded_position};
use super::text::{self, counted};
use crate::engine::{Event, Query};
use crate::input::Dataset;
use crate::journeys::end_of;
use foldhash::HashMap;
use serde_json::{Value, json};
use std::io::Write;

/// About how many bytes the convoys may take.
const ROOM_FOR_CONVOYS: usize = 5_000_000;
/// Points of all journeys' paths together.
const MOST_PATH_POINTS: usize = 60_000;

pub(crate) struct Report<'a> {
    pub title: String,
    pub dataset: &'a Dataset,
    pub query: &'a Query,
    pub min_travel: f64,
    /// What was read, and what was left out.
    pub quality: &'a str,
    pub journeys: &'a [Journey<'a>],
    /// Why there are no journeys, if there are none.
    pub why_empty: Option<&'a str>,
    pub tiles: &'a TileFlags,
}

impl Report<'_> {
    pub fn write(&self, out: &mut dyn Write) -> anyhow::Result<()> {
        #[derive(serde::Serialize)]
        struct Data<'a> {
            #[serde(flatten)]
            rest: Value,
            tracks: &'a Backdrop,
        }
        let Self { dataset, query, journeys, .. } = *self;
        let (summary, coordinates) = (dataset.summary(), dataset.coordinates());
        let shown = convoys_that_fit(journeys);
        let involvement = Involvement::new(dataset, shown.iter().flatten().copied(), query);
        let tracks = Backdrop::read(dataset, &involvement, query)?;
        let ids: Vec<&str> = tracks.drawn.iter().map(|&object| &*dataset.ids()[object]).collect();

        let convoys: usize = journeys.iter().map(|journey| journey.convoys.len()).sum();
        let fitting: usize = shown.iter().map(Vec::len).sum();
        let cut = (fitting < convoys).then(|| {
            let (convoys, journeys) = (counted(fitting, "convoy"), counted(shown.len(), "journey"));
            format!(
                "The page has room for {convoys} of the top {journeys}. The other formats list all."
            )
        });
        let mut settings = text::settings(query, coordinates);
        if self.min_travel > 0.0 {
            settings.push(("Least travel", text::length(self.min_travel, coordinates)));
        }
        let [start, end] = summary.span.unwrap_or_default();
        let rest = json!({
            "title": self.title,
            "coordinates": coordinates_name(coordinates),
            "distance": query.distance,
            "start": start,
            "end": end,
            "totals": [
                ["journey", journeys.len()], ["convoy", convoys],
                ["object", summary.objects], ["report", summary.reports],
            ],
            "settings": settings,
            "quality": self.quality,
            "notes": tracks.note.iter().chain(&cut).collect::<Vec<_>>(),
            "whyEmpty": self.why_empty.unwrap_or_default(),
            "journeys": self.describe_journeys(&shown, &ids),
            "ids": ids,
        });
        Ok(REPORT.write(out, Data { rest, tracks: &tracks }, self.tiles)?)
    }

    fn describe_journeys(&self, shown: &[Vec<&Event>], ids: &[&str]) -> Vec<Value> {
        let numbers: HashMap<&str, usize> = ids.iter().copied().zip(0..).collect();
        let number = |id: &str| numbers.get(id).copied();
        let journeys = &self.journeys[..shown.len()];
        let points: usize = journeys.iter().map(|journey| journey.path.0.len()).sum();
        let stride = points.div_ceil(MOST_PATH_POINTS).max(1);
        let describe_convoy = |convoy: &&Event| {
            json!({
                "id": Id(convoy.id), "start": convoy.start, "end": end_of(convoy),
                "distance": convoy.distance,
                "members": convoy.members().filter_map(number).collect::<Vec<_>>(),
            })
        };
        let describe = |(journey, convoys): (&Journey, &Vec<&Event>)| {
            let path = journey.path.0.iter().step_by(stride).chain(journey.path.0.last());
            let position =
                |&(_, point): &(i64, _)| rounded_position(point, self.dataset.coordinates());
            let stays = journey.stays.iter();
            let stays =
                stays.filter_map(|stay| Some((number(stay.member)?, stay.joined.0, stay.left.0)));
            json!({
                "id": journey.id, "start": journey.start, "end": journey.end, "distance": journey.distance,
                "members": journey.members.iter().filter_map(|id| number(id)).collect::<Vec<_>>(),
                "stays": stays.collect::<Vec<_>>(),
                "path": path.map(position).collect::<Vec<_>>(),
                "convoys": convoys.iter().map(describe_convoy).collect::<Vec<_>>(),
            })
        };
        journeys.iter().zip(shown).map(describe).collect()
    }
}

/// The convoys of each journey from the top, until the room is used up. Within a journey the
/// longest-lasting come first, and the very first always fits.
fn convoys_that_fit<'a>(journeys: &[Journey<'a>]) -> Vec<Vec<&'a Event>> {
    let mut used = 0;
    let fitting = journeys.iter().map(|journey| {
        let mut convoys = journey.convoys.clone();
        convoys.sort_by_key(|convoy| std::cmp::Reverse(convoy.ticks));
        convoys.retain(|convoy| {
            let fits = used < ROOM_FOR_CONVOYS;
            used += 110 + 5 * convoy.members.len();
            fits
        });
        used += 150 + 40 * journey.stays.len();
        convoys
    });
    fitting.take_while(|convoys| !convoys.is_empty()).collect()
}
