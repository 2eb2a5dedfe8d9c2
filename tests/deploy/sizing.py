"""Measures the daemon's memory, CPU time and state by the number of objects, for the runbook.

usage: sizing.py BINARY FLEET.csv OBJECTS...

Needs Linux and the broker of `scripts/kafka start`. FLEET.csv has the columns id,time,lon,lat,
with ids v0, v1 and so on, of which the first OBJECTS are used.
"""

import re
import sys
import tempfile
import time
from pathlib import Path

from rig import Command, Server, own_topics, run, serving, wait_for

QUERY = ["-m", "3", "--min-duration", "3min", "-e", "50m"]
QUIET_SECONDS = 10


def cut(fleet: Path, objects: int, part: Path) -> int:
    """Writes the reports of the first objects, and counts them."""
    reports = 0
    with fleet.open() as source, part.open("w") as target:
        target.write(next(source))
        for line in source:
            if int(line[1 : line.index(",")]) < objects:
                target.write(line)
                reports += 1
    return reports


def cpu_seconds(daemon: Server) -> float:
    """The daemon's own metric counts only whole seconds."""
    threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def peak_megabytes(daemon: Server) -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    [kibibytes] = re.findall(r"VmHWM:\s+(\d+) kB", status)
    return int(kibibytes) * 1024 / 1e6


def measure(binary: str, fleet: Path, objects: int, folder: Path) -> str:
    reports = cut(fleet, objects, folder / "part.csv")
    command: Command = [binary, "run", *QUERY]
    with own_topics() as settings:
        run([binary, "replay", folder / "part.csv"], settings)
        with serving(command, folder / "first.log", settings) as daemon:
            wait_for("the backlog", lambda: daemon.metric("convoy_reports_total") >= reports)
            time.sleep(2)
            # A backlog waits for late reports, and is searched only once it has been read.
            waiting = "convoy_read_ahead_reports"
            wait_for("its search", lambda: daemon.metric(waiting) < reports / 10)
            time.sleep(2)
            busy, peak = cpu_seconds(daemon), peak_megabytes(daemon)
            buffered = daemon.metric("convoy_buffered_reports")
            time.sleep(QUIET_SECONDS)
            quiet = (cpu_seconds(daemon) - busy) / QUIET_SECONDS
            daemon.process.terminate()
            daemon.process.wait()
        with serving(command, folder / "second.log", settings) as daemon:
            daemon.await_role("active")
            peak = max(peak, peak_megabytes(daemon))
    return (
        f"| {objects:,} | {reports:,} | {buffered:,.0f} | {peak:,.0f} MB "
        f"| {busy:.1f} s | {quiet:.1%} |"
    )


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    binary, fleet, *sizes = sys.argv[1:]
    print("| Objects | Reports | Buffered reports | Peak memory | CPU time | A core, when quiet |")
    with tempfile.TemporaryDirectory() as folder:
        for objects in sizes:
            print(measure(binary, Path(fleet), int(objects), Path(folder)), flush=True)


if __name__ == "__main__":
    main()
