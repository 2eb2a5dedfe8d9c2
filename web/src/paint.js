// The marks that both maps are made of. Points are projected.

/** @import { Frame, Point } from "./map.js" */

/**
 * Objects in no convoy: the more there are, the less each stands out.
 * @param {Frame} frame
 * @param {Point[]} points
 */
export function paintBystanders(frame, points) {
  if (points.length > 1500) paintDots(frame, points, "#b4bec7", 1.25);
  else paintDots(frame, points, "#7d8995", points.length > 150 ? 1.75 : 2.5);
}

/**
 * @param {Frame} frame
 * @param {Point[]} points
 */
function trace({ pen, scale, left, top }, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x * scale - left, y * scale - top);
  // A line of no length would not be drawn.
  const last = points.at(-1);
  if (last) pen.lineTo(last[0] * scale - left + 0.01, last[1] * scale - top);
}

/**
 * @param {Frame} frame
 * @param {Point[]} points
 * @param {string} colour
 * @param {number} width
 * @param {number} opacity
 */
export function paintLine(frame, points, colour, width, opacity) {
  Object.assign(frame.pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
  trace(frame, points);
  frame.pen.stroke();
}

/**
 * Arrowheads along a line, which show the way that it was travelled.
 * @param {Frame} frame
 * @param {Point[]} points
 * @param {string} colour
 * @param {number} size in pixels
 */
export function paintArrows({ pen, scale, left, top, width, height }, points, colour, size) {
  const spacing = 14 * size;
  const pixels = points.map(([x, y]) => [x * scale - left, y * scale - top]);
  let [x, y] = pixels[0] ?? [0, 0];
  let next = 3 * size;
  pen.beginPath();
  for (const [toX, toY] of pixels) {
    const length = Math.hypot(toX - x, toY - y);
    // The jitter of a group at rest has no direction.
    if (length < 2 * size) continue;
    const [dx, dy] = [(toX - x) / length, (toY - y) / length];
    // Up close a step is millions of pixels long, so only the stretch that passes the view is walked.
    const [nearest, reach] = [(width / 2 - x) * dx + (height / 2 - y) * dy, Math.hypot(width, height) / 2];
    const first = next + spacing * Math.max(0, Math.ceil((nearest - reach - next) / spacing));
    for (let along = first; along < Math.min(length, nearest + reach); along += spacing) {
      const [atX, atY] = [x + along * dx, y + along * dy];
      pen.moveTo(atX + size * dx, atY + size * dy);
      for (const side of [0.8, -0.8]) pen.lineTo(atX - size * (dx + side * dy), atY - size * (dy - side * dx));
      pen.closePath();
    }
    next += spacing * Math.ceil((length - next) / spacing) - length;
    [x, y] = [toX, toY];
  }
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 2, globalAlpha: 1 });
  pen.stroke();
  pen.fill();
}

/**
 * @param {Frame} frame
 * @param {Point[]} points
 * @param {string} colour
 * @param {number} radius
 */
export function paintDots({ pen, scale, left, top, width, height }, points, colour, radius) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 1.25, globalAlpha: 1 });
  for (const point of points) {
    const [x, y] = [point[0] * scale - left, point[1] * scale - top];
    if (x < -radius || y < -radius || x > width + radius || y > height + radius) continue;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
    if (radius > 3) pen.stroke();
  }
}

/**
 * The convex hull, by Andrew's monotone chain.
 * @param {Point[]} points
 */
function hull(points) {
  const sorted = points.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
  const half = (/** @type {Point[]} */ ordered) => {
    /** @type {Point[]} */
    const chain = [];
    for (const c of ordered) {
      while (chain.length >= 2) {
        const [a, b] = chain.slice(-2);
        if ((b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0])) break;
        chain.pop();
      }
      chain.push(c);
    }
    return chain;
  };
  return [...half(sorted), ...half(sorted.toReversed()).slice(1)];
}

/**
 * A tinted shape around each group. The shapes are filled as one, so that overlaps are no darker.
 * @param {Frame} frame
 * @param {Point[][]} groups
 * @param {string} colour
 * @param {boolean} selected
 */
export function paintHalos({ pen, scale, left, top }, groups, colour, selected) {
  const margin = selected ? 13 : 9;
  pen.beginPath();
  for (const group of groups) {
    const ring = hull(group).flatMap(([x, y]) =>
      Array.from({ length: 16 }, (_, step) => /** @type {Point} */ ([
        x * scale - left + margin * Math.cos((step * Math.PI) / 8),
        y * scale - top + margin * Math.sin((step * Math.PI) / 8),
      ])),
    );
    hull(ring).forEach(([x, y], index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  }
  Object.assign(pen, { fillStyle: colour, globalAlpha: selected ? 0.28 : 0.18 });
  pen.fill();
}

/**
 * Writes names beside their points, leaving out those that would cover another name or point.
 * @param {Frame} frame
 * @param {[Point, string][]} labels
 */
export function paintLabels({ pen, scale, left, top }, labels) {
  const font = "600 11px system-ui, sans-serif";
  Object.assign(pen, { font, fillStyle: "#1b2530", strokeStyle: "#fff", lineWidth: 3, globalAlpha: 1 });
  const dots = labels.slice(0, 60).map(([[x, y], name]) => ({ x: x * scale - left, y: y * scale - top, width: 0, name }));
  const taken = [...dots];
  for (const { x: dotX, y, name } of dots) {
    const text = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    const { width } = pen.measureText(text);
    const isFree = (/** @type {number} */ x) =>
      taken.every((box) => Math.abs(box.y - y) >= 12 || x > box.x + box.width + 5 || box.x > x + width + 5);
    const x = [dotX + 11, dotX - 11 - width].find(isFree);
    if (x === undefined) continue;
    taken.push({ x, y, width, name });
    pen.strokeText(text, x, y + 4);
    pen.fillText(text, x, y + 4);
  }
}

/**
 * The points without the strays at either end of each axis, which would shrink the rest to a speck.
 * @param {Point[]} points
 */
export function withoutStrays(points) {
  const ranges = [0, 1].map((axis) => {
    const sorted = Float64Array.from(points, (point) => point[axis]).sort();
    const cut = Math.floor(sorted.length * 0.02);
    const [low, high] = [sorted[cut], sorted[sorted.length - 1 - cut]];
    return [low - (high - low) * 0.1, high + (high - low) * 0.1];
  });
  return points.filter((point) => ranges.every(([low, high], axis) => point[axis] >= low && point[axis] <= high));
}
