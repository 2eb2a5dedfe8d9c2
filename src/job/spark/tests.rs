//! Holds the stages, with a shuffle in place of Spark's, against a whole run.

use super::blocks::{Address, Kind, Output, Stage, blocks};
use super::counts::Counts;
use super::plan::Plan;
use super::slicing::Slicing;
use super::stages::{after_shuffles, reading};
use crate::engine::tests::world::{Generator, World};
use crate::engine::{Event, Options, RunRules};
use crate::geometry::Coordinates;
use crate::input::{BatchReader, FileOptions, HeightField, RecordOptions, read_table};
use crate::job::search::Search;
use crate::output::json::parse_event;
use crate::testing::seeds;
use arrow_array::{
    ArrayRef, Float64Array, RecordBatch, RecordBatchIterator, StringArray,
    TimestampMillisecondArray,
};
use rand::seq::SliceRandom;
use std::ops::ControlFlow;
use std::sync::Arc;

const TASKS: usize = 3;

fn table(world @ World { reports, .. }: &World) -> RecordBatch {
    let axis = |axis: usize| Float64Array::from_iter_values(reports.iter().map(|it| it.2[axis]));
    let extras = || reports.iter().map(|it| world.report(it).extra);
    let columns: [(_, ArrayRef); 6] = [
        ("id", Arc::new(StringArray::from_iter_values(reports.iter().map(|it| &it.0)))),
        (
            "time",
            Arc::new(TimestampMillisecondArray::from_iter_values(reports.iter().map(|it| it.1))),
        ),
        ("a", Arc::new(axis(0))),
        ("b", Arc::new(axis(1))),
        ("level", Arc::new(Float64Array::from_iter_values(extras().map(|it| it.height)))),
        ("team", Arc::new(StringArray::from_iter_values(extras().map(|it| it.class)))),
    ];
    let is_needed = |name| match name {
        "level" => world.query.max_height_difference.is_some(),
        _ => name != "team" || world.query.same_class,
    };
    RecordBatch::try_from_iter(columns.into_iter().filter(|it| is_needed(it.0))).unwrap()
}

fn options(World { query, coordinates, .. }: &World, max_speed: Option<f64>) -> FileOptions {
    let [id, a, b] = ["id", "a", "b"].map(|name| Some(name.to_owned()));
    let same = Vec::from_iter(query.same_class.then(|| "team".into()));
    let heights =
        query.max_height_difference.map(|_| HeightField { column: "level".into(), unit: None });
    let records = RecordOptions { id, same, keep_zero_fixes: true, ..RecordOptions::default() }
        .with_height(heights.as_ref());
    let records = match coordinates {
        Coordinates::LonLat => RecordOptions { lon: a, lat: b, ..records },
        Coordinates::Planar => RecordOptions { x: a, y: b, ..records },
    };
    let max_speed = max_speed.map(|value| crate::support::units::Length { value, has_unit: false });
    FileOptions { records, max_speed, ..FileOptions::default() }
}

fn run(mut stage: Box<dyn Stage>, input: &[RecordBatch]) -> Vec<RecordBatch> {
    let mut output: Vec<_> = input.iter().flat_map(|batch| stage.push(batch).unwrap()).collect();
    output.extend(stage.finish().unwrap());
    output
}

fn shuffle(batches: &[RecordBatch], task: usize) -> Vec<RecordBatch> {
    let mut all: Vec<_> = batches.iter().flat_map(|batch| blocks(batch).unwrap()).collect();
    all.retain(|block| block.address.group.rem_euclid(TASKS as i64) == task as i64);
    all.sort_by_key(|block| (block.address.group, block.address.slice));
    let mut out = Output::default();
    all.iter().for_each(|block| out.add(block.address, block.kind, block.data.to_vec()));
    out.finish().unwrap()
}

fn in_stages(table: &RecordBatch, options: &FileOptions, plan: &Plan) -> (Vec<Event>, Counts) {
    let rows = table.num_rows();
    let read = |task| {
        let reader = BatchReader::new(options, &table.schema(), Some(std::slice::from_ref(table)));
        let [from, to] = [task, task + 1].map(|task| rows * task / TASKS);
        run(reading(plan.clone(), reader.unwrap()), &[table.slice(from, to - from)])
    };
    let mut batches: Vec<_> = (0..TASKS).flat_map(read).collect();
    for stage in 0..after_shuffles(plan).len() {
        let task = |task| run(after_shuffles(plan).remove(stage), &shuffle(&batches, task));
        batches = (0..TASKS).flat_map(task).collect();
    }
    let (mut convoys, mut counts) = (Vec::new(), Counts::default());
    for block in batches.iter().flat_map(|batch| blocks(batch).unwrap()) {
        match block.kind {
            Kind::Convoy => convoys.push(parse_event(block.data).unwrap()),
            kind => {
                assert_eq!((kind, block.address), (Kind::Counts, Address { group: 0, slice: 0 }));
                counts.merge(postcard::from_bytes(block.data).unwrap());
            }
        }
    }
    (convoys, counts)
}

/// Returns the convoys that were longer than a slice, and those of them that were confirmed late.
fn compare(generator: &mut Generator, mut world: World) -> [usize; 2] {
    if generator.pick(&[true, false]) {
        world.reports.shuffle(&mut generator.0);
    }
    let (query, coordinates, region) = (world.query, world.coordinates, world.region());
    let speed = query.distance * 1000.0 / query.tick_ms as f64;
    let max_speed = generator.pick(&[None, None, None, Some(speed), Some(4.0 * speed)]);
    let (table, options) = (table(&world), options(&world, max_speed));
    let whole = RecordBatchIterator::new([Ok(table.clone())], table.schema());
    let dataset = &read_table(whole, &options).unwrap();
    let search = Search { dataset, region: region.clone(), options: Options::default() };
    let mut expected = Vec::new();
    let keep = |event: Event| {
        expected.extend(event.end.is_some().then_some(event));
        ControlFlow::Continue(())
    };
    let stats = search.run(query, &search.progress_bar(false), keep).unwrap();

    let ticks = i64::from(query.min_ticks) + generator.pick(&[1, 1, 2, 5, 17, 1000]);
    let plan = Plan {
        rules: RunRules { query, coordinates, region },
        max_speed,
        options: Options::default(),
        slicing: Slicing::new(ticks * query.tick_ms, &query).unwrap(),
        object_groups: 4,
    };
    let (mut convoys, counts) = in_stages(&table, &options, &plan);
    convoys.sort_by_key(|convoy| convoy.id);
    expected.sort_by_key(|convoy| convoy.id);
    assert_eq!(convoys, expected, "{query:?} in slices of {ticks}");
    let Counts { rows, duplicates, parked, outside, .. } = counts;
    assert_eq!(
        [rows.reports, duplicates, parked, outside],
        [stats.reports, stats.duplicates, stats.parked, stats.outside]
    );
    let skipped: u64 = rows.skipped.values().map(|count| count.rows).sum();
    assert_eq!(rows.reports + skipped, world.reports.len() as u64);
    convoys.retain(|convoy| convoy.ticks > ticks as u64);
    let late = convoys.iter().filter(|it| it.confirmed > it.start + ticks * query.tick_ms);
    [convoys.len(), late.count()]
}

#[test]
fn stitched_slices_give_the_convoys_and_counts_of_a_whole_run() {
    let (mut stitched, mut late) = (0, 0);
    for seed in seeds(400) {
        let mut generator = Generator::new(seed);
        let world = if seed % 40 == 0 { generator.large_world() } else { generator.small_world() };
        let world = if seed % 3 == 0 { generator.with_conditions(world) } else { world };
        let found = compare(&mut generator, world);
        (stitched, late) = (stitched + found[0], late + found[1]);
    }
    assert!(stitched > 200 && late > 20, "only {stitched} were stitched, {late} of them late");
}
