//! Keeps the manual's pointers true: its links, and its table from the paper to the code.

use std::fs;
use std::path::{Path, PathBuf};

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The anchors that GitHub makes of a page's headings.
fn anchors(page: &str) -> Vec<String> {
    let headings = page.lines().filter(|line| line.starts_with('#'));
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
    };
    headings.map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|end| end == "md"));
    let (mut links, mut broken) = (0, Vec::new());
    for path in pages.chain(["README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(project)) {
        let page = read(&path);
        let targets = page.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            links += 1;
            if !file.exists()
                || !(anchor.is_empty() || anchors(&read(&file)).contains(&anchor.into()))
            {
                broken.push(format!("{}: {target}", path.display()));
            }
        }
    }
    assert!(links > 30 && broken.is_empty(), "of {links} links:\n{}", broken.join("\n"));
}

#[test]
fn each_part_of_the_paper_is_where_the_table_says() {
    let page = read(&project("docs/paper.md"));
    let rows = page.lines().filter(|line| line.contains(".rs` | `"));
    let mut count = 0;
    for row in rows {
        let [.., file, _, function, _] = row.split('`').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let folder = if file.starts_with("src/") { "" } else { "src/engine" };
        let source = read(&project(folder).join(file));
        let is_there =
            ['(', '<'].iter().any(|next| source.contains(&format!("fn {function}{next}")));
        assert!(is_there, "{row}");
        count += 1;
    }
    assert!(count > 20);
}
