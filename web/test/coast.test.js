import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { COAST, HARBOR } from "./support.js";

const rings = JSON.parse(readFileSync(COAST, "utf8")).geometry.coordinates.flat();

/** A line due east from a point on land crosses the shore an odd number of times. */
function isOnLand([x, y]) {
  let crossings = 0;
  for (const ring of rings) {
    for (let index = 1; index < ring.length; index++) {
      const [a, b] = [ring[index - 1], ring[index]];
      if (a[1] > y !== b[1] > y && x < a[0] + ((y - a[1]) / (b[1] - a[1])) * (b[0] - a[0])) crossings++;
    }
  }
  return crossings % 2 === 1;
}

/** The positions that a ship reached at more than a metre a second. */
function underWay() {
  const last = new Map();
  return readFileSync(HARBOR, "utf8").trim().split("\n").slice(1).flatMap((line) => {
    const [id, time, x, y] = line.split(",");
    const [before, now] = [last.get(id), { seconds: Date.parse(time) / 1000, x: Number(x), y: Number(y) }];
    last.set(id, now);
    const isMoving = before && Math.hypot((now.x - before.x) * 84_300, (now.y - before.y) * 111_200) > now.seconds - before.seconds;
    return isMoving ? [[now.x, now.y]] : [];
  });
}

test("the harbor's moving ships are on water, and its boroughs on land", (context) => {
  const positions = underWay();
  const aground = positions.filter(isOnLand).length;
  context.diagnostic(`${aground} of ${positions.length} positions are on land`);
  // The shore outside the city is coarse, and lacks some docks.
  assert.ok(positions.length > 1000 && aground < 0.05 * positions.length);
  const towns = { Manhattan: [-73.985, 40.758], Brooklyn: [-73.95, 40.65], "Staten Island": [-74.15, 40.58], Hoboken: [-74.035, 40.745] };
  for (const [name, position] of Object.entries(towns)) assert.ok(isOnLand(position), name);
});
