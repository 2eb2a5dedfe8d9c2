"""Jobs on two executors that are processes of their own."""

import os
import sys
from datetime import timedelta

import pandas as pd
import psutil
import pyspark
import pytest
import shapely
from pyspark.sql import SparkSession
from support import HARBOR, LACKING_VALUES, MOVING, QUERY, events_of_command, lanes, rows

import convoy_detector as cd
from convoy_detector.spark import detect

pytestmark = pytest.mark.filterwarnings("ignore:.*pandas:FutureWarning")


@pytest.fixture(scope="module")
def spark():
    home = os.path.dirname(pyspark.__file__)
    os.environ.update(SPARK_HOME=home, PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.sql.session.timeZone": "Asia/Kolkata",
    }
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
    with builder.getOrCreate() as session:
        yield session


def read(spark, path):
    return spark.read.csv(str(path.resolve()), header=True).repartition(3)


def by_id(convoys):
    return sorted(convoys, key=lambda convoy: convoy["id"])


def collected(convoys):
    return by_id(convoys.toArrow().to_pylist())


@LACKING_VALUES
@pytest.mark.parametrize("length", ["one tick over k", "5 k", "default"])
def test_slices_of_any_length_give_every_field_of_every_convoy(spark, case, length):
    if "encounters" in case.settings:
        pytest.skip("Spark finds only convoys")
    k, tick = int(case.settings["min_ticks"]), pd.Timedelta(case.settings["tick"])
    slice = {"one tick over k": (k + 1) * tick, "5 k": 5 * k * tick, "default": None}[length]
    convoys = detect(read(spark, case.path), slice=slice, **case.settings)
    assert collected(convoys) == by_id(events_of_command(case.path, case.settings))
    whole, summary = cd.detect(case.path, **case.settings).summary, convoys.convoy_summary
    assert (summary.reports, summary.left_out) == (whole.reports, whole.left_out)


def test_areas_speed_and_filters_work_and_bad_rows_are_counted(spark, harbor):
    harbor.loc[:4, "lat"], harbor.loc[4000, "lon"] = 95.0, -70.0
    settings = MOVING | dict(
        not_in=shapely.box(-74.05, 40.68, -73, 41),
        max_speed="60kn",
        min_travel="500m",
        watch=sorted(set(harbor.id))[::2],
    )
    frame = spark.createDataFrame(harbor.rename(columns={"id": "the `ship`.id"}))
    with pytest.warns(cd.InputWarning, match="Skipped 5 rows"):
        convoys = detect(frame, slice=timedelta(minutes=15), id_column="the `ship`.id", **settings)
    with pytest.warns(cd.InputWarning):
        whole = cd.detect(harbor, **settings)
    assert collected(convoys) == by_id(rows(whole)) != []
    summary = convoys.convoy_summary
    assert (summary.skipped, summary.left_out) == (whole.summary.skipped, whole.summary.left_out)
    assert summary.skipped["too_fast"] > 0


def test_conditions_and_the_default_for_aircraft(spark, harbor):
    minute = harbor.time.dt.minute
    flights = harbor.rename(columns={"id": "icao24"}).assign(
        altitude=30000 + 25 * (harbor.id % 7 * minute % 40),
        squadron=(harbor.id + minute // 30) % 5 // 4,
    )
    settings = MOVING | dict(min_objects=2, min_ticks=5, same="squadron")
    convoys = collected(detect(spark.createDataFrame(flights), slice="11min", **settings))
    assert convoys == by_id(rows(cd.detect(flights, **settings))) != []
    assert convoys != by_id(rows(cd.detect(flights, ignore_height=True, **settings)))


def test_dates_that_may_have_rolled_over_are_warned_of(spark, harbor):
    harbor.loc[0, "time"] -= timedelta(weeks=1024)
    with pytest.warns(cd.InputWarning, match="week rollover"):
        assert detect(spark.createDataFrame(harbor), **MOVING).count() == 8


def test_an_empty_frame_gives_an_empty_result(spark):
    convoys = detect(spark.createDataFrame(lanes()).limit(0), **QUERY)
    assert (convoys.count(), convoys.convoy_summary.reports) == (0, 0)
    assert convoys.columns == cd.detect(lanes(), **QUERY).to_arrow().column_names


def test_errors_keep_their_kinds(spark):
    frame = spark.createDataFrame(lanes())
    with pytest.raises(cd.SettingsError, match="slice must hold more than k ticks"):
        detect(frame, slice="100s", **QUERY)
    with pytest.raises(cd.InputError, match="time_column"):
        detect(frame.drop("time"), **QUERY)
    with pytest.raises(cd.LimitError, match="max_objects"):
        detect(frame, slice="1h", max_objects=2, **QUERY)
    with pytest.raises(cd.InputError, match=r"spark\.detect"):
        cd.detect(frame, **QUERY)


def test_a_killed_executor_changes_nothing(spark, tmp_path, monkeypatch):
    from convoy_detector import spark as module

    run, killed = module._Job.run, tmp_path / "killed"

    def run_and_die_once(job, stage, batches):
        """Dies in the search of slices, when its executor holds the output of two stages."""
        for batch in run(job, stage, batches):
            if stage == 2 and not killed.exists():
                parents = psutil.Process().parents()
                executor = next(it for it in parents if "ExecutorBackend" in str(it.cmdline()))
                killed.touch()
                executor.kill()
            yield batch

    monkeypatch.setattr(module._Job, "run", run_and_die_once)
    convoys = detect(read(spark, HARBOR), slice="11min", **MOVING)
    assert killed.exists()
    assert collected(convoys) == by_id(events_of_command(HARBOR, MOVING))
    assert convoys.convoy_summary.reports == cd.detect(HARBOR, **MOVING).summary.reports


def test_a_second_call_sees_a_file_that_was_added(spark, tmp_path):
    for count, ids in enumerate(["abcd", "wxyz"], start=1):
        lanes(ids).assign(x=lambda it, by=count: it.x + 9000 * by).to_parquet(tmp_path / ids)
        assert detect(spark.read.parquet(str(tmp_path)), slice="1h", **QUERY).count() == count
