"""Compares `detect` on a polars frame with the command line on the same rows as CSV. Linux only."""

import re
from pathlib import Path
from statistics import median

import fleet

import convoy_detector as cd

RUNS = 9


def resident_bytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def main() -> None:
    args = fleet.arguments(__doc__).parse_args()
    frame = fleet.read(args.fleet)
    # Polars hands freed memory back a while after reading, which would hide some of ours.
    expected = [fleet.convoys_of_command(args.binary, args.fleet) for _ in range(RUNS)][-1]
    # This resets the peak to what is resident now.
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_bytes("VmRSS")
    cd.detect(frame, **fleet.QUERY)
    extra = resident_bytes("VmHWM") - before

    of_frame, of_file = [], []
    for _ in range(RUNS):
        of_frame.append(fleet.timed(lambda: len(cd.detect(frame, **fleet.QUERY))))
        of_file.append(fleet.timed(lambda: fleet.convoys_of_command(args.binary, args.fleet)))
    if {count for _, count in of_frame + of_file} != {expected}:
        raise SystemExit("the frame and the file gave different numbers of convoys")
    ours, theirs = (median(seconds for seconds, _ in runs) for runs in (of_frame, of_file))
    print(f"{len(frame):,} reports, {expected:,} convoys")
    print(f"frame {ours:.2f} s, command line {theirs:.2f} s, ratio {ours / theirs:.2f}")
    print(f"{extra / len(frame):.1f} bytes a report beyond the frame")


if __name__ == "__main__":
    main()
