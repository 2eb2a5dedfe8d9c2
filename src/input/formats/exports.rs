//! The presets for well-known tables, in CSV or Parquet. Each is one row of [`EXPORTS`].

use crate::input::record::{ChoiceError, Mapping, Preset, RecordOptions, Schema, simplified};

struct KnownExport {
    /// A table that has all of these columns is this export.
    signature: &'static [&'static str],
    preset: Preset,
}

/// The columns of these have usual names, but some of their rows must be left out.
const EXPORTS: &[KnownExport] = &[
    // The Danish Maritime Authority's AIS archive.
    KnownExport {
        signature: &["Timestamp", "Type of mobile", "MMSI"],
        preset: Preset {
            conditions: &["Type of mobile!=Base Station|AtoN"],
            day_first: true,
            ..Preset::EMPTY
        },
    },
    // Movebank, where hidden rows are outliers.
    KnownExport {
        signature: &["location-long", "visible"],
        preset: Preset { has_fix: &["visible!=false|FALSE|False"], ..Preset::EMPTY },
    },
];

/// The mapping for a table, with the preset of the export that has its columns.
pub(super) fn table_mapping(
    options: &RecordOptions,
    schema: Schema<'_>,
) -> Result<Mapping, ChoiceError> {
    let has = |name: &&str| {
        let name = simplified(name);
        schema.columns.iter().any(|column| simplified(&column.name) == name)
    };
    let export = EXPORTS.iter().find(|export| export.signature.iter().all(has));
    Mapping::new(&export.map_or(&Preset::EMPTY, |export| &export.preset).complete(options), schema)
}
