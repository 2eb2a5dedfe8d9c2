//! The layout of an Arrow table or a Parquet file, whose metadata may say where its positions are.

use arrow_schema::Schema as ArrowSchema;
use serde_json::Value;

use super::error::ChoiceError;
use super::names::FieldRole;
use super::presets::table_layout;
use super::sample::record;
use super::schema::{FileIdentity, Schema};
use crate::input::crs::{Crs, CrsKind};
use crate::input::read::arrow::{ColumnValues, TableLayout, leaves};
use crate::input::record::{Cell, Column, Layout, Message, PositionFormat, RecordOptions};

/// `first_values` gives the first values of the column at a path, in pieces. Without a `file`, there
/// are none, and columns go by their names alone.
pub(crate) fn table(
    options: &RecordOptions,
    schema: &ArrowSchema,
    file: Option<FileIdentity<'_>>,
    first_values: impl FnMut(&Vec<String>) -> Vec<ColumnValues>,
) -> Result<TableLayout, ChoiceError> {
    let paths = leaves(schema.fields(), &[]);
    let columns: Vec<_> = paths.iter().map(|path| Column::at(path)).collect();
    let values: Vec<_> = paths.iter().map(first_values).collect();
    let mut sample: Vec<Vec<Cell<'_>>> = Vec::new();
    for (field, pieces) in values.iter().enumerate() {
        for (row, cell) in pieces.iter().flat_map(ColumnValues::cells).enumerate() {
            if row == sample.len() {
                sample.push(vec![Cell::Absent; paths.len()]);
            }
            sample[row][field] = cell;
        }
    }
    let infer = |options: &RecordOptions| {
        table_layout(options, Schema::fixed(columns.clone(), file).with_sample(sample.clone()))
    };
    let layout = match GeometryColumn::of(schema, options.position.as_deref()) {
        None => infer(options)?,
        Some(geometry) if options.position.is_none() && geometry.has_rival(options, &columns) => {
            let layout = infer(options)?;
            // Columns that repeat the geometry are in its system.
            let is_copy = |other: Layout| have_same_numbers([&layout, &other], &sample);
            match geometry.is_projected() && infer(&geometry.named(options)).is_ok_and(is_copy) {
                true => infer(&geometry.with_system(options))?,
                false => layout,
            }
        }
        Some(geometry) => infer(&geometry.named(options))?,
    };
    Ok(TableLayout { layout, paths })
}

fn have_same_numbers(layouts: [&Layout; 2], sample: &[Vec<Cell<'_>>]) -> bool {
    /// Such columns are often rounded to whole units.
    const ROUNDING: f64 = 1.0;
    sample.iter().all(|row| {
        let read =
            |it: &Layout| it.position.as_written(&record(row), &Message::none(), &mut Vec::new());
        match layouts.map(read) {
            [Ok(one), Ok(other)] => (0..2).all(|axis| (one[axis] - other[axis]).abs() <= ROUNDING),
            _ => true,
        }
    })
}

struct GeometryColumn {
    name: String,
    /// Whether it has an x and a y of its own, as opposed to WKB.
    has_axes: bool,
    /// `None` if it is not known.
    crs: Option<Crs>,
}

impl GeometryColumn {
    /// The one that is `wanted`, or else the main one, by GeoParquet's metadata or by GeoArrow's.
    fn of(schema: &ArrowSchema, wanted: Option<&str>) -> Option<GeometryColumn> {
        let json = |text: Option<&str>| serde_json::from_str::<Value>(text?).ok();
        if let Some(geo) = json(schema.metadata().get("geo").map(String::as_str)) {
            let name = wanted.or(geo["primary_column"].as_str())?;
            let column = geo["columns"].get(name)?;
            return Some(GeometryColumn {
                name: name.into(),
                has_axes: column["encoding"].as_str()?.eq_ignore_ascii_case("point"),
                // Without the key it is degrees, and with null it is unknown.
                crs: column.get("crs").map_or(Some(Crs::wgs84()), Crs::described_by),
            });
        }
        let mut fields =
            schema.fields().iter().filter(|it| wanted.is_none_or(|name| name == it.name()));
        fields.find_map(|field| {
            let encoding = field.extension_type_name()?.strip_prefix("geoarrow.")?;
            let crs =
                json(field.extension_type_metadata()).and_then(|it| Crs::described_by(&it["crs"]));
            Some(GeometryColumn { name: field.name().clone(), has_axes: encoding == "point", crs })
        })
    }

    fn is_projected(&self) -> bool {
        self.crs.as_ref().is_some_and(|crs| matches!(crs.kind, CrsKind::Projected(_)))
    }

    /// Columns that are named as longitude and latitude count first, and so do x and y beside a
    /// projected geometry.
    fn has_rival(&self, options: &RecordOptions, columns: &[Column]) -> bool {
        let has = |roles: [FieldRole; 2]| {
            let is_apart = |&field: &usize| columns[field].parent() != self.name;
            roles.iter().all(|role| role.candidates(columns).iter().any(is_apart))
        };
        options.names_position()
            || has([FieldRole::Lon, FieldRole::Lat])
            || self.is_projected() && has([FieldRole::X, FieldRole::Y])
    }

    fn with_system(&self, options: &RecordOptions) -> RecordOptions {
        let crs = options.crs.clone().or(self.crs.clone());
        let unknown = crs.is_none().then_some(PositionFormat::Planar);
        RecordOptions {
            position_format: options.position_format.or(unknown),
            crs,
            ..options.clone()
        }
    }

    /// `options` with this column as the position.
    fn named(&self, options: &RecordOptions) -> RecordOptions {
        let [lon, lat] =
            ["x", "y"].map(|axis| self.has_axes.then(|| format!("{}.{axis}", self.name)));
        let position = (!self.has_axes).then(|| self.name.clone());
        RecordOptions { lon, lat, x: None, y: None, position, ..self.with_system(options) }
    }
}
