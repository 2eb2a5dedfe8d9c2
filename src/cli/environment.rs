//! Reads the `CONVOY_*` variables.

use crate::job::settings::{Declaration, Form, GivenSetting, nearest};
use crate::support::error::Usage;
use std::ffi::OsString;

const PREFIX: &str = "CONVOY_";

/// The settings among `variables`. An empty one counts as not set.
pub(super) fn read(
    variables: impl Iterator<Item = (OsString, OsString)>,
    known: &[Declaration],
) -> Result<Vec<GivenSetting>, Usage> {
    let mut settings = Vec::new();
    for (variable, value) in variables {
        let variable = variable.to_string_lossy();
        let Some(suffix) = variable.strip_prefix(PREFIX) else {
            continue;
        };
        let origin = variable.escape_debug().to_string();
        let value =
            value.into_string().map_err(|_| Usage(format!("{origin}: the value is not UTF-8")))?;
        let name = suffix.to_lowercase().replace('_', "-");
        if value.is_empty() {
            continue;
        } else if let Some(setting) = known.iter().find(|setting| setting.name == name) {
            let values = value.splitn(if setting.form == Form::Two { 2 } else { 1 }, ',');
            let (name, origin) = (&name, &origin);
            let given = |it: &str| GivenSetting {
                name: name.clone(),
                value: it.into(),
                origin: origin.clone(),
            };
            settings.extend(values.map(given));
        } else if is_service_link(suffix, &value) {
            continue;
        } else if let Some(key) = name.strip_prefix("kafka-") {
            let value = format!("{}={value}", key.replace('-', "."));
            settings.push(GivenSetting { name: "kafka".into(), value: value.into(), origin });
        } else {
            let nearest = nearest(&name, known).to_uppercase().replace('-', "_");
            return Err(Usage(format!(
                "{origin} is not a setting; the nearest is {PREFIX}{nearest}"
            )));
        }
    }
    Ok(settings)
}

/// Kubernetes gives every pod variables such as `CONVOY_SERVICE_HOST` for a Service named `convoy`.
fn is_service_link(suffix: &str, value: &str) -> bool {
    let parts: Vec<_> = suffix.split('_').collect();
    let has_marker = |pair: &[&str]| {
        matches!(pair, ["SERVICE", "HOST" | "PORT"])
            || (pair[0] == "PORT" && pair[1].parse::<u16>().is_ok())
    };
    parts.windows(2).any(has_marker) || (parts.last() == Some(&"PORT") && value.contains("://"))
}
