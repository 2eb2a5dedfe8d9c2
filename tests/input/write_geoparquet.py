"""Writes a CSV of id,time,lon,lat as GeoParquet, in both encodings and several systems.

usage: write_geoparquet.py CSV FOLDER
"""

import sys
from pathlib import Path

import geopandas
import pandas as pd

SYSTEMS = {"degrees": 4326, "heights": 4979, "web-mercator": 3857, "utm": 32618}


def main(source: Path, folder: Path) -> None:
    reports = pd.read_csv(source, parse_dates=["time"])
    points = geopandas.points_from_xy(reports.pop("lon"), reports.pop("lat"), crs=4326)
    frame = geopandas.GeoDataFrame(reports, geometry=points).rename_geometry(
        "whereabouts"
    )
    for name, system in SYSTEMS.items():
        moved = frame.to_crs(system)
        if name == "heights":
            moved = moved.set_geometry(moved.force_3d(12.0).rename("whereabouts"))
        for encoding in ["WKB", "geoarrow"]:
            path = folder / f"{name}-{encoding}.parquet"
            moved.to_parquet(path, geometry_encoding=encoding, write_covering_bbox=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
