//! Parquet files, of which only the needed columns are read.
//!
//! This file joins the columns into records, and `values` reads one column. `panics` and `sizes`
//! keep a damaged file from taking the process down.

mod panics;
mod sizes;
mod values;

use std::fs::File;
use std::sync::Arc;

use parquet::file::metadata::ParquetMetaDataReader;
use parquet::schema::types::ColumnDescriptor;

use self::panics::guarded;
pub(crate) use self::panics::silence_caught_panics;
use self::values::{ColumnChunk, OwnedCell};
use super::exports::table_mapping;
use super::format::{Evidence, InputFile};
use crate::input::dataset::DatasetBuilder;
use crate::input::error::unusable;
use crate::input::limits::is_decompression_bomb;
use crate::input::record::{Column, FieldBuffers, FieldRole, Message, Schema, is_clock};

/// The least that a row would take as text, by which a file's expansion is judged.
const MIN_ROW_BYTES: u64 = 8;

pub(super) fn recognise(head: &[u8]) -> Evidence {
    match head.strip_prefix(b"PAR1") {
        Some(rest) if rest.contains(&0) => Evidence::Strong,
        // A table's first column could be called PAR1.
        Some(_) => Evidence::Absent,
        None => Evidence::Against,
    }
}

pub(super) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let InputFile { stream, seekable_path, identity, options } = file;
    // Parquet is read from its end.
    let file = match seekable_path {
        Some(path) => File::open(path).map_err(unusable)?,
        None => stream.into_temporary_file()?,
    };
    let size = file.metadata()?.len();
    let metadata = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&file))?;
    let file = Arc::new(file);
    let schema = metadata.file_metadata().schema_descr_ptr();
    // Lists are left out, since they have no single value for a row.
    let leaves: Vec<_> =
        (0..schema.num_columns()).filter(|&i| schema.column(i).max_rep_level() == 0).collect();
    let mut columns: Vec<_> = leaves.iter().map(|&leaf| column(&schema.column(leaf))).collect();
    if let Some(&time) = FieldRole::Time.candidates(&columns).first()
        && let Some(group) = metadata.row_groups().first()
    {
        let sample = guarded(|| ColumnChunk::open(&file, group, leaves[time])?.read())?;
        columns[time].holds_clock = sample.iter().any(|value| is_clock(value.cell()));
    }
    let mapping =
        table_mapping(options, Schema::fixed(columns, Some(identity))).map_err(unusable)?;
    out.begin_records("parquet", "row", &mapping)?;
    let used: Vec<_> =
        (0..leaves.len()).filter(|&field| mapping.uses(field) || mapping.carries(field)).collect();
    let (message, mut buffers) = (Message::none(), FieldBuffers::default());
    let mut values: Vec<Vec<OwnedCell>> = leaves.iter().map(|_| Vec::new()).collect();
    let mut rows_read = 0;
    for group in metadata.row_groups() {
        let open = |&field: &usize| guarded(|| ColumnChunk::open(&file, group, leaves[field]));
        let mut readers = used.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        loop {
            for (&field, reader) in used.iter().zip(&mut readers) {
                values[field] = guarded(|| reader.read())?;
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

fn column(leaf: &ColumnDescriptor) -> Column {
    let name = leaf.path().string();
    match leaf.path().parts() {
        [.., parent, key] => Column::nested(&name, &format!("{parent}{key}"), key),
        _ => Column::new(&name),
    }
}
