"""What the benchmarks share. `cargo bench --bench speed -- write fleet FILE` writes their file."""

import argparse
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

QUERY: dict[str, Any] = {"min_objects": 3, "min_ticks": 19, "distance": 50}


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("fleet", type=Path, help="the CSV file of the workload `fleet`")
    parser.add_argument("--binary", type=Path, default="target/release/convoy")
    return parser


def read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path).with_columns(pl.from_epoch("time").dt.replace_time_zone("UTC"))


def convoys_of_command(binary: Path, path: Path, *flags: str) -> int:
    query = [f"--{name.replace('_', '-')}={value}" for name, value in QUERY.items()]
    words = [str(binary), "detect", str(path), *query, *flags]
    return subprocess.run(words, capture_output=True, check=True).stdout.count(b"\n")


def timed(job: Callable[[], int]) -> tuple[float, int]:
    began = time.perf_counter()
    count = job()
    return time.perf_counter() - began, count
