"""Data, and the command line whose answers the package must give."""

import gzip
import json
import os
import re
import subprocess
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

PROJECT = Path(__file__).parents[2]
HARBOR = PROJECT / "data/harbor.csv"
COMMAND = os.environ.get("TEST_BINARY", PROJECT / "target/debug/convoy")

HARBOR_QUERY = dict(min_objects=3, min_ticks=21, distance=300, tick="30s", max_gap="600s")
MOVING = HARBOR_QUERY | dict(parked_after="300s", parked_radius=100)
#: For `lanes`.
QUERY = dict(min_ticks=10, distance=50)
#: Some cases have rows that lack a value for their condition.
LACKING_VALUES = pytest.mark.filterwarnings("ignore:Skipped .* no (class|height)")


@dataclass
class Case:
    name: str
    path: Path
    settings: dict
    results: int


def read_cases(path):
    """A JSON list of `name`, `input`, the `args` of `convoy detect` and an `expected` file."""
    short = {"-m": "min_objects", "-k": "min_ticks", "-e": "distance"}
    for case in json.loads(path.read_text()):
        flags = re.findall(r"(-\S+)(?: ([^-]\S*))?", case["args"])
        settings = {short.get(it, it[2:].replace("-", "_")): value or True for it, value in flags}
        expected = path.parent / case["expected"]
        with (gzip.open if expected.suffix == ".gz" else open)(expected) as lines:
            results = len(list(lines))
        yield Case(case["name"], path.parent / case["input"], settings, results)


def lanes(ids=("a", "b", "c", "far")):
    """Three objects side by side for 30 ticks, and one far from them."""
    return pd.DataFrame(
        {"id": name, "time": 10 * tick, "x": 100.0 * tick, "y": lane}
        for name, lane in zip(ids, [0, 30, 60, 5000], strict=True)
        for tick in range(30)
    )


def command(path, settings, *flags):
    for name, value in settings.items():
        flags += (f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}"),)
    run = subprocess.run([COMMAND, "detect", path, *flags], capture_output=True, check=True)
    return [json.loads(line) for line in run.stdout.splitlines()]


def events_of_command(path, settings, *flags):
    events = command(path, settings, *flags)
    for event in events:
        for name in ("start", "confirmed", "end"):
            event[name] = event.get(name) and datetime.fromisoformat(event[name])
    return events


def rows(result):
    return result.to_arrow().to_pylist()


def members(result):
    return result.to_arrow()["members"].to_pylist()
