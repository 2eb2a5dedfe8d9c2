"""Turns the values of keywords into text, as the settings read it."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta, timezone
from pathlib import Path
from typing import Any

from . import _native
from ._errors import SettingsError

LON_LAT = "EPSG:4326"

_KINDS = _native.KeywordKinds()
_ID_FILE = "@file:"


@dataclass(frozen=True)
class Settings:
    """Keywords as text. Pickles of a `Detector` hold these two lists."""

    values: list[tuple[str, str]] = field(default_factory=list)
    #: Keywords that name a file, each with the file's content.
    files: list[tuple[str, bytes]] = field(default_factory=list)

    @classmethod
    def of(cls, keywords: Mapping[str, Any], crs: Any = None) -> "Settings":
        """`crs` is that of the positions, if they have one."""
        settings = cls()
        for name, value in keywords.items():
            if name in _KINDS.shapes and (isinstance(value, Mapping) or _is_shape(value)):
                settings.files.append(
                    (name, json.dumps(_geojson(value, crs), default=str).encode())
                )
            elif value is not None:
                settings.values.extend((name, as_text(name, one)) for one in _each(name, value))
        return settings

    def portable(self) -> "Settings":
        """The same settings with their files' contents, for another process or machine."""
        settings = Settings([], list(self.files))
        for name, value in self.values:
            if name in _KINDS.shapes:
                settings.files.append((name, Path(value).read_bytes()))
            elif name == "watch" and value.strip().startswith(_ID_FILE):
                settings.files.append((name, Path(value.strip()[len(_ID_FILE) :]).read_bytes()))
            else:
                settings.values.append((name, value))
        return settings

    @contextmanager
    def keywords(self) -> Iterator[list[tuple[str, str]]]:
        """What the native code takes. The files exist until the block ends."""
        if not self.files:
            yield self.values
            return
        with tempfile.TemporaryDirectory() as folder:
            named = []
            for number, (name, content) in enumerate(self.files):
                path = Path(folder, f"{name}-{number}")
                path.write_bytes(content)
                named.append((name, f"{_ID_FILE}{path}" if name == "watch" else str(path)))
            yield self.values + named


def _is_shape(value: object) -> bool:
    return hasattr(type(value), "__geo_interface__")


def _geojson(shapes: Any, crs: Any) -> Any:
    """Names the shapes' system, which is that of the positions if they have none."""
    if isinstance(shapes, Mapping):
        return shapes
    own = getattr(shapes, "crs", None)
    # pyproj knows more systems, and shifts of datum, than the native code.
    if own is not None and (crs is not None or own.is_geographic):
        shapes = shapes.to_crs(crs or LON_LAT)
    system = crs or own
    if system is None or system.is_geographic:
        return shapes.__geo_interface__
    named = {"type": "name", "properties": {"name": crs_text(system)}}
    return {**shapes.__geo_interface__, "crs": named}


def crs_text(crs: Any) -> str:
    """A pyproj CRS as PROJJSON, which gives the unit even where the code is not known."""
    code = crs.to_epsg()
    return json.dumps(crs.to_json_dict() | ({"id": {"code": code}} if code else {}))


def _each(name: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(",") if name in _KINDS.lists else [value]
    try:
        values = list(value)
    except TypeError:
        return [value]
    if name in _KINDS.fields:
        return [",".join(map(str, values))]
    # An empty list of ids must not watch everything.
    return values or ([""] if name == "watch" else [])


def as_text(name: str, value: Any) -> str:
    """
    >>> as_text("tick", timedelta(minutes=1.5)), as_text("distance", 1e-7)
    ('90000ms', '1e-07')
    """
    if type(value).__name__ == "timedelta64":
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, timedelta):
        milliseconds, rest = divmod(value, timedelta(milliseconds=1))
        if rest or milliseconds < 0:
            raise SettingsError(f"{name}: give a whole number of milliseconds from 0, not {value}")
        return f"{milliseconds}ms"
    if isinstance(value, timezone):
        return value.tzname(None).removeprefix("UTC") or "UTC"
    if type(value).__module__.startswith("pyproj."):
        return crs_text(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return str(value)
