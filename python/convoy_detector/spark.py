"""Finds the convoys of a Spark DataFrame. It needs Spark 4, and this package on every executor."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING
from uuid import UUID, uuid4

import pyarrow as pa
from pyspark.errors import PythonException
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from . import _native
from ._errors import ERRORS, ConvoyError, InputError
from ._settings import Settings
from ._summary import Summary

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._keywords import SparkKeywords

__all__ = ["detect"]

_BLOCKS = "group long, slice long, kind byte, data binary"
# As many as the columns of a file are chosen by.
_FIRST_ROWS = 1000
_SAMPLED_ROWS = 20_000
# The convoys get a partition for this many of the reports' partitions.
_SHUFFLED_PER_RESULT = 32
_ERROR_OF_TASK = re.compile(r"^convoy_detector\._errors\.(\w+): (.*)$", re.MULTILINE)


@dataclass(frozen=True)
class _Job:
    """All that a task needs."""

    settings: Settings
    first_rows: pa.Table
    #: The names of the columns that are read.
    columns: Sequence[str] = ()
    slice_ms: int = 0
    object_groups: int = 1
    #: Spark answers a plan that equals a persisted one from its cache, even if files were added.
    call: UUID = field(default_factory=uuid4)

    def native(self) -> _native.SparkJob:
        with self.settings.keywords() as keywords:
            return _native.SparkJob(keywords, self.first_rows)

    def stages(self) -> list[_native.Stage]:
        return self.native().stages(self.slice_ms, self.object_groups)

    def read(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return self.run(0, (batch.rename_columns(self.columns) for batch in batches))

    def run(self, number: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        stage = self.stages()[number]
        for batch in batches:
            yield from _batches(stage.push(batch))
        yield from _batches(stage.push(None))


def _batches(output: _native.Batches | None) -> Iterator[pa.RecordBatch]:
    return iter(() if output is None else pa.RecordBatchReader.from_stream(output))


def detect(frame: DataFrame, /, **settings: "Unpack[SparkKeywords]") -> DataFrame:
    """Finds the convoys that `convoy_detector.detect` would, with the same settings and columns.

    `slice` is the length of time that one task searches. It changes the speed and the memory, and
    never the answer. By default it is chosen from a sample of the rows.

    The job runs at once. Its result is persisted, has its rows in no order, and has the attribute
    `convoy_summary`, which says what was skipped.
    """
    if not isinstance(frame, DataFrame) or frame.isStreaming:
        raise InputError("give a Spark DataFrame that is not a stream")
    configuration = frame.sparkSession.conf
    settings.setdefault("threads", configuration.get("spark.task.cpus", "1"))
    groups = configuration.get("spark.sql.shuffle.partitions") or ""
    cores = frame.sparkSession.sparkContext.defaultParallelism
    job = _Job(Settings.of(settings), frame.limit(_FIRST_ROWS).toArrow())
    native = job.native()
    columns = native.check()
    frame = frame.select(*("`{}`".format(name.replace("`", "``")) for name in columns))
    job = replace(
        job,
        settings=job.settings.portable(),
        columns=columns,
        slice_ms=_slice_ms(frame, native, cores),
        object_groups=int(groups) if groups.isdigit() else 200,
    )
    last = len(job.stages()) - 1

    # mapInArrow takes a dot in a column's name for a path.
    numbered = frame.toDF(*(f"c{number}" for number in range(len(columns))))
    blocks = numbered.mapInArrow(job.read, _BLOCKS)
    for stage in range(1, last):
        # Spark merges small partitions, but not those of a frame that is to be persisted.
        shuffled = (
            blocks.repartition(max(cores, job.object_groups // _SHUFFLED_PER_RESULT), "group")
            if stage == last - 1
            else blocks.repartition("group")
        )
        in_order = shuffled.sortWithinPartitions("group", "slice")
        blocks = in_order.mapInArrow(partial(job.run, stage), _BLOCKS)
    blocks.persist()
    try:
        counts = blocks.where(blocks["kind"] == native.COUNTS).select("data").collect()
        summary = Summary._of(native.counts([bytes(row[0]) for row in counts]))
        summary._warn()
        schema = from_arrow_schema(pa.table(native.no_convoys()).schema)
        convoys = blocks.mapInArrow(partial(job.run, last), schema).persist()
        convoys.count()
    except PythonException as error:
        raise _own_error(error) or error from None
    finally:
        blocks.unpersist()
    vars(convoys)["convoy_summary"] = summary
    return convoys


def _slice_ms(frame: DataFrame, native: _native.SparkJob, cores: int) -> int:
    if native.slice_ms is not None:
        return native.slice_ms
    rows = frame.count()
    sample = frame.sample(fraction=min(1.0, _SAMPLED_ROWS / max(rows, 1)), seed=0).toArrow()
    return native.choose_slice(sample, rows, cores)


def _own_error(error: PythonException) -> ConvoyError | None:
    """The exception that a task raised, which Spark hands on as text."""
    found = _ERROR_OF_TASK.search(str(error))
    return ERRORS[found[1]](found[2]) if found else None
