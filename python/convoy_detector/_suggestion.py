"""Proposes settings."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._settings import Settings
from ._sources import source_of
from ._summary import Summary

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._keywords import SuggestKeywords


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


def suggest(data: Any, /, **settings: "Unpack[SuggestKeywords]") -> Suggestion:
    """Measures the data, and proposes settings for it.

    It takes `min_objects` or `encounters`, the conditions, and the keywords that say how to read
    `data`, and passes them on.

    >>> import convoy_detector as cd
    >>> settings = suggest(frame)
    >>> settings["tick"]
    '10s'
    >>> len(cd.detect(frame, **settings))
    1
    """
    source = source_of(data, settings)
    with Settings.of(source.keywords, source.crs).keywords() as keywords:
        native = _native.Suggestion(source.data, keywords)
    summary = Summary._of(native.counts())
    summary._warn()
    values = {name: value for name, value, _ in native.settings() if value is not None}
    reasons = {name: reason for name, _, reason in native.settings()}
    size = {} if native.min_objects() is None else {"min_objects": native.min_objects()}
    return Suggestion({**settings, **size, **values}, reasons, summary)
