//! Parquet files, of which only the needed columns are read.
//!
//! This file joins the columns into records, and `values` reads one column. `sizes` keeps a
//! damaged file from taking the process down.

mod sizes;
mod values;

use std::fs::File;
use std::sync::Arc;

use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaDataReader, RowGroupMetaData};

use self::values::ColumnChunk;
use super::exports::table_mapping;
use super::format::{Evidence, InputFile};
use super::geo;
use super::typed_values::{OwnedCell, column_at};
use crate::input::dataset::DatasetBuilder;
use crate::input::error::{Unusable, unusable};
use crate::input::limits::is_decompression_bomb;
use crate::input::panics;
use crate::input::record::{Cell, FieldBuffers, Message, SAMPLE_RECORDS, Schema};

/// The least that a row would take as text, by which a file's expansion is judged.
const MIN_ROW_BYTES: u64 = 8;

/// The sample has this many columns at most, and none whose values are longer than this on average.
const SAMPLE_COLUMNS: usize = 200;
const SAMPLE_VALUE_BYTES: i64 = 256;
/// Rows read at once, so that memory does not grow with the size of a row group.
const BATCH_ROWS: usize = 8192;

fn guarded<T>(read: impl FnOnce() -> Result<T, ParquetError>) -> anyhow::Result<T> {
    panics::guarded("Parquet", read)
}

pub(super) fn recognise(head: &[u8]) -> Evidence {
    match head.strip_prefix(b"PAR1") {
        Some(rest) if rest.contains(&0) => Evidence::Strong,
        // A table's first column could be called PAR1.
        Some(_) => Evidence::Absent,
        None => Evidence::Against,
    }
}

pub(super) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let InputFile { stream, seekable_path, identity, options, .. } = file;
    // Parquet is read from its end.
    let file = stream.into_file(seekable_path)?;
    let size = file.metadata()?.len();
    let metadata = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&file))?;
    let file = Arc::new(file);
    let schema = metadata.file_metadata().schema_descr_ptr();
    // Lists are left out, since they have no single value for a row.
    let leaves: Vec<_> =
        (0..schema.num_columns()).filter(|&i| schema.column(i).max_rep_level() == 0).collect();
    let columns: Vec<_> =
        leaves.iter().map(|&leaf| column_at(schema.column(leaf).path().parts())).collect();
    let mut entries = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    let geo = entries.find(|entry| entry.key == geo::KEY).and_then(|entry| entry.value.as_deref());
    let geo =
        geo.and_then(|geo| geo::complete(options, &serde_json::from_str(geo).ok()?, &columns));
    let (options, warning) = geo.unwrap_or_else(|| (options.clone(), None));
    let group = metadata.row_groups().iter().find(|group| group.num_rows() > 0);
    let sample = group.map(|group| sample(&file, group, &leaves)).unwrap_or_default();
    let cells = |row| {
        sample.iter().map(|values| values.get(row).map_or(Cell::Absent, OwnedCell::cell)).collect()
    };
    let records = (0..sample.iter().map(Vec::len).max().unwrap_or(0)).map(cells).collect();
    let schema = Schema::fixed(columns, Some(identity)).with_sample(records);
    let mapping = table_mapping(&options, schema).map_err(Unusable::from)?;
    drop(sample);
    out.begin_records("parquet", "row", &mapping)?;
    warning.inspect(|warning| out.warn_of_file(warning));
    let used: Vec<_> = (0..leaves.len()).filter(|&field| mapping.reads(field)).collect();
    let (message, mut buffers) = (Message::none(), FieldBuffers::default());
    let mut values: Vec<Vec<OwnedCell>> = leaves.iter().map(|_| Vec::new()).collect();
    let mut rows_read = 0;
    for group in metadata.row_groups() {
        let open = |&field: &usize| guarded(|| ColumnChunk::open(&file, group, leaves[field]));
        let mut readers = used.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        loop {
            for (&field, reader) in used.iter().zip(&mut readers) {
                values[field] = guarded(|| reader.read(BATCH_ROWS))?;
            }
            let rows = used.first().map_or(0, |&field| values[field].len());
            if used.iter().any(|&field| values[field].len() != rows) {
                return Err(unusable("damaged Parquet: its columns differ in length"));
            }
            rows_read += rows as u64;
            if is_decompression_bomb(size, rows_read * MIN_ROW_BYTES) {
                return Err(unusable("it has far more rows than real data of its size could"));
            }
            if rows == 0 {
                break;
            }
            out.add_with(|batch| {
                (0..rows).for_each(|row| {
                    let record = |field: usize| values[field][row].cell();
                    batch.add(mapping.read(&record, &message, &mut buffers));
                });
            })?;
        }
    }
    Ok(())
}

/// The first values of each column. A fault only matters, and shows, if its column is then used.
fn sample(file: &Arc<File>, group: &RowGroupMetaData, leaves: &[usize]) -> Vec<Vec<OwnedCell>> {
    let values = |(field, &leaf): (usize, &usize)| {
        let column = group.columns().get(leaf)?;
        let is_small = column.uncompressed_size() / group.num_rows().max(SAMPLE_RECORDS as i64)
            <= SAMPLE_VALUE_BYTES;
        (field < SAMPLE_COLUMNS && is_small).then_some(())?;
        guarded(|| ColumnChunk::open(file, group, leaf)?.read(SAMPLE_RECORDS)).ok()
    };
    leaves.iter().enumerate().map(values).map(Option::unwrap_or_default).collect()
}
