//! Parquet files, of which the `parquet` crate reads the needed columns into Arrow batches.
//!
//! `columns` lets several threads do that. `footer` and `pages` keep a damaged or forged file from
//! taking the process down.

mod columns;
mod footer;
mod pages;

use std::fs::File;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, TimeUnit};
use foldhash::HashMap;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema};
use parquet::basic::{GeographyType, GeometryType, LogicalType, Type};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{FileMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::schema::types::ColumnDescriptor;
use serde_json::json;

use self::columns::Columns;
use self::pages::{CheckedPages, PagedFile};
use super::arrow::{CHUNK_ROWS, ColumnValues, TableLayout};
use crate::input::dataset::RecordSink;
use crate::input::error::unusable;
use crate::input::limits::is_decompression_bomb;
use crate::input::panics::guarded;

const FORMAT: &str = "Parquet";
/// The least that a row would take as text, by which a file's expansion is judged.
const MIN_ROW_BYTES: u64 = 8;
/// The sample has this many columns at most, and none whose values are longer than this on average.
const SAMPLE_COLUMNS: usize = 200;
const SAMPLE_VALUE_BYTES: i64 = 256;

#[derive(Clone)]
pub(crate) struct ParquetFile {
    file: Arc<PagedFile>,
    metadata: Arc<ParquetMetaData>,
    pub(crate) schema: Arc<Schema>,
}

impl ParquetFile {
    pub(crate) fn open(file: File) -> anyhow::Result<ParquetFile> {
        let metadata = Arc::new(guarded(FORMAT, || footer::metadata(&file))?);
        let schema = Arc::new(guarded(FORMAT, || arrow_schema(metadata.file_metadata()))?);
        Ok(ParquetFile { file: Arc::new(PagedFile::new(file)?), metadata, schema })
    }

    /// The columns of the file that hold those at `paths`.
    fn leaves(&self, paths: &[&[String]]) -> Vec<usize> {
        let columns = self.metadata.file_metadata().schema_descr().columns();
        let holds = |column: &ColumnDescriptor, path: &[String]| match column.max_rep_level() {
            0 => column.path().parts() == path,
            // Both axes of a point may lie in one list.
            _ => {
                path.len() > 1
                    && column
                        .path()
                        .parts()
                        .split_last_chunk::<2>()
                        .is_some_and(|(list, _)| *list == path[..path.len() - 1])
            }
        };
        (0..columns.len())
            .filter(|&it| paths.iter().any(|path| holds(&columns[it], path)))
            .collect()
    }

    fn reader(&self, leaves: Vec<usize>, rows: usize) -> anyhow::Result<ParquetRecordBatchReader> {
        let columns = self.metadata.file_metadata().schema_descr();
        guarded(FORMAT, || {
            let mask = ProjectionMask::leaves(columns, leaves);
            let levels = parquet_to_arrow_field_levels(columns, mask, Some(self.schema.fields()))?;
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, self, rows, None)
        })
    }

    /// Gives the first values of a column. A fault only matters, and shows, if that is then used.
    pub(crate) fn sampler(&self, rows: usize) -> impl FnMut(&Vec<String>) -> Vec<ColumnValues> {
        let mut room = 0..SAMPLE_COLUMNS;
        let mut first_values = move |path: &[String]| {
            let leaves = room.next().map(|_| self.leaves(&[path]))?;
            let group = self.metadata.row_groups().iter().find(|group| group.num_rows() > 0)?;
            let bytes = group.columns().get(*leaves.first()?)?.uncompressed_size();
            (bytes / group.num_rows().max(rows as i64) <= SAMPLE_VALUE_BYTES).then_some(())?;
            let mut reader = self.reader(leaves, rows).ok()?;
            ColumnValues::at(&guarded(FORMAT, || reader.next().transpose()).ok()??, path)
        };
        move |path| first_values(path).into_iter().collect()
    }

    /// Adds the rows to a dataset, on all threads.
    pub(crate) fn read(&self, table: &TableLayout, out: &mut RecordSink) -> anyhow::Result<()> {
        let (leaves, schema) =
            (self.leaves(&table.needed_paths()), self.metadata.file_metadata().schema_descr());
        let by_column = leaves
            .chunk_by(|&a, &b| schema.get_column_root_idx(a) == schema.get_column_root_idx(b));
        let readers = by_column.map(|leaves| self.reader(leaves.to_vec(), CHUNK_ROWS));
        let (columns, mut numbers) = (Columns::new(readers.collect::<anyhow::Result<_>>()?), 0..);
        out.parse_in_parallel(
            |number: &mut u64| {
                *number = numbers.next().filter(|_| !columns.have_ended())?;
                Some(Ok(true))
            },
            |&number, batch, buffers| {
                let Some(rows) = columns.batch(number)? else { return Ok(()) };
                let count = number * CHUNK_ROWS as u64 + rows.num_rows() as u64;
                if is_decompression_bomb(self.file.length, count * MIN_ROW_BYTES) {
                    return Err(unusable("it has far more rows than real data of its size could"));
                }
                table.add_rows(&rows, batch, buffers)
            },
        )
    }
}

impl RowGroups for ParquetFile {
    fn num_rows(&self) -> usize {
        self.row_groups().fold(0, |rows, group| rows.saturating_add(group.num_rows() as usize))
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>> {
        Ok(Box::new(ColumnChunks {
            parquet: self.clone(),
            leaf,
            groups: 0..self.metadata.num_row_groups(),
        }))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.metadata
    }
}

/// The pages of one column, row group after row group.
struct ColumnChunks {
    parquet: ParquetFile,
    leaf: usize,
    groups: std::ops::Range<usize>,
}

impl PageIterator for ColumnChunks {}

impl Iterator for ColumnChunks {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        let group = self.parquet.metadata.row_group(self.groups.next()?);
        Some(CheckedPages::open(&self.parquet.file, group, self.leaf).map(|it| Box::new(it) as _))
    }
}

/// With the types that the writer noted, such as durations, if the crate can follow its note.
fn arrow_schema(file: &FileMetaData) -> Result<Schema, ParquetError> {
    let columns = file.schema_descr();
    let schema = parquet_to_arrow_schema(columns, file.key_value_metadata())
        .or_else(|_| parquet_to_arrow_schema(columns, None))?;
    let leaves = columns.columns().iter().map(|leaf| (leaf.path().parts(), &**leaf)).collect();
    let entries = file.key_value_metadata().into_iter().flatten();
    let metadata = entries.filter_map(|entry| Some((entry.key.clone(), entry.value.clone()?)));
    let metadata: std::collections::HashMap<_, _> = metadata.collect();
    let fields = as_read(schema.fields(), &[], &leaves, &metadata);
    Ok(Schema::new_with_metadata(fields, metadata))
}

/// The types to read the fields as, with what only Parquet's own types say of them.
fn as_read(
    fields: &Fields,
    parent: &[String],
    leaves: &HashMap<&[String], &ColumnDescriptor>,
    metadata: &std::collections::HashMap<String, String>,
) -> Fields {
    let as_read = |field: &Arc<Field>| {
        let path = [parent, &[field.name().clone()]].concat();
        let leaf = leaves.get(&path[..]);
        let mut kind = field.data_type();
        if let DataType::Dictionary(_, values) = kind {
            kind = values;
        }
        let mut field = Field::clone(field).with_data_type(match kind {
            DataType::Struct(fields) => DataType::Struct(as_read(fields, &path, leaves, metadata)),
            // A view of a long text takes no room, however often the text comes.
            DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
            DataType::Binary | DataType::LargeBinary => DataType::BinaryView,
            _ if leaf.is_some_and(|leaf| leaf.physical_type() == Type::INT96) => {
                DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
            }
            kind => kind.clone(),
        });
        let extension = match leaf.and_then(|leaf| leaf.logical_type_ref()) {
            Some(LogicalType::Uuid) => Some(("arrow.uuid", String::new())),
            Some(
                LogicalType::Geometry(GeometryType { crs })
                | LogicalType::Geography(GeographyType { crs, .. }),
            ) => {
                let crs = crs.as_deref().unwrap_or("OGC:CRS84");
                let stored = crs.strip_prefix("projjson:").and_then(|key| metadata.get(key));
                Some(("geoarrow.wkb", json!({"crs": stored.map_or(crs, |it| it)}).to_string()))
            }
            _ => None,
        };
        if let Some((name, about)) = extension {
            field.metadata_mut().insert("ARROW:extension:name", name);
            field.metadata_mut().insert("ARROW:extension:metadata", about);
        }
        field
    };
    fields.iter().map(as_read).collect()
}
