"""Times Spark jobs on two executors of 1 GB, on the fleet and on one of ten times its length."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import fleet
import polars as pl
import psutil
import pyspark
from pyspark.sql import SparkSession

from convoy_detector.spark import detect

LENGTHS = (1, 10)
PARKED = {"parked_after": "5min", "parked_radius": "50m"}


def write_archive(frame: pl.DataFrame, length: int, folder: Path) -> None:
    """Every other copy runs backwards, so that vehicles and convoys carry on from copy to copy."""
    folder.mkdir()
    time = pl.col("time")
    span = time.max() - time.min() + pl.duration(seconds=1)
    for copy in range(length):
        within = time.max() - time if copy % 2 else time - time.min()
        rows = frame.with_columns(time=time.min() + span * copy + within).sort("time")
        rows.write_parquet(folder / f"{copy}.parquet", row_group_size=1_000_000)


def local_cluster() -> SparkSession:
    home = os.path.dirname(pyspark.__file__)
    os.environ.update(SPARK_HOME=home, PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    builder.config("spark.driver.host", "127.0.0.1").config("spark.ui.enabled", "false")
    return builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()


class WorkerMemory(threading.Thread):
    """Watches the executors' Python processes, whose memory is not part of Spark's limit."""

    peak = 0

    def run(self) -> None:
        while True:
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    if "pyspark.daemon" in process.cmdline():
                        self.peak = max(self.peak, process.memory_info().rss)
            time.sleep(0.2)


def sort(spark: SparkSession, folder: Path) -> int:
    spark.read.parquet(str(folder)).sort("time").write.format("noop").mode("overwrite").save()
    return 0


def search(spark: SparkSession, folder: Path, **more: str) -> int:
    convoys = detect(spark.read.parquet(str(folder)), slice=None, **fleet.QUERY, **more)
    count = convoys.count()
    convoys.unpersist()
    return count


def main() -> None:
    parser = fleet.arguments(__doc__)
    parser.add_argument("--runs", type=int, default=1)
    args = parser.parse_args()
    frame, memory = fleet.read(args.fleet), WorkerMemory(daemon=True)
    with tempfile.TemporaryDirectory() as temporary, local_cluster() as spark:
        folders = [Path(temporary, str(length)) for length in LENGTHS]
        for length, folder in zip(LENGTHS, folders, strict=True):
            write_archive(frame, length, folder)
        # Java compiles its code, and the workers start.
        sort(spark, folders[0])
        search(spark, folders[0])
        memory.start()
        for length, folder in zip(LENGTHS, folders, strict=True):
            jobs: dict[str, Callable[[], int]] = {
                "convoy detect": partial(fleet.convoys_of_command, args.binary, folder),
                "Spark: read and sort": partial(sort, spark, folder),
                "Spark: detect": partial(search, spark, folder),
                "Spark: detect, parked rule": partial(search, spark, folder, **PARKED),
            }
            rounds = [[fleet.timed(job) for job in jobs.values()] for _ in range(args.runs)]
            if any(command[1] != on_spark[1] for command, _, on_spark, _ in rounds):
                raise SystemExit("Spark and the command line gave different numbers of convoys")
            print(f"{len(frame) * length:,} reports, {rounds[0][0][1]:,} convoys")
            for name, runs in zip(jobs, zip(*rounds, strict=True), strict=True):
                print(f"  {name}: {median(seconds for seconds, _ in runs):.1f} s")
            print(f"  Largest Python worker so far: {memory.peak / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
