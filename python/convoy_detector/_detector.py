"""Detects convoys in rows that come batch after batch."""

from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError, SettingsError
from ._results import Result
from ._settings import Settings, as_text
from ._sources import source_of
from ._summary import Summary

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._keywords import DetectorKeywords

_PICKLE_FORMAT = 2
_MAX_LATENESS = "2h"
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Detector:
    """Takes batches of rows, and gives the `started` and `ended` events that each one decides.

    It takes the settings of `detect`. A row may be up to `lateness` behind the time that most
    objects have reached, and "auto" learns that from the rows, up to `max_lateness`. With
    `lateness=None`, only `advance` moves time on. A pickle of it carries on where it stood, in this
    release or a later one.

    >>> import pickle
    >>> detector = Detector(min_ticks=10, distance=50)
    >>> detector.push(frame[frame.time < 200]).to_pandas()["event"].tolist()
    ['started']
    >>> detector = pickle.loads(pickle.dumps(detector))
    >>> len(detector.push(frame[frame.time >= 200]))
    0
    >>> detector.finish().to_pandas()["event"].tolist()
    ['ended']
    """

    def __init__(
        self,
        *,
        lateness: str | timedelta | None = "auto",
        max_lateness: str | timedelta = _MAX_LATENESS,
        **settings: "Unpack[DetectorKeywords]",
    ) -> None:
        self._max_lateness = as_text("max_lateness", max_lateness)
        self._lateness = None if lateness is None else as_text("lateness", lateness)
        self._open(Settings.of(settings), None)
        self._settings: Settings = self._settings.portable()

    def _open(self, settings: Settings, saved: bytes | None) -> None:
        time = [("max_lateness", self._max_lateness)]
        time += [] if self._lateness is None else [("lateness", self._lateness)]
        with settings.keywords() as keywords:
            self._stream = _native.Stream(keywords + time, self._lateness is not None, saved)
        self._settings, self._warned = settings, self.summary

    @property
    def summary(self) -> Summary:
        """Accounts for all rows so far."""
        return Summary._of(self._stream.counts())

    @property
    def wait(self) -> str | None:
        """Says how long the last batch has left the events waiting for late rows, and why."""
        return self._stream.wait()

    def push(self, batch: Any, /) -> Result:
        """Takes a data frame or an Arrow table, whose rows may be in any order."""
        given = dict(self._settings.values)
        source = source_of(batch, given)
        if isinstance(source.data, list):
            raise InputError("a Detector takes data frames and Arrow tables, and no paths")
        self._stream.push(source.data, [it for it in source.keywords.items() if it[0] not in given])
        return self._events()

    def advance(self, time: datetime, /) -> Result:
        """Promises that no row from before `time` will come. It ends convoys in a silent feed."""
        if not isinstance(time, datetime) or time.utcoffset() is None:
            raise SettingsError("time: give a datetime with a time zone")
        self._stream.advance((time - _EPOCH) // timedelta(milliseconds=1))
        return self._events()

    def finish(self) -> Result:
        """Ends the input, and with it every open convoy."""
        self._stream.finish()
        return self._events()

    def _events(self) -> Result:
        summary, before = self.summary, self._warned
        self._warned = summary
        # A warning may be raised as an error, and the events then wait for the next call.
        summary._warn(since=before)
        return Result(self._stream.take_events(), summary)

    def __getstate__(self) -> tuple[Any, ...]:
        settings, saved = self._settings, self._stream.save()
        lateness = self._lateness, self._max_lateness
        # The lengths are in the unit of the first rows, which a copy has not seen.
        given = dict(settings.values)
        values = settings.values + [it for it in self._stream.system() if it[0] not in given]
        return _PICKLE_FORMAT, values, settings.files, *lateness, saved

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        if state[0] == 1:
            state = *state[:-1], _MAX_LATENESS, state[-1]
        elif state[0] != _PICKLE_FORMAT:
            raise InputError("the saved state is from a later release")
        _, values, files, self._lateness, self._max_lateness, saved = state
        self._open(Settings(values, files), saved)
