//! Keeps the source in its layers: each top-level module uses only those that `lib.rs` declares
//! above it, and the parts of a folder never import each other in a circle.

use convoy::job::settings::Group;
use convoy::job::spark::SparkSettings;
use convoy::job::{DetectSettings, StreamSettings};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// The segments of a path from the crate's root.
type ModulePath = Vec<String>;
/// Each module's source.
type Sources = BTreeMap<ModulePath, String>;

fn read_sources(folder: &Path, module: &[String], sources: &mut Sources) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let is_the_folder = ["mod", "lib"].contains(&name.as_str());
        let child = [module, &[name]].concat();
        if path.is_dir() {
            read_sources(&path, &child, sources);
        } else if path.extension().is_some_and(|end| end == "rs") && child != ["main"] {
            let module = if is_the_folder { module.to_vec() } else { child };
            sources.insert(module, fs::read_to_string(&path).unwrap());
        }
    }
}

/// Takes `a::{b, c::d}` off the front of `text`, and adds `a::b` and `a::c::d` to `paths`.
fn take_paths(text: &mut &str, mut prefix: ModulePath, paths: &mut Vec<ModulePath>) {
    *text = text.trim_start();
    if let Some(inside) = text.strip_prefix('{') {
        *text = inside;
        loop {
            take_paths(text, prefix.clone(), paths);
            let (end, rest) = text[text.find([',', '}']).unwrap()..].split_at(1);
            *text = rest;
            if end == "}" {
                return;
            }
        }
    }
    let length = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    prefix.push(text[..length].to_owned());
    *text = &text[length..];
    match text.strip_prefix("::") {
        Some(rest) => {
            *text = rest;
            take_paths(text, prefix, paths);
        }
        None if length > 0 => paths.push(prefix),
        None => {}
    }
}

/// The paths in `source`, outside its comments, that begin with `first`.
fn paths_from(source: &str, first: &str) -> Vec<ModulePath> {
    let lines = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let (code, mut paths) = (lines.collect::<Vec<_>>().join("\n"), Vec::new());
    for (at, _) in code.match_indices(&format!("{first}::")) {
        let is_inner = code[..at].ends_with(|c: char| c.is_alphanumeric() || "_:".contains(c));
        if !is_inner && !code[..at].ends_with("pub(in ") {
            take_paths(&mut &code[at..], Vec::new(), &mut paths);
        }
    }
    paths
}

/// What `module` names through `crate` and `super`, as paths from the root.
fn imports(module: &[String], source: &str) -> Vec<ModulePath> {
    let mut paths = paths_from(source, "crate");
    paths.iter_mut().for_each(|path| drop(path.remove(0)));
    for path in paths_from(source, "super") {
        let ups = path.iter().take_while(|&segment| segment == "super").count();
        paths.push([&module[..module.len() - ups], &path[ups..]].concat());
    }
    paths
}

/// A source without the module of tests at its end, and that module.
fn split_tests(source: &str) -> (&str, &str) {
    source.split_once("\nmod tests {").unwrap_or((source, ""))
}

fn layer_faults(sources: &Sources) -> Vec<String> {
    let declared = sources[&Vec::new()]
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    let layers: Vec<_> = declared.map(|name| name.trim_end_matches(';')).collect();
    let place = |name: &str| layers.iter().position(|&layer| layer == name);
    let mut faults = Vec::new();
    for (module, source) in sources.iter().filter(|(module, _)| !module.is_empty()) {
        let (code, tests) = split_tests(source);
        let of_tests = imports(&[&module[..], &["tests".to_owned()]].concat(), tests);
        for path in imports(module, code).into_iter().chain(of_tests) {
            // A name that is no layer is one of the root's re-exports, which would hide its layer.
            if place(&path[0]).is_none_or(|used| Some(used) > place(&module[0])) {
                faults.push(format!("{} uses {}", module.join("::"), path.join("::")));
            }
        }
    }
    faults
}

/// The part of `folder` that `name` is, or that the folder re-exports it from.
fn part_named(folder: &[String], name: &str, sources: &Sources) -> Option<String> {
    let parts = sources.keys().filter_map(|module| module.strip_prefix(folder)?.first());
    let exports = |part: &str| {
        paths_from(&sources[folder], part).iter().any(|path| path[path.len() - 1] == name)
    };
    let parts: BTreeSet<_> = parts.cloned().collect();
    parts.get(name).or_else(|| parts.iter().find(|part| exports(part))).cloned()
}

fn circle_faults(sources: &Sources) -> Vec<String> {
    // Pairs of parts of one folder, of which the first uses the second.
    let mut uses = BTreeSet::new();
    let is_test = |module: &[String]| module.iter().any(|name| name.ends_with("tests"));
    for (module, source) in sources.iter().filter(|(module, _)| !is_test(module)) {
        for path in imports(module, split_tests(source).0) {
            let shared = module.iter().zip(&path).take_while(|(a, b)| a == b).count();
            if let (1.., Some(own), Some(name)) = (shared, module.get(shared), path.get(shared))
                && let Some(other) = part_named(&module[..shared], name, sources)
                && other != *own
            {
                let folder = module[..shared].join("::");
                uses.insert((format!("{folder}::{own}"), format!("{folder}::{other}")));
            }
        }
    }
    // Whatever is left after peeling off both loose ends lies on a circle, or between two.
    loop {
        let before = uses.clone();
        uses.retain(|(user, used)| {
            before.iter().any(|(next, _)| next == used) && before.iter().any(|(_, by)| by == user)
        });
        if uses == before {
            return uses.iter().map(|(user, used)| format!("{user} uses {used}")).collect();
        }
    }
}

fn our_sources() -> Sources {
    let mut sources = Sources::new();
    read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut sources);
    sources
}

#[test]
fn each_layer_uses_only_those_above_it() {
    let faults = layer_faults(&our_sources());
    assert!(faults.is_empty(), "against the order in lib.rs:\n{}", faults.join("\n"));
}

#[test]
fn the_command_line_is_the_last_layer() {
    let sources = our_sources();
    assert_eq!(
        sources[&Vec::new()].lines().rfind(|line| line.starts_with("mod ")),
        Some("mod cli;")
    );
}

#[test]
fn only_the_command_line_uses_clap() {
    for (module, source) in
        our_sources().iter().filter(|(it, _)| it.first().is_some_and(|it| it != "cli"))
    {
        assert_eq!(paths_from(source, "clap"), [[""; 0]; 0], "{module:?}");
    }
}

/// Python would show a flag as it is, and a misspelt name would send users after nothing.
#[test]
fn messages_below_the_interfaces_name_declared_settings_and_no_flags() {
    let declared = [
        StreamSettings::declarations(),
        DetectSettings::declarations(),
        SparkSettings::declarations(),
    ]
    .concat();
    let is_interface = |module: &[String]| {
        let has_only_flags =
            ["cli", "daemon", "live"].iter().any(|it| module.starts_with(&[it.to_string()]));
        has_only_flags
            || module.iter().any(|it| {
                ["destination", "table", "spelling"].contains(&&**it) || it.ends_with("tests")
            })
    };
    let mut names = 0;
    for (module, source) in our_sources().iter().filter(|(module, _)| !is_interface(module)) {
        for line in split_tests(source).0.lines().filter(|it| !it.trim_start().starts_with("//")) {
            let is_flag =
                |rest: &str| rest.starts_with(|c: char| c.is_ascii_lowercase() || c == '{');
            assert!(!line.split("--").skip(1).any(is_flag), "{module:?}: {line}");
            for (name, _) in line.split("setting(\"").skip(1).filter_map(|it| it.split_once('"')) {
                assert!(declared.iter().any(|it| it.name == name), "{module:?}: {name}");
                names += 1;
            }
        }
    }
    assert!(names > 100, "{names}");
}

#[test]
fn no_parts_of_a_folder_import_each_other_in_a_circle() {
    let faults = circle_faults(&our_sources());
    assert!(faults.is_empty(), "in a circle:\n{}", faults.join("\n"));
}

#[test]
fn faults_are_found_however_an_import_is_written() {
    let sources = [
        ("", "mod low;\nmod high;"),
        ("high", "use crate::low::a;"),
        ("low", "pub use b::{B, C};\n// crate::high is only named here."),
        ("low/a", "use super::B;\nuse crate::{low, high::{self, H}};"),
        ("low/b", "fn f() { crate::low::a::g(crate::Event) }"),
        ("low/c", "use super::a;\nmod tests {\nuse super::super::super::high::T;"),
    ];
    let module = |path: &str| path.split_terminator('/').map(String::from).collect();
    let sources = sources.into_iter().map(|(path, source)| (module(path), source.into())).collect();
    assert_eq!(
        layer_faults(&sources),
        [
            "low::a uses high::self",
            "low::a uses high::H",
            "low::b uses Event",
            "low::c uses high::T"
        ]
    );
    assert_eq!(circle_faults(&sources), ["low::a uses low::b", "low::b uses low::a"]);
}
