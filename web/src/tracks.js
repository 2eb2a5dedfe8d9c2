// The objects' tracks: unpacked from the report, looked up by time, and painted as a backdrop.

/** @import { ConvoyMap, Frame, Point } from "./map.js" */
/**
 * Each object's runs. A run is steps of time, x and y, three numbers a report; the first step is from zero.
 * @typedef {{ start: number, timeUnit: number, lengthUnit: number, objects: number[][][] }} PackedTracks
 */
/** @typedef {{ times: Float64Array, xs: Float64Array, ys: Float64Array }} Run */

/**
 * Up to a few thousand positions, spread over all the tracks.
 * @param {PackedTracks} packed
 */
export function samplePositions({ objects, lengthUnit }) {
  const runs = objects.flat();
  const stride = Math.ceil(runs.reduce((total, steps) => total + steps.length / 3, 0) / 4000);
  /** @type {Point[]} */
  const sample = [];
  let seen = 0;
  for (const steps of runs) {
    for (let at = 0, x = 0, y = 0; at < steps.length; at += 3) {
      x += steps[at + 1];
      y += steps[at + 2];
      if (seen++ % stride === 0) sample.push([x * lengthUnit, y * lengthUnit]);
    }
  }
  return sample;
}

/**
 * The first index in `0..length` that passes a test which, once true, stays true.
 * @param {number} length
 * @param {(index: number) => boolean} test
 */
function firstWhere(length, test) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export class Tracks {
  /**
   * @param {PackedTracks} packed
   * @param {ConvoyMap} map
   */
  constructor({ start, timeUnit, lengthUnit, objects }, map) {
    const unpack = (/** @type {number[]} */ steps) => {
      const [times, xs, ys] = [0, 1, 2].map(() => new Float64Array(steps.length / 3));
      for (let index = 0, time = 0, x = 0, y = 0; index < times.length; index++) {
        time += steps[3 * index];
        x += steps[3 * index + 1];
        y += steps[3 * index + 2];
        const point = map.project(x * lengthUnit, y * lengthUnit);
        times[index] = start + time * timeUnit;
        xs[index] = point[0];
        ys[index] = point[1];
      }
      return { times, xs, ys };
    };
    /** @type {Run[][]} */
    this.objects = objects.map((runs) => runs.map(unpack));
    this.size = objects.flat().reduce((total, steps) => total + steps.length / 3, 0);
    this.painting = 0;
  }

  /**
   * @param {number} object
   * @param {number} time
   * @returns {Run | undefined}
   */
  runAt(object, time) {
    const runs = this.objects[object];
    const run = runs[firstWhere(runs.length, (index) => runs[index].times[0] > time) - 1];
    return run && time <= run.times[run.times.length - 1] ? run : undefined;
  }

  /**
   * @param {number} object
   * @param {number} time
   * @returns {Point | undefined}
   */
  positionAt(object, time) {
    const run = this.runAt(object, time);
    if (!run) return undefined;
    const { times, xs, ys } = run;
    const next = firstWhere(times.length, (index) => times[index] >= time);
    if (times[next] === time) return [xs[next], ys[next]];
    const back = (times[next] - time) / (times[next] - times[next - 1]);
    return [xs[next] + (xs[next - 1] - xs[next]) * back, ys[next] + (ys[next - 1] - ys[next]) * back];
  }

  /**
   * The way that an object took between two times at which it was present.
   * @param {number} object
   * @param {number} start
   * @param {number} end
   */
  between(object, start, end) {
    const points = [this.positionAt(object, start)];
    for (const { times, xs, ys } of this.objects[object]) {
      const first = firstWhere(times.length, (index) => times[index] > start);
      for (let index = first; times[index] < end; index++) points.push([xs[index], ys[index]]);
    }
    return [...points, this.positionAt(object, end)].filter((point) => point !== undefined);
  }

  /**
   * Paints every track faintly, a slice at a time, so that the page answers meanwhile.
   * @param {Frame} frame
   */
  paint(frame) {
    cancelAnimationFrame(this.painting);
    const { pen } = frame;
    const opacity = Math.min(0.9, 8 / Math.sqrt(this.size) + 6000 / this.size);
    Object.assign(pen, { strokeStyle: "#5b7083", lineWidth: 1, lineJoin: "bevel", lineCap: "butt", globalAlpha: opacity });
    const runs = this.objects.flat();
    const slice = () => {
      const deadline = performance.now() + 12;
      // The canvas may put off the real work, so the clock alone does not bound a slice.
      for (let budget = 12_000; budget > 0 && performance.now() < deadline; ) {
        const run = runs.pop();
        if (!run) return pen.canvas.setAttribute("aria-busy", "false");
        paintRun(frame, run);
        budget -= run.times.length;
      }
      this.painting = requestAnimationFrame(slice);
    };
    pen.canvas.setAttribute("aria-busy", "true");
    this.painting = requestAnimationFrame(slice);
  }
}

/**
 * @param {Frame} frame
 * @param {Run} run
 */
function paintRun({ pen, scale, left, top, width, height }, { xs, ys }) {
  let fromX = xs[0] * scale - left;
  let fromY = ys[0] * scale - top;
  pen.beginPath();
  for (let index = 1; index < xs.length; index++) {
    const x = xs[index] * scale - left;
    const y = ys[index] * scale - top;
    if (Math.abs(x - fromX) + Math.abs(y - fromY) < 1) continue;
    const outside = Math.max(x, fromX) < 0 || Math.min(x, fromX) > width || Math.max(y, fromY) < 0 || Math.min(y, fromY) > height;
    if (!outside) {
      pen.moveTo(fromX, fromY);
      pen.lineTo(x, y);
    }
    fromX = x;
    fromY = y;
  }
  pen.stroke();
}
