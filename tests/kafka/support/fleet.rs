//! Made-up fleets, and the events that `convoy detect` finds in them.

use std::io::Write;
use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::convoy;

pub const QUERY: &str = "-m 3 -k 5 -e 10 --tick 1s --max-gap 5s";

/// In 2020: every test is a backfill of old data.
const START: i64 = 1_600_000_000;

#[derive(Clone, Debug)]
pub struct Row {
    pub partition: i32,
    pub id: String,
    pub time: i64,
    pub position: [i64; 2],
}

impl Row {
    pub fn json(&self) -> String {
        let Row { id, time, position: [x, y], .. } = self;
        format!(r#"{{"id":"{id}","time":{time},"x":{x},"y":{y}}}"#)
    }
}

/// Objects that report every second and change between eight groups. Objects 0 to 2 never part.
pub struct Fleet {
    pub objects: i32,
    pub seconds: i64,
    pub partitions: i32,
    /// The share of reports that arrive up to 20 s after their time.
    pub delayed: f64,
}

impl Fleet {
    pub fn punctual(seconds: i64, partitions: i32) -> Self {
        Self { objects: 40, seconds, partitions, delayed: 0.0 }
    }

    /// In the order of arrival.
    pub fn rows(&self, seed: u64) -> Vec<Row> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut groups: Vec<i64> = (0..self.objects)
            .map(|object| if object < 3 { 8 } else { random.random_range(0..8) })
            .collect();
        let mut rows = Vec::new();
        for second in 0..self.seconds {
            for (object, group) in (0..).zip(&mut groups) {
                if object >= 3 && random.random_bool(0.02) {
                    *group = random.random_range(0..8);
                }
                // The wobble makes each report show in the events' positions.
                let position = [
                    second * 20 + random.random_range(0..5),
                    *group * 1000 + random.random_range(0..5),
                ];
                let row = Row {
                    partition: object % self.partitions,
                    id: format!("o{object}"),
                    time: START + second,
                    position,
                };
                let delay =
                    if random.random_bool(self.delayed) { random.random_range(1..=20) } else { 0 };
                rows.push((second + delay, row));
            }
        }
        rows.sort_by_key(|&(arrival, _)| arrival);
        rows.into_iter().map(|(_, row)| row).collect()
    }
}

/// Columns on parallel roads, whose objects are named `0a`, `0b` and so on. They go along x at 10 a
/// second. `aside` says how far an object is from its place at a second, if it reports then.
pub fn columns(
    sizes: &[u8],
    seconds: Range<i64>,
    aside: impl Fn(&str, i64) -> Option<i64>,
) -> Vec<Row> {
    let objects =
        (0..).zip(sizes).flat_map(|(column, &size)| (0..size).map(move |place| (column, place)));
    let row = &|second: i64, (column, place): (i64, u8)| {
        let id = format!("{column}{}", char::from(b'a' + place));
        let position = [10 * second - 2 * i64::from(place), 1000 * column + aside(&id, second)?];
        Some(Row { partition: 0, id, time: START + second, position })
    };
    seconds.flat_map(|second| objects.clone().filter_map(move |it| row(second, it))).collect()
}

/// The events that `convoy detect` finds. `flags` win over [`QUERY`].
pub fn detect<'a>(rows: impl IntoIterator<Item = &'a Row>, flags: &str) -> Vec<String> {
    detect_lines(rows, &format!("--events {flags}"))
}

pub(super) fn detect_lines<'a>(
    rows: impl IntoIterator<Item = &'a Row>,
    flags: &str,
) -> Vec<String> {
    let mut file = tempfile::Builder::new().suffix(".jsonl").tempfile().unwrap();
    file.write_all(rows.into_iter().map(|row| row.json() + "\n").collect::<String>().as_bytes())
        .unwrap();
    let query = QUERY.split(' ').collect::<Vec<_>>();
    let query = query.chunks(2).filter(|pair| !flags.split(' ').any(|word| word == pair[0]));
    let query = query.collect::<Vec<_>>().concat().join(" ");
    let output = convoy(&format!("detect {query} --format jsonl {flags}"))
        .arg(file.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect()
}
