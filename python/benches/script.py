"""The strongest rival that we know: a short script with polars and numba, on one thread.

usage: script.py FILE M K E TICK GAP

The file has `id,time,lon,lat` or `id,time,x,y` in time order, with times in seconds. The answer is
exact for an m of 2 or 3, where a cluster is a connected set of at least m objects.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl
from numba import njit

Array = Any
Group = frozenset[int]


@njit(cache=True)
def in_space(first: float, second: float, is_degrees: bool) -> tuple[float, float, float]:
    if not is_degrees:
        return first, second, 0.0
    lon, lat, flattening = np.radians(first), np.radians(second), 1 / 298.257223563
    squared = flattening * (2 - flattening)
    normal = 6378137 / np.sqrt(1 - squared * np.sin(lat) ** 2)
    level = normal * np.cos(lat)
    return level * np.cos(lon), level * np.sin(lon), normal * (1 - squared) * np.sin(lat)


@njit(cache=True)
def next_rows(objects: Array, times: Array) -> Array:
    """For each row, its object's next at a later time, or -1. A duplicate gets -2."""
    following, last = np.full(len(times), -1, np.int32), np.full(objects.max() + 1, -1, np.int32)
    for row, number in enumerate(objects):
        if last[number] >= 0 and times[last[number]] == times[row]:
            following[row] = -2
            continue
        if last[number] >= 0:
            following[last[number]] = row
        last[number] = row
    return following


@njit(cache=True)
def root(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@njit(cache=True)
def connect(points: Array, e: float, axes: Array, heads: Array) -> Array:
    """Gives each point the first of those that it is connected to. `heads` is all -1."""
    parents, chain = np.arange(len(points)), np.empty(len(points), np.int32)
    slots = np.empty(len(points), np.int64)
    for at in range(len(points)):
        # Cells are 2 e wide, so four of them hold all neighbours.
        x, y = points[at, axes[0]] / (2 * e), points[at, axes[1]] / (2 * e)
        corner = int(np.floor(x - 0.5)) + 40503 * int(np.floor(y - 0.5))
        for step in (0, 1, 40503, 40504):
            other = heads[(corner + step) & (len(heads) - 1)]
            while other >= 0:
                squared = 0.0
                for axis in range(3):
                    squared += (points[at, axis] - points[other, axis]) ** 2
                if squared <= e * e:
                    ours, theirs = root(parents, at), root(parents, other)
                    parents[max(ours, theirs)] = min(ours, theirs)
                other = chain[other]
        slots[at] = (int(np.floor(x)) + 40503 * int(np.floor(y))) & (len(heads) - 1)
        chain[at], heads[slots[at]] = heads[slots[at]], at
    for at in range(len(points)):
        parents[at], heads[slots[at]] = parents[parents[at]], -1
    return parents


@njit(cache=True)
def memberships(rows: Array, is_degrees: bool, axes: Array, query: Array) -> Array:
    """The tick, cluster and object wherever an object stays in some cluster for k ticks."""
    (objects, times, firsts, seconds), (m, k, e, tick, gap) = rows, query
    following, count = next_rows(objects, times), objects.max() + 1
    # Each object's last report and its next, as a time and a point.
    legs = np.full((count, 2, 4), -np.inf)
    present, points = np.empty(count, np.int64), np.empty((count, 3))
    heads = np.full(1 << int(np.log2(count) + 4), -1, np.int32)
    # A stay is an object's successive ticks in clusters.
    found, lengths, row = [], [0], 0
    stay, clustered_at = np.zeros(count, np.int64), np.full(count, -np.inf)
    for now in range(int(np.ceil(times[0] / tick)), int(times[-1] // tick) + 1):
        while row < len(times) and times[row] <= now * tick:
            leg, later = legs[objects[row]], following[row]
            if later != -2:
                if leg[1, 0] != times[row]:
                    leg[1, 1], leg[1, 2], leg[1, 3] = in_space(
                        firsts[row], seconds[row], is_degrees
                    )
                leg[0, 0], leg[0, 1], leg[0, 2], leg[0, 3] = (
                    times[row],
                    leg[1, 1],
                    leg[1, 2],
                    leg[1, 3],
                )
                leg[1, 0] = times[row]
            if later >= 0 and times[later] - times[row] <= gap:
                leg[1, 0] = times[later]
                leg[1, 1], leg[1, 2], leg[1, 3] = in_space(
                    firsts[later], seconds[later], is_degrees
                )
            row += 1
        size = 0
        for number in range(count):
            since, until = legs[number, 0, 0], legs[number, 1, 0]
            if until >= now * tick:
                share = (now * tick - since) / (until - since) if until > since else 0.0
                for axis in range(1, 4):
                    start = legs[number, 0, axis]
                    points[size, axis - 1] = start + (legs[number, 1, axis] - start) * share
                present[size], size = number, size + 1
        clusters = connect(points[:size], e, axes, heads)
        sizes = np.bincount(clusters)
        for at in range(size):
            if sizes[clusters[at]] >= m:
                number = present[at]
                if clustered_at[number] != now - 1:
                    stay[number] = len(lengths)
                    lengths.append(0)
                lengths[stay[number]], clustered_at[number] = lengths[stay[number]] + 1, now
                found.append((now, clusters[at], number, stay[number]))
    return np.array([it[:3] for it in found if lengths[it[3]] >= k])


def convoys(found: Array, m: int, k: int) -> Iterator[tuple[Group, int, int]]:
    """The members, the first tick and the last."""
    table = pl.DataFrame(found.reshape(-1, 3), schema=["tick", "cluster", "object"], orient="row")
    table = table.group_by("tick", "cluster").agg("object").filter(pl.col("object").list.len() >= m)
    by_tick = dict(table.group_by("tick").agg("object").iter_rows())
    starts: dict[Group, int] = {}
    for now in sorted({*by_tick, *(tick + 1 for tick in by_tick)}):
        earlier, starts = starts, dict.fromkeys(map(frozenset, by_tick.get(now, ())), now)
        cluster_of = {member: cluster for cluster in starts for member in cluster}
        for group, start in earlier.items():
            if group <= cluster_of.get(next(iter(group)), frozenset()):
                starts[group] = min(start, starts.get(group, now))
                continue
            if now - start >= k:
                yield group, start, now - 1
            parts = defaultdict(list)
            for member in group & cluster_of.keys():
                parts[cluster_of[member]].append(member)
            for part in (frozenset(part) for part in parts.values() if len(part) >= m):
                starts[part] = min(start, starts.get(part, now))


def main() -> None:
    m, k, _, tick, _ = query = tuple(map(float, sys.argv[2:7]))
    table = pl.read_csv(sys.argv[1], schema_overrides={"id": pl.Categorical})
    is_degrees, ids = table.columns[2] == "lon", table["id"].unique()
    names = dict(zip(ids.to_physical(), ids.cast(pl.String), strict=True))
    columns = [table["id"].to_physical(), *table[:, 1:].cast(pl.Float64)]
    rows = tuple(column.to_numpy() for column in columns)
    some = np.array(
        [in_space(rows[2][at], rows[3][at], is_degrees) for at in range(0, len(table), 997)]
    )
    found = memberships(rows, is_degrees, np.argsort(-some.std(0)), query)
    for group, *ticks in convoys(found, int(m), int(k)):
        start, end = (f"{datetime.fromtimestamp(it * tick, UTC):%FT%TZ}" for it in ticks)
        print(
            json.dumps(
                {"start": start, "end": end, "members": sorted(map(names.__getitem__, group))}
            )
        )


if __name__ == "__main__":
    main()
