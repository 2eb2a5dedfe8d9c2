"""Writes a CSV of id,time,lon,lat as xlsx workbooks, in the ways that people lay them out.

usage: write_workbooks.py CSV FOLDER
"""

import csv
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import openpyxl
from openpyxl.utils.datetime import MAC_EPOCH, to_excel

Row = list[object]
Fix = tuple[int, datetime, float, float]

HEADER: Row = ["id", "time", "lon", "lat"]
# The rows above the reports, and the row of each report.
LAYOUTS: dict[str, tuple[list[Row], Callable[[Fix], Row]]] = {
    "plain": ([HEADER], list),
    "dates-from-1904": ([HEADER], list),
    "among-other-sheets": ([HEADER], list),
    "text": ([HEADER], lambda fix: [str(value) for value in fix]),
    "title-rows": (
        [["Positions, by time"], ["Exported", "2026-03-02"], [], [None, *HEADER]],
        lambda fix: [None, *fix],
    ),
    "date-and-time": (
        [["MMSI", "Date", "Time", "Longitude", "Latitude", "Remark"]],
        lambda fix: [
            fix[0],
            fix[1].date(),
            fix[1].time(),
            *fix[2:],
            'two\nlines, "quoted"',
        ],
    ),
    "serial-days": (
        [["id", "DateTime", "lon", "lat"]],
        lambda fix: [fix[0], to_excel(fix[1]), *fix[2:]],
    ),
}


def read(source: Path) -> list[Fix]:
    rows = list(csv.reader(source.read_text().splitlines()))[1:]
    return [
        (int(id_), datetime.fromisoformat(time.rstrip("Z")), float(lon), float(lat))
        for id_, time, lon, lat in rows
    ]


def main(source: Path, folder: Path) -> None:
    for name, (top, row_of) in LAYOUTS.items():
        workbook = openpyxl.Workbook(write_only=True)
        if name == "dates-from-1904":
            workbook.epoch = MAC_EPOCH
        if name == "among-other-sheets":
            workbook.create_sheet("Notes").append(["These are the ships of one hour."])
            workbook.create_sheet("Empty")
        sheet = workbook.create_sheet("Reports")
        for row in top + [row_of(fix) for fix in read(source)]:
            sheet.append(row)
        workbook.save(folder / f"{name}.xlsx")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
