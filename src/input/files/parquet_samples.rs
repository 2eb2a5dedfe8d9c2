//! Small Parquet files for the tests, in each kind of page, encoding and compression.

use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;

pub(super) const ROWS: usize = 4;

const SCHEMA: &str = "message reports {
    optional binary id (STRING);
    required int64 time (TIMESTAMP(MILLIS, true));
    optional int32 lon (DECIMAL(9, 5));
    required double lat;
}";

pub(super) fn parquet_samples() -> Vec<Vec<u8>> {
    use WriterVersion::{PARQUET_1_0, PARQUET_2_0};
    let sample = |(version, compression, id_encoding): (_, _, Option<Encoding>)| {
        let properties = WriterProperties::builder()
            .set_writer_version(version)
            .set_compression(compression)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_dictionary_enabled(id_encoding.is_none())
            .set_column_encoding("id".into(), id_encoding.unwrap_or(Encoding::PLAIN));
        write(properties.build())
    };
    let kinds = [
        (PARQUET_1_0, Compression::SNAPPY, None),
        (PARQUET_2_0, Compression::ZSTD(Default::default()), None),
        (PARQUET_1_0, Compression::GZIP(Default::default()), Some(Encoding::PLAIN)),
        (PARQUET_1_0, Compression::LZ4_RAW, Some(Encoding::PLAIN)),
        (PARQUET_1_0, Compression::UNCOMPRESSED, Some(Encoding::DELTA_LENGTH_BYTE_ARRAY)),
        (PARQUET_2_0, Compression::UNCOMPRESSED, Some(Encoding::DELTA_BYTE_ARRAY)),
    ];
    kinds.map(sample).into()
}

fn write(properties: WriterProperties) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(SCHEMA).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    let mut group = file.next_row_group().unwrap();
    write_column::<ByteArrayType>(
        &mut group,
        ["bus 1", "bus 22", "bus 1", "bus 22"].map(Into::into),
    );
    write_column::<Int64Type>(&mut group, [0, 0, 10_000, 10_000]);
    write_column::<Int32Type>(&mut group, [425_000, 425_000, 425_098, 425_098]);
    write_column::<DoubleType>(&mut group, [52.125, 52.1251, 52.125, 52.1251]);
    group.close().unwrap();
    file.into_inner().unwrap()
}

fn write_column<T: DataType>(
    group: &mut SerializedRowGroupWriter<'_, Vec<u8>>,
    values: [T::T; ROWS],
) {
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<T>().write_batch(&values, Some(&[1; ROWS]), None).unwrap();
    column.close().unwrap();
}
