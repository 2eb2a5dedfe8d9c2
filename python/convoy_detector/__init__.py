"""Finds convoys, groups of objects that travel together, in GPS positions.

Every setting is a keyword that is named as the long flag of the `convoy` command.

>>> import convoy_detector as cd, pandas as pd
>>> frame = pd.DataFrame(
...     {"id": name, "time": 10 * tick, "x": 100.0 * tick, "y": lane}
...     for name, lane in [("a", 0), ("b", 30), ("c", 60), ("far", 5000)]
...     for tick in range(30)
... )
>>> convoys = cd.detect(frame, min_objects=3, min_duration="3min", distance=50)
>>> convoys.to_arrow().select(["members", "ticks"]).to_pylist()
[{'members': ['a', 'b', 'c'], 'ticks': 30}]
"""

from ._analysis import detect, encounters, journeys, pairs, report
from ._detector import Detector
from ._errors import ConvoyError, InputError, InputWarning, LimitError, SettingsError
from ._results import Report, Result
from ._suggestion import Suggestion, suggest
from ._summary import Summary

__all__ = [
    "ConvoyError",
    "Detector",
    "InputError",
    "InputWarning",
    "LimitError",
    "Report",
    "Result",
    "SettingsError",
    "Suggestion",
    "Summary",
    "detect",
    "encounters",
    "journeys",
    "pairs",
    "report",
    "suggest",
]
