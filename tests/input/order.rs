//! The order of rows, the number of threads and `--memory` do not change the answer.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

use crate::support::*;

#[test]
fn any_order_gives_the_same_convoys_in_any_memory() {
    let mut by_object = HARBOR.clone();
    by_object.sort_by(|a, b| a.id.cmp(&b.id));
    let mut shuffled = HARBOR.clone();
    shuffled.shuffle(&mut ChaCha8Rng::seed_from_u64(1));
    let with_filter = detect(default_csv(&*HARBOR), &format!("{HARBOR_QUERY} --max-speed 8kn"));
    with_filter.says(&["too fast"]);
    for fixes in [&*HARBOR, &by_object, &shuffled] {
        for flags in ["--threads 1", "--threads 5", "--memory 64kB", "--memory 16KiB"] {
            let run =
                |more: &str| detect(default_csv(fixes), &format!("{HARBOR_QUERY} {flags} {more}"));
            assert_eq!(run("").says(&["8,689 reports of 295 objects"]).convoys(), *HARBOR_CONVOYS);
            assert_eq!(run("--max-speed 8kn").convoys(), with_filter.convoys());
        }
    }
}

#[test]
fn files_that_are_each_in_order_are_merged() {
    let (even, odd): (Vec<_>, Vec<_>) =
        HARBOR.iter().partition(|fix| fix.time.as_second() % 2 == 0);
    let folder = folder_of(&[("even.csv", default_csv(even)), ("odd.csv", default_csv(odd))]);
    assert_eq!(detect_path(folder.path(), HARBOR_QUERY).convoys(), *HARBOR_CONVOYS);
}

#[test]
fn objects_keep_their_names_over_many_chunks() {
    // Each pair lives for two ticks, which lie far apart in the file.
    let row = |object: i64, tick: i64| {
        format!(
            "object-{object},{},{},{}\n",
            NOON + 10 * (object / 2000 + tick),
            object / 2 * 1000,
            object % 2
        )
    };
    let rows: String =
        [1, 0].iter().flat_map(|&tick| (0..60_000).map(move |object| row(object, tick))).collect();
    let mut expected: Vec<_> =
        (0..30_000).map(|pair| format!("object-{} object-{}", 2 * pair, 2 * pair + 1)).collect();
    expected.sort();
    for flags in ["--threads 3", "--memory 1MB"] {
        let mut found =
            detect(format!("id,time,x,y\n{rows}"), &format!("{PAIR} {flags}")).members();
        found.sort();
        assert!(found == expected, "{flags}");
    }
}

#[test]
fn a_temporary_folder_that_cannot_be_written_is_a_failure() {
    let mut command = convoy(&format!("detect {HARBOR_QUERY} --memory 64kB"));
    command.arg(project("data/harbor.csv")).env("TMPDIR", project("no-such-folder"));
    Run::of(&mut command).exits(1, &["temporary file", "TMPDIR"]);
}
