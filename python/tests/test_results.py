import html
import pickle

import duckdb
import pyarrow as pa
import pytest
from support import QUERY, lanes, rows

import convoy_detector as cd


def test_every_library_takes_a_result():
    convoys = cd.detect(lanes(), **QUERY)
    schema = pa.table(convoys).schema
    assert schema.field("members").type == pa.list_(pa.string())
    assert schema.field("start").type == pa.timestamp("us", "UTC")
    assert duckdb.sql("select unnest(members) from convoys").fetchall() == [("a",), ("b",), ("c",)]
    assert convoys.to_pandas()["ticks"].tolist() == convoys.to_polars()["ticks"].to_list() == [30]


@pytest.mark.parametrize("function", [cd.detect, cd.journeys, cd.pairs])
def test_an_empty_result_has_its_columns_and_says_why(function):
    empty = function(lanes(), min_ticks=10, distance=1)
    assert (len(empty), empty.to_arrow().schema) == (
        0,
        function(lanes(), **QUERY).to_arrow().schema,
    )
    assert "No convoys" in empty.summary.text


def test_a_pickled_result_keeps_its_rows_and_says_that_it_has_no_paths():
    convoys = cd.detect(lanes(), **QUERY)
    copy = pickle.loads(pickle.dumps(convoys))
    assert (rows(copy), copy.summary) == (rows(convoys), convoys.summary)
    with pytest.raises(cd.ConvoyError, match="has paths"):
        copy.to_geopandas()


def test_ids_stay_text_in_a_notebook(tmp_path):
    frame = lanes(['"><img src=x>', "</script><b>", "c", "far"])
    convoys = cd.detect(frame, **QUERY)
    assert "<img" not in convoys._repr_html_()
    report = convoys.report()
    assert "</script><b>" not in report.html
    assert html.unescape(report._repr_html_().split('"')[1]) == report.html
    report.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_bytes().decode() == report.html
