//! Results as Arrow tables, for Parquet and for Python.
//!
//! This file says which columns each table has. `columns` builds them, and `wkb` encodes paths.

mod columns;
mod wkb;

use super::json::{Id, duration_seconds, kind, rounded_position};
use super::labels::Labels;
use super::results::PairList;
use crate::engine::{Event, Query};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::journeys::{Journey, MemberTracks};
use arrow_array::{ArrayRef, BinaryArray, RecordBatch, StructArray};
use columns::{floats, integers, lists, positions, strings, table, times};
use std::sync::Arc;

/// These keep a batch far below the 2 GiB that its offsets can address.
const BATCH_ROWS: usize = 4096;
const BATCH_MEMBERS: usize = 1 << 18;

/// The column of paths.
pub(crate) const GEOMETRY: &str = "geometry";

/// Cuts rows into batches. There is always one, so that an empty table has its columns.
fn batches<T>(rows: &[T], members: impl Fn(&T) -> usize) -> impl Iterator<Item = &[T]> {
    let mut rest = Some(rows);
    std::iter::from_fn(move || {
        let (rows, mut total) = (rest?, 0);
        let fitting = rows.iter().take(BATCH_ROWS).take_while(|row| {
            let has_room = total < BATCH_MEMBERS;
            total += members(row);
            has_room
        });
        let (batch, later) = rows.split_at(fitting.count());
        rest = Some(later).filter(|later| !later.is_empty());
        Some(batch)
    })
}

/// The columns of the labels that results of `dataset` have. The attributes are JSON.
fn label_columns(
    dataset: &Dataset,
    labels: impl Iterator<Item = Labels> + Clone,
) -> Vec<(&'static str, ArrayRef)> {
    let column = |name| match name {
        "recording" => strings(labels.clone().filter_map(|it| it.recording)),
        _ => strings(labels.clone().map(|it| serde_json::json!(it.attributes).to_string())),
    };
    Labels::names(dataset).map(|name| (name, column(name))).collect()
}

/// A row for each event of a `search` of a data set, or else of convoys. With tracks of the data
/// set, they are ended ones, and each gets its path.
pub(crate) fn events(
    events: &[Event],
    search: Option<(&Dataset, &Query)>,
    tracks: Option<&MemberTracks>,
) -> impl Iterator<Item = RecordBatch> {
    batches(events, |event| event.members.len()).map(move |events| {
        let each = || events.iter();
        let mut columns = vec![
            ("event", strings(each().map(kind))),
            ("id", strings(each().map(|event| Id(event.id).to_string()))),
        ];
        let are_encounters = search.is_some_and(|(_, query)| query.finds_only_encounters);
        let side = |side: usize| strings(each().map(|event| &event.members[side]));
        match are_encounters {
            true => columns.extend([("a", side(0)), ("b", side(1))]),
            false => columns.push(("members", member_lists(each().map(|event| &*event.members)))),
        }
        columns.extend([
            ("start", times(each().map(|event| Some(event.start)))),
            ("confirmed", times(each().map(|event| Some(event.confirmed)))),
            ("end", times(each().map(|event| event.end))),
            ("ticks", integers(each().map(|event| event.ticks as i64))),
            ("start_position", positions(each().map(|event| event.start_position))),
            ("position", positions(each().map(|event| event.position))),
            ("distance", floats(each().map(|event| event.distance))),
            ("duration_seconds", floats(each().map(duration_seconds))),
        ]);
        if are_encounters {
            let each = || each().filter_map(|event| event.encounter.as_deref());
            columns.extend([
                ("min_distance", floats(each().map(|it| it.min_distance))),
                ("mean_distance", floats(each().map(|it| it.mean_distance))),
                ("mean_speed", floats(each().map(|it| it.mean_speed))),
                ("reports", report_counts(each().map(|it| &it.reports[..]))),
            ]);
        }
        if let Some((dataset, _)) = search {
            columns.extend(label_columns(dataset, each().map(|it| Labels::of_event(it, dataset))));
            columns.extend(
                tracks.map(|it| (GEOMETRY, convoy_paths(events, it, dataset.coordinates()))),
            );
        }
        table(columns)
    })
}

fn member_lists<'a>(members: impl Iterator<Item = &'a [Arc<str>]> + Clone) -> ArrayRef {
    lists(members.clone().map(<[_]>::len), strings(members.flatten()))
}

fn report_counts<'a>(counts: impl Iterator<Item = &'a [u32]> + Clone) -> ArrayRef {
    lists(counts.clone().map(<[_]>::len), integers(counts.flatten().map(|&count| count.into())))
}

fn convoy_paths(convoys: &[Event], tracks: &MemberTracks, coordinates: Coordinates) -> ArrayRef {
    let mut order: Vec<usize> = (0..convoys.len()).collect();
    order.sort_by_key(|&at| convoys[at].start);
    let mut lines = vec![Vec::new(); convoys.len()];
    for (&at, (_, path)) in order.iter().zip(tracks.each_path(order.iter().map(|&at| &convoys[at])))
    {
        lines[at] = wkb::line(&path, coordinates);
    }
    Arc::new(BinaryArray::from_iter_values(lines))
}

pub(crate) fn journeys<'a>(
    journeys: &'a [Journey],
    dataset: &'a Dataset,
    with_paths: bool,
) -> impl Iterator<Item = RecordBatch> {
    let coordinates = dataset.coordinates();
    let size = |journey: &Journey| journey.stays.len() + journey.convoy_ids.len();
    batches(journeys, size).map(move |journeys| {
        let each = || journeys.iter();
        let ends = each().map(|Journey { path, .. }| {
            [0, path.0.len() - 1].map(|at| rounded_position(path.0[at].1, coordinates))
        });
        let convoy_ids = each().flat_map(|it| &it.convoy_ids).map(|&id| Id(id).to_string());
        let mut columns = vec![
            ("id", strings(each().map(|it| Id(it.id).to_string()))),
            ("members", member_lists(each().map(|it| &*it.members))),
            ("start", times(each().map(|it| Some(it.start)))),
            ("end", times(each().map(|it| Some(it.end)))),
            ("ticks", integers(each().map(|it| it.ticks as i64))),
            ("start_position", positions(ends.clone().map(|[first, _]| first))),
            ("position", positions(ends.map(|[_, last]| last))),
            ("distance", floats(each().map(|it| it.distance))),
            ("length", floats(each().map(|it| it.path.length()))),
            ("convoys", lists(each().map(|it| it.convoy_ids.len()), strings(convoy_ids))),
            ("stays", lists(each().map(|it| it.stays.len()), stays(journeys))),
            ("mean_speed", floats(each().map(|it| it.path.mean_speed()))),
            ("reports", report_counts(each().map(|it| &*it.reports))),
        ];
        columns.extend(label_columns(dataset, each().map(|it| Labels::of_journey(it, dataset))));
        if with_paths {
            let lines = each().map(|it| wkb::line(&it.path, coordinates));
            columns.push((
                GEOMETRY,
                Arc::new(BinaryArray::from_iter_values(lines.collect::<Vec<_>>())),
            ));
        }
        table(columns)
    })
}

fn stays(journeys: &[Journey]) -> ArrayRef {
    let each = || journeys.iter().flat_map(|journey| &journey.stays);
    let columns = vec![
        ("member", strings(each().map(|stay| &stay.member))),
        ("joined", times(each().map(|stay| Some(stay.joined)))),
        ("left", times(each().map(|stay| Some(stay.left)))),
    ];
    Arc::new(StructArray::from(table(columns)))
}

pub(crate) fn pairs(list: &PairList, dataset: &Dataset) -> impl Iterator<Item = RecordBatch> {
    batches(&list.pairs, |_| 2).map(move |pairs| {
        let each = || pairs.iter();
        let mut columns = vec![
            ("a", strings(each().map(|pair| pair.a))),
            ("b", strings(each().map(|pair| pair.b))),
            ("together_seconds", floats(each().map(|pair| pair.together_seconds))),
            ("present_seconds", floats(each().map(|pair| pair.present_seconds))),
            ("share", floats(each().map(|pair| pair.share))),
            ("journeys", integers(each().map(|pair| pair.journeys.into()))),
        ];
        if list.has_chance {
            let each = || each().filter_map(|pair| pair.chance);
            columns.push(("expected_seconds", floats(each().map(|it| it.expected_seconds))));
            columns.push(("p", floats(each().map(|it| it.p))));
        }
        columns.extend(label_columns(dataset, each().map(|it| Labels::of_pair(it, dataset))));
        table(columns)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_have_every_row_once_and_end_where_they_are_full() {
        let sizes =
            |rows: &[usize]| batches(rows, |&size| size).map(<[_]>::len).collect::<Vec<_>>();
        assert_eq!(sizes(&[]), [0]);
        assert_eq!(sizes(&[1; BATCH_ROWS + 1]), [BATCH_ROWS, 1]);
        assert_eq!(sizes(&[2 * BATCH_MEMBERS, 1, BATCH_MEMBERS, 1]), [1, 2, 1]);
    }
}
