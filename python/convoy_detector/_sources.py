"""Gets paths or an Arrow stream from whatever holds the positions, a column at a time."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from ._errors import InputError
from ._settings import LON_LAT, crs_text

_POSITION_KEYWORDS = {"lon_column", "lat_column", "x_column", "y_column", "position_column"}


@dataclass
class Source:
    #: A list of paths, or anything with the Arrow stream interface.
    data: Any
    #: The caller's keywords, and those that the data itself settles.
    keywords: dict[str, Any] = field(default_factory=dict)
    #: The system of the positions, if the data names one.
    crs: Any = None


def _is(data: object, module: str, name: str) -> bool:
    """Tests for a class of an optional package without importing it."""
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def source_of(data: Any, given: Mapping[str, Any]) -> Source:
    keywords = {name: value for name, value in given.items() if value is not None}
    paths = data if isinstance(data, list | tuple) else [data]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return Source([os.fsdecode(path) for path in paths], keywords)
    if _is(data, "movingpandas", "TrajectoryCollection"):
        return _of_trajectories(data, keywords)
    if _is(data, "geopandas", "GeoDataFrame") and data.active_geometry_name in data:
        return _of_points(data, keywords)
    if _is(data, "pandas", "DataFrame"):
        return Source(_of_pandas(data), keywords)
    if _is(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is(data, "polars", "DataFrame"):
        return Source(_of_polars(data), keywords)
    if type(data).__module__.startswith("pyspark."):
        raise InputError("for a Spark DataFrame, use convoy_detector.spark.detect")
    if hasattr(data, "__arrow_c_stream__"):
        return Source(data, keywords)
    raise InputError(
        f"cannot read a {type(data).__name__}; give a path, a data frame, "
        "or anything with the Arrow stream interface"
    )


def _of_polars(frame: Any) -> pa.Table:
    """Leaves out Python objects, and writes as text the integers that Arrow has no type for."""
    columns = [it for it in frame if str(it.dtype) != "Object"]
    columns = [it.cast(str) if str(it.dtype).endswith("Int128") else it for it in columns]
    # A column keeps its chunks, where a whole frame would be copied into one.
    return pa.table({it.name: pa.chunked_array(it) for it in columns})


def _of_pandas(frame: Any) -> pa.Table:
    """The columns, and each level of the index that has a name or holds times."""
    columns = [(str(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        name = "time" if name is None and values.dtype.kind == "M" else name
        if name is not None and name not in frame.columns:
            columns.append((str(name), values))
    return pa.table([_column(values) for _, values in columns], [name for name, _ in columns])


def _column(values: Any) -> Any:
    if values.dtype.name == "geometry":
        return pa.array(sys.modules["shapely"].to_wkb(values.to_numpy()), pa.binary())
    if values.dtype.name.startswith("period"):
        return pa.array(values.array.to_timestamp())
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        # Mixed values, such as ids that are partly numbers, are read as a file's text would be.
        return pa.array(values.astype("string"))


def _of_points(frame: Any, keywords: dict[str, Any]) -> Source:
    column = keywords.get("position_column")
    if isinstance(column, str) and column in frame.select_dtypes("geometry"):
        frame = frame.set_geometry(keywords.pop("position_column"))
    if _POSITION_KEYWORDS & keywords.keys():
        return Source(_of_pandas(frame), keywords)
    points, crs = frame.geometry, frame.crs
    kinds = set(points.geom_type.dropna().unique()) - {"Point"}
    if kinds:
        raise InputError(f"the geometry must be points, but it has a {min(kinds)}")
    if crs is not None and not crs.is_geographic:
        keywords.setdefault("crs", crs_text(crs))
    elif crs is not None and not crs.equals(LON_LAT, ignore_axis_order=True):
        points = points.to_crs(LON_LAT)
    table = _of_pandas(frame.select_dtypes(exclude="geometry"))
    axes = ("lon", "lat") if crs is not None and crs.is_geographic else ("x", "y")
    for axis, values in zip(axes, (points.x, points.y), strict=True):
        table = table.append_column(f"geometry.{axis}", pa.array(values, from_pandas=True))
        keywords[f"{axis}_column"] = f"geometry.{axis}"
    return Source(table, keywords, points.crs)


def _of_trajectories(collection: Any, keywords: dict[str, Any]) -> Source:
    if not collection.trajectories:
        raise InputError("the collection has no trajectories")
    points = collection.to_point_gdf(return_orig_tz=True)
    time = points.index.name or "time"
    points = points.drop(columns=time, errors="ignore").rename_axis(time)
    own = {"id_column": collection.get_traj_id_col(), "time_column": time}
    return _of_points(points, own | keywords)
