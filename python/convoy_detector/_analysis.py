"""The functions that search a whole table or some files."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._results import Report, Result
from ._settings import LON_LAT, Settings
from ._sources import source_of
from ._summary import Summary

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._keywords import DetectKeywords


def detect(data: Any, /, **settings: "Unpack[DetectKeywords]") -> Result:
    """Finds the convoys, with a row for each.

    `data` is a path, a list of paths, a GeoDataFrame of points, a MovingPandas
    `TrajectoryCollection`, or anything with the Arrow stream interface, such as a frame of pandas
    or polars. `settings` are the long flags of `convoy detect`. It needs `distance`, and either
    `min_duration` or `min_ticks`.

    >>> from datetime import timedelta
    >>> convoys = detect(frame, min_duration=timedelta(minutes=3), distance=50)
    >>> convoys.to_polars()["members"].to_list()
    [['a', 'b', 'c']]
    """
    return _analyse(data, settings, "convoys")


def encounters(data: Any, /, **settings: "Unpack[DetectKeywords]") -> Result:
    """As `detect`, but with a row for each time that two objects stay near each other.

    Nobody else links the two, so `a` and `c` have none here, although they share a convoy.

    >>> found = encounters(frame, min_duration="3min", distance=50, faster_than=5)
    >>> found.to_pandas()[["a", "b", "min_distance", "mean_speed"]]
       a  b  min_distance  mean_speed
    0  a  b          30.0        10.0
    1  b  c          30.0        10.0
    """
    return _analyse(data, {**settings, "encounters": True}, "convoys")


def journeys(data: Any, /, **settings: "Unpack[DetectKeywords]") -> Result:
    """As `detect`, but convoys that overlap in time and members are joined into one row.

    >>> journeys(frame, min_ticks=10, distance=50).to_pandas()["length"].tolist()
    [2900.0]
    """
    return _analyse(data, settings, "journeys")


def pairs(data: Any, /, **settings: "Unpack[DetectKeywords]") -> Result:
    """As `detect`, but with a row for each two objects that were in a convoy together.

    With `encounters=True` it adds up encounters instead. With `chance=99` it says how long each
    pair is together in that many searches of shifted tracks.

    >>> pairs(frame, min_ticks=10, distance=50).to_pandas()[["a", "b", "share"]]
       a  b  share
    0  a  b    1.0
    1  a  c    1.0
    2  b  c    1.0
    """
    return _analyse(data, settings, "pairs")


def report(data: Any, /, **settings: "Unpack[DetectKeywords]") -> Report:
    """As `detect`, but gives the HTML page with its map.

    >>> report(frame, min_ticks=10, distance=50).html[:15]
    '<!doctype html>'
    """
    return detect(data, **settings).report()


def _analyse(
    data: Any, settings: Mapping[str, Any], rows: Literal["convoys", "journeys", "pairs"]
) -> Result:
    source = source_of(data, settings)
    with Settings.of(source.keywords, source.crs).keywords() as keywords:
        analysis = _native.Analysis(source.data, keywords, rows)
    summary = Summary._of(analysis.counts())
    summary._warn()
    crs = source.crs if analysis.is_planar() else LON_LAT
    return Result(analysis.table(False), summary, None if rows == "pairs" else analysis, crs)
