"""The package gives what the command line gives."""

import json
import subprocess

import geopandas
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from support import COMMAND, HARBOR, LACKING_VALUES, MOVING, command, events_of_command, rows

import convoy_detector as cd


@LACKING_VALUES
def test_pandas_and_polars_give_every_field_of_every_convoy(case):
    expected = events_of_command(case.path, case.settings)
    assert len(expected) == case.results
    of_pandas = pd.read_csv(case.path, dtype={"id": str})
    of_polars = pl.read_csv(case.path, schema_overrides={"id": str}, infer_schema_length=None)
    assert rows(cd.detect(of_pandas, **case.settings)) == expected
    assert rows(cd.detect(of_polars, **case.settings)) == expected


def test_a_path_or_a_list_of_paths_is_read_as_a_file(harbor, tmp_path):
    expected = events_of_command(HARBOR, MOVING)
    assert len(expected) == 8
    assert rows(cd.detect(HARBOR, **MOVING)) == expected
    harbor[:3000].to_parquet(tmp_path / "-early.parquet")
    harbor[3000:].to_csv(tmp_path / "late.csv", index=False)
    paths = [tmp_path / "-early.parquet", str(tmp_path / "late.csv")]
    assert rows(cd.detect(paths, **MOVING)) == expected


def test_pairs_and_journeys(harbor):
    assert rows(cd.pairs(harbor, **MOVING)) == command(HARBOR, MOVING, "--pairs")
    fields = ["id", "members", "ticks", "distance", "length", "convoys"]
    expected = [{name: it[name] for name in fields} for it in command(HARBOR, MOVING, "--journeys")]
    found = cd.journeys(harbor, **MOVING).to_arrow().select(fields).to_pylist()
    assert sorted(found, key=str) == sorted(expected, key=str)


@pytest.mark.parametrize(("function", "flags"), [(cd.detect, []), (cd.journeys, ["--journeys"])])
def test_geopandas_reads_the_geoparquet_of_the_command_line(harbor, tmp_path, function, flags):
    path, result = tmp_path / "out.parquet", function(harbor, **MOVING)
    command(HARBOR, MOVING, *flags, f"--output={path}")
    assert pq.read_table(path).drop_columns("geometry").to_pylist() == rows(result)
    written, own = geopandas.read_parquet(path), result.to_geopandas()
    assert written.geometry.to_wkb().tolist() == own.geometry.to_wkb().tolist()
    assert written.crs.equals(own.crs, ignore_axis_order=True)
    for line, position in zip(own.geometry, own["position"], strict=True):
        assert line.coords[-1] == pytest.approx(tuple(position), abs=1e-6)


def test_suggest_proposes_the_settings_of_the_command_line(harbor):
    run = [COMMAND, "suggest", HARBOR, "--format=toml"]
    lines = subprocess.run(run, capture_output=True, check=True, text=True).stdout.splitlines()
    pairs = (line.split(" = ") for line in lines if line and not line.startswith("#"))
    expected = {name: str(json.loads(value)) for name, value in pairs}
    suggestion = cd.suggest(harbor)
    assert {name: str(value) for name, value in suggestion.items()} == expected
    assert len(cd.detect(harbor, **suggestion)) > 0
