//! Keywords to typed settings, and settings in messages as keywords.

use convoy::job::settings::{
    Declaration, Form, Given, GivenSetting, Group, Meaning, Needs, nearest,
};
use convoy::job::{DetectSettings, Spelling, Usage};
use pyo3::prelude::*;

/// Each keyword with its value as text. A list is its keyword once for each of its values.
pub type Keywords = Vec<(String, String)>;

/// What a caller has in the way of input.
#[derive(Clone, Copy, PartialEq)]
pub enum Input {
    Whole,
    Batches,
}

pub const SPELLING: Spelling = Spelling {
    name: |name, _| keyword(name),
    assignment: |keyword, value| {
        let is_number = value.parse::<f64>().is_ok_and(f64::is_finite);
        match is_number && !keyword.ends_with("_column") {
            true => format!("{keyword}={value}"),
            false => format!("{keyword}={}", quoted(value)),
        }
    },
    separator: ", ",
    suggest: "`suggest`",
    pairs: "`pairs`",
};

/// A JSON string is a Python string too.
fn quoted(text: &str) -> serde_json::Value {
    text.into()
}

pub fn keyword(name: &str) -> String {
    if name == "lambda" { "lambda_".into() } else { name.replace('-', "_") }
}

pub fn read<Settings: Group>(keywords: &Keywords, input: Input) -> Result<Settings, Usage> {
    let mut offered = Settings::declarations();
    offered.retain(|setting| match setting.needs {
        Needs::Nothing => true,
        Needs::WholeInput => input == Input::Whole,
        Needs::Topics => false,
    });
    let given = given(keywords);
    let is_unknown = |setting: &&GivenSetting| offered.iter().all(|it| it.name != setting.name);
    match given.iter().find(is_unknown) {
        Some(GivenSetting { name, origin, .. }) => Err(Usage(format!(
            "{} is no setting here; the nearest is {}",
            origin.escape_debug(),
            keyword(nearest(name, &offered))
        ))),
        None => Settings::read(&Given::from_iter(given)),
    }
}

pub fn given(keywords: &Keywords) -> Vec<GivenSetting> {
    let name = |keyword: &str| keyword.trim_end_matches('_').replace('_', "-");
    keywords.iter().map(|(keyword, value)| GivenSetting::new(&name(keyword), value)).collect()
}

/// The keywords whose values Python has to treat in a way of their own.
#[pyclass(frozen, get_all, module = "convoy_detector._native")]
pub struct KeywordKinds {
    /// They take a list, which a string separates by commas.
    lists: Vec<String>,
    /// They take several fields as one value.
    fields: Vec<String>,
    /// They take the path of a GeoJSON file.
    shapes: Vec<String>,
}

#[pymethods]
impl KeywordKinds {
    #[new]
    fn new() -> Self {
        let declared = DetectSettings::declarations();
        let those = |test: fn(&&Declaration) -> bool| {
            declared.iter().filter(test).map(|setting| keyword(&setting.name)).collect()
        };
        Self {
            lists: those(|setting| setting.form == Form::List),
            fields: those(|setting| setting.meaning == Meaning::Fields),
            shapes: those(|setting| setting.meaning == Meaning::Shapes),
        }
    }
}
