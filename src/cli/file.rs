//! Reads the TOML file of `--config`.

use crate::job::settings::{Declaration, GivenSetting, nearest};
use crate::support::error::Usage;
use std::io::Read;
use std::path::Path;
use toml::de::{DeTable, DeValue};

/// The one setting that is a table.
const KAFKA: &str = "kafka";
/// A thousand times any real settings file.
const LARGEST: u64 = 4 << 20;

pub(super) fn read(path: &Path, known: &[Declaration]) -> Result<Vec<GivenSetting>, Usage> {
    let text = text_of(path).map_err(|cause| Usage(format!("{}: {cause}", path.display())))?;
    let place = |offset: usize| {
        let line = text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        format!("{}, line {line}", path.display())
    };
    // The parser's own rendering would quote the line, which may hold a password.
    let table = DeTable::parse(&text).map_err(|error| {
        let has_odd_space = text.contains(|c: char| c.is_whitespace() && !c.is_ascii());
        let hint = if has_odd_space { " (the file has no-break spaces; retype them)" } else { "" };
        Usage(format!(
            "{}: {}{hint}",
            place(error.span().map_or(0, |span| span.start)),
            error.message()
        ))
    })?;

    let is_known = |name: &str| known.iter().any(|setting| setting.name == name);
    let mut settings: Vec<GivenSetting> = Vec::new();
    for (key, value) in table.get_ref() {
        let origin = format!("{}: `{}`", place(key.span().start), key.get_ref().escape_debug());
        let name = key.get_ref().replace('_', "-");
        if name == "config" {
            return Err(Usage(format!("{origin}: a settings file cannot name another")));
        }
        if !is_known(&name) {
            let nearest = nearest(&name.to_lowercase(), known).replace('-', "_");
            return Err(Usage(format!("{origin} is not a setting; the nearest is `{nearest}`")));
        }
        if let Some(first) = settings.iter().find(|setting| setting.name == name) {
            return Err(Usage(format!("{origin} is set twice; see {}", first.origin)));
        }
        if name != KAFKA && value.get_ref().is_table() {
            return Err(Usage(format!(
                "{origin} takes a value, not a table; only [{KAFKA}] is one"
            )));
        }
        let keys_below = value.get_ref().as_table().into_iter().flatten();
        // In TOML every line after a table's header belongs to it, which is easy to miss.
        for (key, _) in keys_below.filter(|(_, value)| !value.get_ref().is_table()) {
            if is_known(&key.get_ref().replace('_', "-")) {
                return Err(Usage(format!(
                    "{}: move `{key}` above [{KAFKA}]",
                    place(key.span().start)
                )));
            }
        }
        let mut values = Vec::new();
        flatten("", value.get_ref(), &mut values);
        if values.iter().any(|value| value.contains(char::REPLACEMENT_CHARACTER)) {
            return Err(Usage(format!("{origin}: the value is not UTF-8; save the file as UTF-8")));
        }
        let setting = |value: String| GivenSetting {
            name: name.clone(),
            value: value.into(),
            origin: origin.clone(),
        };
        settings.extend(values.into_iter().map(setting));
    }
    Ok(settings)
}

/// Follows a byte-order mark. Stray bytes are let through here, since in a comment they do no harm.
fn text_of(path: &Path) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(LARGEST + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST {
        return Err(std::io::Error::other("over 4 MiB, which is too large for a settings file"));
    }
    Ok(encoding_rs::UTF_8.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Writes a value as flag values: one for each item of an array, and `key=value` for each entry
/// of a table, where `a.b = 1` and `"a.b" = 1` mean the same.
fn flatten(key: &str, value: &DeValue, values: &mut Vec<String>) {
    let text = match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map_or_else(|_| number.to_string(), |number| number.to_string()),
        DeValue::Float(number) => number.as_str().to_owned(),
        DeValue::Boolean(truth) => truth.to_string(),
        DeValue::Datetime(time) => time.to_string(),
        DeValue::Array(items) => {
            return items.iter().for_each(|item| flatten(key, item.get_ref(), values));
        }
        DeValue::Table(entries) => {
            let dot = if key.is_empty() { "" } else { "." };
            let entries = entries.iter();
            return entries.for_each(|(part, value)| {
                flatten(&format!("{key}{dot}{part}"), value.get_ref(), values)
            });
        }
    };
    values.push(if key.is_empty() { text } else { format!("{key}={text}") });
}
