// What lies under the objects: land and roads, the areas, and the legend that explains the marks.

import { byId, element } from "./dom.js";
import { formatCount } from "./format.js";
import { paintLabels } from "./paint.js";

/** @import { Frame, Point } from "./map.js" */
/** @typedef {{ flag: "only-in" | "not-in", name: string | null, polygons: Point[][][] }} Area */
/**
 * What `src/output/map_layers.rs` writes.
 * @typedef {object} Layers
 * @property {{ url: string, credit: string } | null} tiles
 * @property {Point[][][]} land polygons, each with its holes
 * @property {Point[][]} roads
 * @property {Area[]} areas
 */
/** @typedef {{ rings: Point[][], least: Point, most: Point }} Outline projected */

const WATER = "#d9e8f2";
const LAND = "#f6f4ee";
const AREA_STYLES = {
  "only-in": { colour: "#2b8a3e", meaning: "Searched area" },
  "not-in": { colour: "#a61e4d", meaning: "Left-out area" },
};
/** In pixels. A smaller area has no room for its name. */
const NAMED_FROM = 36;
const MOST_LISTED_AREAS = 50;

/**
 * @param {Point[][]} rings
 * @param {(x: number, y: number) => Point} project
 * @returns {Outline}
 */
function outline(rings, project) {
  const projected = rings.map((ring) => ring.map(([x, y]) => project(x, y)));
  const extreme = (/** @type {(a: number, b: number) => number} */ pick, /** @type {number} */ start) =>
    /** @type {Point} */ ([0, 1].map((axis) => projected[0].reduce((found, point) => pick(found, point[axis]), start)));
  return { rings: projected, least: extreme(Math.min, Infinity), most: extreme(Math.max, -Infinity) };
}

/**
 * Paints those that are in view, and returns them.
 * @template {Outline} Shape
 * @param {Frame} frame
 * @param {Shape[]} shapes
 * @param {{ fillStyle?: string, strokeStyle: string, lineWidth: number }} style
 */
function paintOutlines({ pen, scale, left, top, width, height }, shapes, style) {
  const isInView = (/** @type {Outline} */ { least, most }) =>
    most[0] * scale >= left && least[0] * scale <= left + width && most[1] * scale >= top && least[1] * scale <= top + height;
  const shown = shapes.filter(isInView);
  Object.assign(pen, style);
  for (const { rings } of shown) {
    pen.beginPath();
    for (const ring of rings) ring.forEach(([x, y], index) => pen[index ? "lineTo" : "moveTo"](x * scale - left, y * scale - top));
    if (style.fillStyle) pen.fill("evenodd");
    pen.stroke();
  }
  return shown;
}

/**
 * @param {Layers} layers
 * @param {(x: number, y: number) => Point} project
 * @returns {(frame: Frame) => void}
 */
export function groundPainter(layers, project) {
  const land = layers.land.map((rings) => outline(rings, project));
  const roads = layers.roads.map((road) => outline([road], project));
  const areas = layers.areas.flatMap(({ polygons, ...area }) => polygons.map((rings) => ({ ...area, ...outline(rings, project) })));
  return (frame) => {
    if (land.length > 0 && !layers.tiles) {
      frame.pen.fillStyle = WATER;
      frame.pen.fillRect(0, 0, frame.width, frame.height);
    }
    paintOutlines(frame, land, { fillStyle: layers.tiles ? undefined : LAND, strokeStyle: "#b3c3cf", lineWidth: 1 });
    paintOutlines(frame, roads, { strokeStyle: "#cfc8b8", lineWidth: 1.25 });
    const shown = Object.entries(AREA_STYLES).flatMap(([flag, { colour }]) => {
      const style = { fillStyle: `${colour}14`, strokeStyle: `${colour}99`, lineWidth: 1.25 };
      return paintOutlines(frame, areas.filter((area) => area.flag === flag), style);
    });
    const named = shown.filter(({ name, least, most }) => name && (most[0] - least[0]) * frame.scale >= NAMED_FROM);
    paintLabels(frame, named.map(({ name, least, most }) => [[least[0], (least[1] + most[1]) / 2], name ?? ""]));
  };
}

/**
 * @param {[string, string][]} marks the class of each mark, and what it means
 * @param {Layers} layers
 */
export function legend(marks, layers) {
  const entries = marks.map(([kind, meaning]) => element("li", "", element("i", `mark ${kind}`), meaning));
  for (const [flag, { colour, meaning }] of Object.entries(AREA_STYLES)) {
    const mark = element("i", "mark area");
    mark.style.color = colour;
    if (layers.areas.some((area) => area.flag === flag)) entries.push(element("li", "", mark, meaning));
  }
  return Object.assign(element("ul", "legend", ...entries), { ariaLabel: "Legend" });
}

/**
 * Lists the areas that have names, since the map shows those only up close.
 * @param {Layers} layers
 */
export function listAreas({ areas }) {
  const named = areas.filter(({ name }) => name);
  const rows = named.slice(0, MOST_LISTED_AREAS).map(({ name, flag }) =>
    element("div", "", element("dt", "", name ?? ""), element("dd", "", AREA_STYLES[flag].meaning)),
  );
  const more = named.length > rows.length ? [element("p", "", `and ${formatCount(named.length - rows.length)} more`)] : [];
  if (rows.length > 0) byId("areas").replaceChildren(element("h2", "", "Areas"), element("dl", "terms", ...rows), ...more);
}
