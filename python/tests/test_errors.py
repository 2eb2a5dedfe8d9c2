"""What is wrong raises an exception of its kind, which names the keyword or the column."""

from datetime import timedelta

import geopandas
import pyarrow as pa
import pytest
import shapely
from support import QUERY, lanes

import convoy_detector as cd


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(distance=None), "distance"),
        (dict(distanse=5), "distanse is no setting here; the nearest is distance"),
        (dict(distance=-1), "distance"),
        (dict(distance=float("nan")), "distance"),
        (dict(min_objects=1), "min_objects"),
        (dict(min_objects=10**30), "min_objects"),
        (dict(min_duration="3min"), "min_duration"),
        (dict(tick=timedelta(microseconds=1)), "tick: give a whole number of milliseconds"),
        (dict(tick="soon"), "tick"),
        (dict(threads=0), "threads"),
        (dict(threads=60000), "threads"),
        (dict(output="x.csv"), "output is no setting here"),
        (dict(only_in="missing.geojson"), "missing.geojson"),
        (dict(watch=[]), "watch"),
    ],
    ids=str,
)
def test_a_wrong_setting(settings, message):
    for call in (lambda **it: cd.detect(lanes(), **it), cd.Detector):
        with pytest.raises(cd.SettingsError, match=message) as error:
            call(**QUERY | settings)
        assert "--" not in str(error.value)


def failing_reader():
    def batches():
        yield pa.record_batch(lanes())
        raise OSError("the disk is gone")

    return pa.RecordBatchReader.from_batches(pa.record_batch(lanes()).schema, batches())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: 5, "cannot read a int"),
        (lambda: "missing.csv", "missing.csv"),
        (lambda: lanes().drop(columns="time"), "time_column"),
        (lambda: lanes().assign(time="noon"), "noon"),
        (lambda: lanes().assign(time=[[1]] * 120), "time_column"),
        (lambda: pa.chunked_array([[1]]), "not a table"),
        (lambda: pa.table({}), "column"),
        (failing_reader, "the disk is gone"),
        (lambda: geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)]), "Polygon"),
    ],
)
def test_wrong_data(data, message):
    with pytest.raises(cd.InputError, match=message):
        cd.detect(data(), **QUERY)


def test_strict_names_the_first_bad_row():
    frame = lanes()
    frame.loc[6, "id"] = None
    with pytest.raises(cd.InputError, match="row 7"):
        cd.detect(frame, strict=True, **QUERY)


def test_a_remedy_is_written_as_keywords(harbor):
    with pytest.raises(cd.SettingsError, match='give lon_column="x", lat_column="y";'):
        cd.detect(harbor.rename(columns={"lon": "x", "lat": "y"}), min_ticks=9, distance="1km")


def test_a_limit():
    with pytest.raises(cd.LimitError, match="max_pairs"):
        cd.pairs(lanes(), max_pairs=2, **QUERY)
    with pytest.raises(cd.LimitError, match="max_objects"):
        cd.detect(lanes(), max_objects=2, **QUERY)


def test_a_value_that_looks_like_a_flag_stays_as_it_is():
    with pytest.raises(cd.InputError, match='"--min-ticks"'):
        cd.detect(lanes().assign(time="--min-ticks"), **QUERY)
