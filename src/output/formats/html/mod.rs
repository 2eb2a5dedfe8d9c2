//! The HTML report. `ReportData` in `web/src/report.js` describes what the page is given, which is
//! made here and, for the tracks on its map, in `drawn_tracks`.

mod drawn_tracks;

use crate::engine::{Event, query};
use crate::journeys::{Journey, end_of};
use crate::output::json::{Id, rounded_position};
use crate::output::labels::Values;
use crate::output::member_reports::{MemberSpans, stays_in};
use crate::output::page::{REPORT, coordinates_name};
use crate::output::results::Results;
use crate::output::text::counted;
use drawn_tracks::DrawnTracks;
use foldhash::HashMap;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::Write;

/// About how many bytes the convoys may take, and what each part of them takes as JSON.
const ROOM_FOR_CONVOYS: usize = 5_000_000;
const CONVOY_BYTES: usize = 135;
const MEMBER_BYTES: usize = 5;
const JOURNEY_BYTES: usize = 220;
const STAY_BYTES: usize = 40;
/// Points of all journeys' paths together.
const MOST_PATH_POINTS: usize = 60_000;

pub(crate) fn write(out: &mut dyn Write, results: &Results) -> anyhow::Result<()> {
    #[derive(serde::Serialize)]
    struct Data<'a> {
        #[serde(flatten)]
        rest: Value,
        tracks: &'a DrawnTracks,
        /// As of the data's end, and for each journey those of its members that were others at its own.
        attributes: Vec<Option<Values>>,
        #[serde(rename = "journeyAttributes")]
        journey_attributes: Vec<BTreeMap<usize, Values>>,
    }
    let Results { dataset, query, journeys, .. } = *results;
    let (summary, coordinates) = (dataset.summary(), dataset.coordinates());
    let shown = convoys_that_fit(journeys);
    let spans_in_convoys =
        MemberSpans::new(dataset, stays_in(shown.iter().flatten().copied()), query);
    let tracks = DrawnTracks::read(dataset, &spans_in_convoys, query)?;
    let ids: Vec<&str> = tracks.drawn.iter().map(|&object| &*dataset.ids()[object]).collect();

    let convoys: usize = journeys.iter().map(|journey| journey.convoys.len()).sum();
    let fitting: usize = shown.iter().map(Vec::len).sum();
    let cut = (fitting < convoys).then(|| {
        let (convoys, journeys) = (counted(fitting, "convoy"), counted(shown.len(), "journey"));
        let top = match query.finds_only_encounters {
            true => format!("the longest {}", counted(fitting, "encounter")),
            false => format!("{convoys} of the top {journeys}"),
        };
        format!("The page has room for {top}. The other formats list all.")
    });
    let mut totals = match query.finds_only_encounters {
        true => vec![("encounter", convoys)],
        false => vec![("journey", journeys.len()), ("convoy", convoys)],
    };
    totals.extend([("object", summary.objects), ("report", summary.reports as usize)]);
    let mut settings = query::describe(query, coordinates);
    settings.extend(results.more_settings.clone());
    let [start, end] = summary.span.unwrap_or_default();
    let numbers: HashMap<&str, usize> = ids.iter().copied().zip(0..).collect();
    let attributes: Vec<_> =
        ids.iter().map(|id| Values::of(id, end, dataset.attributes())).collect();
    let own_values = |journey: &Journey| {
        let values = |id: &str| {
            Some((*numbers.get(id)?, Values::of(id, journey.end, dataset.attributes())?))
        };
        let values = journey.members.iter().filter_map(|id| values(id));
        values.filter(|(number, own)| attributes[*number].as_ref() != Some(own)).collect()
    };
    let journey_attributes = journeys[..shown.len()].iter().map(own_values).collect();
    let rest = json!({
        "title": results.title,
        "coordinates": coordinates_name(coordinates),
        "distance": query.distance,
        "start": start,
        "end": end,
        "areEncounters": query.finds_only_encounters,
        "totals": totals,
        "settings": settings,
        "quality": results.quality,
        "notes": tracks.note.iter().chain(&cut).collect::<Vec<_>>(),
        "whyEmpty": results.why_empty.unwrap_or_default(),
        "journeys": describe_journeys(results, &shown, &numbers),
        "ids": ids,
    });
    Ok(REPORT.write(
        out,
        Data { rest, tracks: &tracks, attributes, journey_attributes },
        results.layers,
    )?)
}

fn describe_journeys(
    results: &Results,
    shown: &[Vec<&Event>],
    numbers: &HashMap<&str, usize>,
) -> Vec<Value> {
    let number = |id: &str| numbers.get(id).copied();
    let journeys = &results.journeys[..shown.len()];
    let points: usize = journeys.iter().map(|journey| journey.path.0.len()).sum();
    let stride = points.div_ceil(MOST_PATH_POINTS).max(1);
    let describe_convoy = |convoy: &&Event| {
        json!({
            "id": Id(convoy.id), "start": convoy.start, "end": end_of(convoy),
            "distance": convoy.distance, "isInterpolated": results.tracks.is_interpolated(convoy),
            "members": convoy.members().filter_map(number).collect::<Vec<_>>(),
        })
    };
    let describe = |(journey, convoys): (&Journey, &Vec<&Event>)| {
        let path = journey.path.0.iter().step_by(stride).chain(journey.path.0.last());
        let position =
            |&(_, point): &(i64, _)| rounded_position(point, results.dataset.coordinates());
        let (stays, figures) = (journey.stays.iter(), journey.convoys[0].encounter.as_ref());
        let stays = stays.filter_map(|stay| Some((number(&stay.member)?, stay.joined, stay.left)));
        json!({
            "id": Id(journey.id), "start": journey.start, "end": journey.end, "distance": journey.distance,
            "members": journey.members.iter().filter_map(|id| number(id)).collect::<Vec<_>>(),
            "isInterpolated": journey.is_interpolated, "reports": journey.reports,
            "nearest": figures.map(|it| it.min_distance),
            "speed": figures.map_or(journey.path.mean_speed(), |it| it.mean_speed),
            "stays": stays.collect::<Vec<_>>(),
            "path": path.map(position).collect::<Vec<_>>(),
            "convoys": convoys.iter().map(describe_convoy).collect::<Vec<_>>(),
        })
    };
    journeys.iter().zip(shown).map(describe).collect()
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
            used += CONVOY_BYTES + MEMBER_BYTES * convoy.members.len();
            fits
        });
        used += JOURNEY_BYTES + STAY_BYTES * journey.stays.len();
        convoys
    });
    fitting.take_while(|convoys| !convoys.is_empty()).collect()
}
