"""Proposes settings."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from . import _native
from ._settings import Settings
from ._sources import source_of
from ._summary import Summary
from ._wording import with_keywords


class Suggestion(Mapping[str, Any]):
    """Keywords for `detect`. Printing it shows what was measured."""

    def __init__(self, settings: dict[str, Any], reasons: dict[str, str], summary: Summary) -> None:
        self._settings = settings
        #: Why each setting has its value, or is left off.
        self.reasons = reasons
        self.summary = summary

    def __getitem__(self, name: str) -> Any:
        return self._settings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._settings)

    def __len__(self) -> int:
        return len(self._settings)

    def __repr__(self) -> str:
        return self.summary.text


def suggest(data: Any, /, **settings: Any) -> Suggestion:
    """Measures the data, and proposes settings for it.

    It takes `min_objects` and the keywords that say how to read `data`, and passes them on.

    >>> import convoy_detector as cd
    >>> settings = suggest(frame)
    >>> settings["tick"]
    '10s'
    >>> len(cd.detect(frame, **settings))
    1
    """
    source = source_of(data, settings)
    with Settings.of(source.keywords, source.crs).keywords() as keywords:
        native = json.loads(_native.suggest(source.data, keywords))
    summary = Summary._of(native)
    summary._warn()
    proposed = [(name.replace("-", "_"), *rest) for name, *rest in native["settings"]]
    values = {name: value for name, value, _ in proposed if value is not None}
    reasons = {name: with_keywords(reason) for name, _, reason in proposed}
    return Suggestion(settings | {"min_objects": native["min_objects"]} | values, reasons, summary)
