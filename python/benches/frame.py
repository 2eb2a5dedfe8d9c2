"""Times each function on a polars frame, in turns with a command that reads the same rows as CSV.

`cargo bench --bench speed -- --parts paths --python PYTHON` runs it, and takes its JSON.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import Any

import fleet

import convoy_detector as cd

RUNS = 5
BATCH_ROWS = 10_000


def main() -> None:
    path, m, k, e, tick, gap, *command = sys.argv[1:]
    frame = fleet.read(Path(path))
    pair: dict[str, Any] = {"min_ticks": int(k), "distance": float(e)}
    pair |= {"tick": timedelta(seconds=float(tick)), "max_gap": timedelta(seconds=float(gap))}
    query: dict[str, Any] = pair | {"min_objects": int(m)}

    def by_command() -> int:
        return subprocess.run(command, capture_output=True, check=True).stdout.count(b"\n")

    def in_batches() -> int:
        detector = cd.Detector(**query)
        events = sum(len(detector.push(batch)) for batch in frame.iter_slices(BATCH_ROWS))
        return events + len(detector.finish())

    jobs: dict[str, Callable[[], int]] = {
        "detect": lambda: len(cd.detect(frame, **query)),
        "journeys": lambda: len(cd.journeys(frame, **query)),
        "pairs": lambda: len(cd.pairs(frame, **query)),
        "encounters": lambda: len(cd.encounters(frame, **pair)),
        "report": lambda: len(cd.report(frame, **query).html),
        "suggest": lambda: len(str(cd.suggest(frame))),
        "Detector": in_batches,
    }
    if not by_command() == jobs["detect"]() == in_batches() / 2:
        raise SystemExit("the frame and the file gave different numbers of convoys")
    timings = []
    for name, job in jobs.items():
        rounds = [(fleet.timed(job)[0], fleet.timed(by_command)[0]) for _ in range(RUNS)]
        timings.append((name, [median(seconds) for seconds in zip(*rounds, strict=True)]))
    print(json.dumps(timings))


if __name__ == "__main__":
    main()
