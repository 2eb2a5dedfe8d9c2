"""Writes a CSV of id,time,lon,lat as Parquet, in the ways that pyarrow and DuckDB do.

usage: write_parquet.py CSV FOLDER
"""

import sys
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

DUCKDB_COLUMNS = {
    "plain": "*",
    "decimal": "id::VARCHAR AS mmsi, time::TIMESTAMP_NS AS ts, "
    "lon::DECIMAL(9, 5) AS longitude, lat::DECIMAL(30, 5) AS latitude",
    "date-and-time": "id::UBIGINT AS id, time::DATE AS date, "
    "time::TIMESTAMP::TIME AS time, lon, lat",
    "nested": "id, epoch_ms(time) AS time, {'lon': lon, 'lat': lat} AS position, "
    "[1, 2] AS list",
}


def with_pyarrow(source: Path, folder: Path) -> None:
    table = pyarrow.csv.read_csv(source)
    for codec in ["none", "snappy", "gzip", "zstd", "lz4", "brotli"]:
        pq.write_table(table, folder / f"pyarrow-{codec}.parquet", compression=codec)
    spark = folder / "pyarrow-int96.parquet"
    pq.write_table(table, spark, use_deprecated_int96_timestamps=True)
    no_fix = table.slice(0, 1).set_column(2, "lon", pa.array([None], pa.float64()))
    pq.write_table(
        pa.concat_tables([no_fix, table]),
        folder / "pyarrow-groups.parquet",
        row_group_size=1000,
        data_page_version="2.0",
    )


def with_duckdb(source: Path, folder: Path) -> None:
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    database.execute("SET TimeZone = 'UTC'")
    reports = database.read_csv(str(source))
    for name, columns in DUCKDB_COLUMNS.items():
        reports.select(columns).write_parquet(str(folder / f"duckdb-{name}.parquet"))


if __name__ == "__main__":
    for write in [with_pyarrow, with_duckdb]:
        write(Path(sys.argv[1]), Path(sys.argv[2]))
