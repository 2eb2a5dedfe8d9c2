//! Writes the types of Python's keywords from the declarations of the settings.

use convoy::job::settings::{Declaration, Form, Group, Meaning, Needs};
use convoy::job::spark::SparkSettings;
use convoy::job::{DetectSettings, StreamSettings, SuggestSettings};
use std::path::Path;

const START: &str = r#""""The keywords of each function. `cargo test` writes this file from the settings' declarations."""

from collections.abc import Iterable
from datetime import timedelta, tzinfo
from os import PathLike
from typing import Any, TypedDict
"#;

/// Every setting also takes the text that its flag does.
fn python_type(setting: &Declaration) -> &'static str {
    match (setting.form, setting.meaning) {
        (Form::Switch, _) => "bool | str | None",
        (Form::List | Form::Repeated | Form::Merged, _) => "Iterable[object] | int | str | None",
        (Form::Two, _) => "Iterable[str] | None",
        (_, Meaning::Text) => "str | None",
        (_, Meaning::Count) => "int | str | None",
        (_, Meaning::Number) => "float | str | None",
        (_, Meaning::Duration) => "timedelta | float | str | None",
        (_, Meaning::Fields) => "Iterable[str] | str | None",
        (_, Meaning::Path) => "PathLike[str] | str | None",
        (_, Meaning::TimeZone) => "tzinfo | str | None",
        (_, Meaning::Shapes) => "PathLike[str] | str | Any",
        (_, Meaning::CoordinateSystem) => "str | int | Any",
    }
}

fn class(name: &str, base: &str, settings: Vec<&Declaration>) -> String {
    let field = |setting: &&Declaration| {
        let keyword = setting.name.replace('-', "_").replace("lambda", "lambda_");
        let help = setting.help.replace('\\', r"\\");
        format!("    {keyword}: {}\n    \"\"\"{help}\"\"\"\n", python_type(setting))
    };
    let body: String = settings.iter().map(field).collect();
    let body = if body.is_empty() { " ...\n".into() } else { format!("\n{body}") };
    format!("\nclass {name}({base}, total=False):{body}")
}

fn stub() -> String {
    let for_batches =
        |all: Vec<Declaration>| all.into_iter().filter(|it| it.needs == Needs::Nothing);
    let for_whole = |all: Vec<Declaration>| all.into_iter().filter(|it| it.needs != Needs::Topics);
    // A `Detector` takes these two by itself, since `lateness` may be `None`.
    let detector =
        for_batches(StreamSettings::declarations()).filter(|it| !it.name.ends_with("lateness"));
    let jobs: [(_, Vec<_>); 4] = [
        ("SuggestKeywords", for_whole(SuggestSettings::declarations()).collect()),
        ("DetectorKeywords", detector.collect()),
        ("DetectKeywords", for_whole(DetectSettings::declarations()).collect()),
        ("SparkKeywords", for_batches(SparkSettings::declarations()).collect()),
    ];
    let has =
        |all: &[Declaration], setting: &Declaration| all.iter().any(|it| it.name == setting.name);
    let is_shared = |setting: &Declaration| jobs.iter().all(|(_, all)| has(all, setting));
    let mut stub = START.to_owned();
    stub += &class("_Shared", "TypedDict", jobs[0].1.iter().filter(|it| is_shared(it)).collect());
    for (at, (name, all)) in jobs.iter().enumerate() {
        // The last two have all that a `Detector` has.
        let base = if at < 2 { "_Shared" } else { jobs[1].0 };
        let is_inherited =
            |setting| if at < 2 { is_shared(setting) } else { has(&jobs[1].1, setting) };
        stub += &class(name, base, all.iter().filter(|it| !is_inherited(it)).collect());
    }
    stub
}

#[test]
fn pythons_stub_has_every_setting() {
    let package = Path::new(env!("CARGO_MANIFEST_DIR")).join("python/convoy_detector");
    // A package of the crate alone has no stub to keep.
    if !package.exists() {
        return;
    }
    let (path, stub) = (package.join("_keywords.pyi"), stub());
    if std::fs::read_to_string(&path).ok().as_ref() != Some(&stub) {
        std::fs::write(&path, stub).unwrap();
        panic!("{} was out of date, and has been written again; commit it", path.display());
    }
}
