"""Compares `detect --encounters` with a grid self-join in DuckDB, each on one thread.

Both read a CSV file of id, time in epoch seconds, lon and lat, and must find the same encounters.
"""

import argparse
import json
import subprocess
from datetime import datetime
from pathlib import Path
from statistics import median
from time import perf_counter

import duckdb

Encounter = tuple[str, str, int]

# Positions are interpolated in Earth-centred coordinates, as the definition has it. The grid lies
# on the plane that touches the Earth at one report, and each cell is joined to half its neighbours.
QUERY = """
WITH reports AS (
    SELECT id, time, min([lon, lat]) AS place
    FROM read_csv($path, types = {'id': 'VARCHAR', 'time': 'DOUBLE'}) GROUP BY ALL
), angles AS (
    SELECT id, time, radians(place[1]) AS lon, radians(place[2]) AS lat,
        6378137 / sqrt(1 - 0.00669437999014 * sin(radians(place[2])) ^ 2) AS radius
    FROM reports
), points AS (
    SELECT id, time, radius * cos(lat) * cos(lon) AS x, radius * cos(lat) * sin(lon) AS y,
        radius * (1 - 0.00669437999014) * sin(lat) AS z
    FROM angles
), legs AS (
    SELECT *, lead(time) OVER own - time AS length, lead(x) OVER own - x AS dx,
        lead(y) OVER own - y AS dy, lead(z) OVER own - z AS dz
    FROM points WINDOW own AS (PARTITION BY id ORDER BY time)
), ticks AS (
    SELECT *, unnest(range(ceil(time / $tick)::BIGINT, CASE WHEN length <= $gap
        THEN ceil((time + length) / $tick) ELSE floor(time / $tick) + 1 END::BIGINT)) AS tick
    FROM legs
), positions AS (
    SELECT id, tick, coalesce((tick * $tick - time) / length, 0) AS share,
        x + coalesce(share * dx, 0) AS px, y + coalesce(share * dy, 0) AS py,
        z + coalesce(share * dz, 0) AS pz
    FROM ticks
), cells AS MATERIALIZED (
    SELECT id, tick, px, py, pz, floor((py * cos($lon) - px * sin($lon)) / $e)::INT AS east,
        floor((pz * cos($lat) - (px * cos($lon) + py * sin($lon)) * sin($lat)) / $e)::INT AS north
    FROM positions
), near AS (
    SELECT least(p.id, q.id) AS a, greatest(p.id, q.id) AS b, p.tick
    FROM (
        SELECT *, east + de AS to_east, north + dn AS to_north
        FROM cells, (VALUES (0, 0), (1, 0), (-1, 1), (0, 1), (1, 1)) AS steps(de, dn)
    ) AS p JOIN cells AS q ON p.tick = q.tick AND p.to_east = q.east AND p.to_north = q.north
    WHERE (de != 0 OR dn != 0 OR p.id < q.id)
        AND (p.px - q.px) ^ 2 + (p.py - q.py) ^ 2 + (p.pz - q.pz) ^ 2 <= $e * $e
), runs AS (
    SELECT *, tick - row_number() OVER (PARTITION BY a, b ORDER BY tick) AS run FROM near
)
SELECT a, b, min(tick) FROM runs GROUP BY a, b, run HAVING count(*) >= $k
"""


def in_duckdb(args: argparse.Namespace) -> set[Encounter]:
    connection = duckdb.connect(config={"threads": 1})
    first = "SELECT radians(lon), radians(lat) FROM read_csv(?) LIMIT 1"
    [(lon, lat)] = connection.execute(first, [args.path]).fetchall()
    values = {name: getattr(args, name) for name in ["path", "k", "e", "tick", "gap"]}
    return set(connection.execute(QUERY, {**values, "lon": lon, "lat": lat}).fetchall())


def lines_of_command(args: argparse.Namespace) -> list[bytes]:
    flags = (
        f"--encounters --threads 1 -k {args.k} -e {args.e} --tick {args.tick} --max-gap {args.gap}"
    )
    words = [args.binary, "detect", args.path, *flags.split()]
    return subprocess.run(words, capture_output=True, check=True).stdout.splitlines()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    for name, default in [("k", 19), ("e", 50), ("tick", 10), ("gap", 300), ("runs", 5)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--binary", type=Path, default="target/release/convoy")
    args = parser.parse_args()

    ours, theirs = [], []
    for _ in range(args.runs):
        began = perf_counter()
        lines = lines_of_command(args)
        between = perf_counter()
        expected = in_duckdb(args)
        ours.append(between - began)
        theirs.append(perf_counter() - between)
    found = set()
    for event in map(json.loads, lines):
        start = datetime.fromisoformat(event["start"].replace("Z", "+00:00")).timestamp()
        found.add((event["a"], event["b"], round(start / args.tick)))
    if found != expected:
        raise SystemExit(f"they differ in {len(found ^ expected)} of {len(found)} encounters")
    print(f"{len(found):,} encounters: convoy {median(ours):.2f} s, DuckDB {median(theirs):.2f} s")
    print(f"ratio {median(ours) / median(theirs):.3f}")


if __name__ == "__main__":
    main()
