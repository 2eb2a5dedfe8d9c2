"""Every way to hold the same positions gives the same convoys."""

from datetime import datetime, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import duckdb
import geopandas
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely
from support import HARBOR, MOVING, QUERY, lanes, members, rows

import convoy_detector as cd


@pytest.fixture(scope="module")
def expected():
    return rows(cd.detect(HARBOR, **MOVING))


def points(harbor):
    geometry = geopandas.points_from_xy(harbor.lon, harbor.lat)
    return geopandas.GeoDataFrame(harbor[["id", "time"]], geometry=geometry, crs=4326)


def in_chunks(harbor):
    table = pa.table(harbor)
    return pa.concat_tables([table[:0], table[:1], table[1:700], table[:0], table[700:]])


def nested(harbor):
    return pl.from_pandas(harbor).select("id", "time", position=pl.struct("lon", "lat"))


FORMS = {
    "integer ids": lambda it: it,
    "float ids": lambda it: it.astype({"id": float}),
    "string ids": lambda it: it.astype({"id": str}),
    "object ids": lambda it: it.astype({"id": str}).astype({"id": object}),
    "mixed ids": lambda it: it.assign(id=[str(id) if id % 2 else id for id in it.id]),
    "categorical ids": lambda it: it.astype({"id": "category"}),
    "nullable types": lambda it: it.convert_dtypes(),
    "another zone": lambda it: it.assign(time=it.time.dt.tz_convert("Asia/Kolkata")),
    "nanoseconds": lambda it: it.assign(time=it.time.dt.as_unit("ns")),
    "epoch seconds": lambda it: it.assign(time=it.time.dt.as_unit("s").astype("int64")),
    "time as the index": lambda it: it.set_index("time").rename_axis(None),
    "id and time as the index": lambda it: it.set_index(["id", "time"]),
    "shuffled": lambda it: it.sample(frac=1, random_state=0),
    "other columns": lambda it: it.assign(tags=[[1]] * len(it), note=object(), z=1j),
    "polars": pl.from_pandas,
    "polars categorical": lambda it: pl.from_pandas(it).with_columns(
        pl.col("id").cast(str).cast(pl.Categorical)
    ),
    "polars wide ids": lambda it: pl.from_pandas(it).cast({"id": pl.Int128}),
    "polars lazy": lambda it: pl.from_pandas(it).lazy(),
    "struct": nested,
    "chunks": in_chunks,
    "reader": lambda it: pa.table(it).to_reader(max_chunksize=7),
    "duckdb": lambda it: duckdb.connect().from_df(it).filter("lat > 0"),
    "points": points,
    "geoarrow": lambda it: points(it).to_arrow(),
    "geoarrow points": lambda it: points(it).to_arrow(
        geometry_encoding="geoarrow", interleaved=False
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_the_harbor_gives_its_convoys(harbor, expected, form):
    assert rows(cd.detect(FORMS[form](harbor), **MOVING)) == expected


@pytest.mark.filterwarnings("ignore:::movingpandas")
def test_a_trajectory_collection_keeps_its_ids_and_its_zone(harbor, expected):
    import movingpandas

    frame = points(harbor).rename(columns={"id": "ship", "time": "when"})
    frame["when"] = frame["when"].dt.tz_convert("America/New_York")
    collection = movingpandas.TrajectoryCollection(frame, "ship", t="when")
    fields = ["id", "members", "start", "end"]
    found = cd.detect(collection, **MOVING).to_arrow().select(fields).to_pylist()
    assert found == [{name: convoy[name] for name in fields} for convoy in expected]


def test_a_duration_may_be_any_kind_of_timedelta(harbor, expected):
    durations = dict(
        tick=timedelta(seconds=30),
        max_gap=pd.Timedelta("10min"),
        parked_after=pd.Timedelta("5min").to_timedelta64(),
    )
    assert rows(cd.detect(harbor, **MOVING | durations)) == expected


def test_times_without_a_zone_take_the_one_that_is_given(harbor, expected):
    local = harbor.assign(time=harbor.time.dt.tz_convert("America/New_York").dt.tz_localize(None))
    assert rows(cd.detect(local, timezone="America/New_York", **MOVING)) == expected


@pytest.mark.parametrize(
    ("ids", "texts"),
    [
        (pa.array(["007", "7", 'é,"<', "far"]), ["007", "7", 'é,"<']),
        (pa.array([2**64 - 3, 2**64 - 2, 2**64 - 1, 0], pa.uint64()), None),
        (pa.array([-1, -2, -3, 0], pa.int8()), None),
        (pa.array([Decimal(it) for it in (1, 2, 3, 4)]), None),
        (pa.array([UUID(int=it).bytes for it in range(4)], pa.uuid()), None),
    ],
    ids=lambda it: str(getattr(it, "type", "")),
)
@pytest.mark.filterwarnings("ignore:.*differ only in leading zeros")
def test_ids_become_their_exact_text(ids, texts):
    table = pa.table(lanes(range(4)))
    table = table.set_column(0, "id", ids.take(table["id"].combine_chunks()))
    assert members(cd.detect(table, **QUERY)) == [texts or sorted(map(str, ids.to_pylist()[:3]))]


def test_rows_with_nulls_are_counted_under_their_reasons():
    frame = lanes().assign(time=lambda it: pd.to_datetime(it.time, unit="s", utc=True))
    frame.loc[1, "id"], frame.loc[2, "time"], frame.loc[[3, 4], "x"] = None, pd.NaT, float("nan")
    with pytest.warns(cd.InputWarning, match="Skipped 1 row") as warnings:
        convoys = cd.detect(frame, **QUERY)
    assert {warning.filename for warning in warnings} == {__file__}
    assert convoys.summary.reports == 116
    assert convoys.summary.skipped == {"bad_id": 1, "bad_time": 1, "no_position": 2}
    assert rows(convoys)[0]["start"] == datetime(1970, 1, 1, tzinfo=timezone.utc)


def test_a_projected_system_is_planar_in_its_own_unit():
    frame = lanes()
    geometry = geopandas.points_from_xy(frame.x + 980_000, frame.y + 190_000)
    feet = geopandas.GeoDataFrame(frame[["id", "time"]], geometry=geometry, crs=2263)
    paths = cd.detect(feet, **QUERY).to_geopandas()
    assert (paths.crs, paths["distance"].tolist()) == (feet.crs, [2900.0])
    assert len(cd.detect(feet, min_ticks=10, distance=29)) == 0
    assert [len(cd.detect(feet, min_ticks=10, distance=it)) for it in ("9m", "10m")] == [0, 1]
    # At this latitude, Web Mercator makes the 9 m between them 12.
    assert len(cd.detect(feet.to_crs(3857), min_ticks=10, distance="10m")) == 1


def test_a_system_without_a_code_gives_its_unit_and_takes_areas():
    frame, crs = lanes(), "+proj=aeqd +lat_0=52 +lon_0=4 +units=ft"
    geometry = geopandas.points_from_xy(frame.x, frame.y)
    feet = geopandas.GeoDataFrame(frame[["id", "time"]], geometry=geometry, crs=crs)
    area = geopandas.GeoSeries([shapely.box(-50, -50, 1950, 100)], crs=crs)
    for shapes in (area, area[0], area.to_crs(4326)):
        found = rows(cd.detect(feet, min_ticks=10, distance="10m", only_in=shapes))
        assert [it["ticks"] for it in found] == [20]


def test_a_geodataframe_may_have_other_positions(harbor):
    expected = rows(cd.detect(harbor, **MOVING))
    frame = points(harbor)
    wrong = frame.translate(1, 0)
    assert rows(cd.detect(frame.assign(home=wrong), **MOVING)) == expected
    moved = frame.assign(place=frame.geometry, geometry=wrong, lon=harbor.lon, lat=harbor.lat)
    assert rows(cd.detect(moved, position_column="place", **MOVING)) == expected
    assert rows(cd.detect(moved, lon_column="lon", lat_column="lat", **MOVING)) == expected


def test_an_area_may_be_a_shape(harbor):
    south = shapely.box(-75, 40, -73, 40.66)
    inside = cd.detect(harbor, only_in=south, **MOVING)
    north = harbor[harbor.lat > 40.66].drop_duplicates(["id", "time"])
    assert inside.summary.left_out["outside"] == len(north)
    frame = geopandas.GeoDataFrame(geometry=[south], crs=4326)
    assert rows(cd.detect(harbor, only_in=frame, **MOVING)) == rows(inside)
    projected = frame.to_crs(32618)
    assert rows(cd.detect(points(harbor), only_in=projected, **MOVING)) == rows(inside)
    assert rows(cd.detect(harbor, only_in=projected, **MOVING)) == rows(inside)
    with pytest.raises(cd.SettingsError, match="only_in"):
        cd.detect(points(harbor).to_crs(32618), only_in=south, **MOVING)
