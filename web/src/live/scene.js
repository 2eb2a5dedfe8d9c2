// The live map: open groups with their trails and breaks, and the routes of those that have ended.

import { button, byId } from "../dom.js";
import { counted, formatDuration, shortName } from "../format.js";
import { ConvoyMap } from "../map.js";
import { paintArrows, paintBystanders, paintDots, paintHalos, paintLabels, paintLine, withoutStrays } from "../paint.js";
import { breakOf, lasted, memberName } from "./status.js";

/** @import { Coordinates } from "../format.js" */
/** @import { Layers } from "../ground.js" */
/** @import { Frame, Point } from "../map.js" */
/** @import { Row } from "./groups.js" */
/**
 * @typedef {object} Cast
 * @property {Point[]} objects
 * @property {Row[]} rows open journeys and ended groups; the last is painted on top
 * @property {Row | undefined} selected
 * @property {number} distance the query's e
 */

/** With more groups than this, only the selected one has words on the map. */
const MOST_LABELLED = 6;
const DANGER_COLOUR = "#b01515";
/** @type {[string, string][]} */
const MARKS = [["member", "In a journey"], ["path", "Its trail"], ["silent", "Silent"], ["away", "Has left"], ["bystander", "Other object"]];

/**
 * Where the members were last reported, or else the group's centre.
 * @param {Row} row
 * @returns {Point[]}
 */
function whereabouts({ convoys, member_positions = [], position }) {
  if (convoys.length > 0) return convoys.flatMap(whereabouts);
  const known = member_positions.filter((point) => point !== null);
  return known.length > 0 ? known : [position];
}

/**
 * A red sign above a point.
 * @param {Frame} frame
 * @param {Point} point
 * @param {string} text
 */
function paintWarning({ pen, scale, left, top }, point, text) {
  Object.assign(pen, { font: "700 12px system-ui, sans-serif", fillStyle: DANGER_COLOUR, strokeStyle: "#fff", lineWidth: 3, globalAlpha: 1 });
  const { width } = pen.measureText(text);
  const [x, y] = [point[0] * scale - left - width / 2, point[1] * scale - top - 24];
  pen.beginPath();
  pen.roundRect(x - 6, y - 14, width + 12, 20, 4);
  pen.stroke();
  pen.fill();
  pen.fillStyle = "#fff";
  pen.fillText(text, x, y);
}

/**
 * A cross where a member was last seen, on a dotted line from its group.
 * @param {Frame} frame
 * @param {Point} from
 * @param {Point} to
 */
function paintDeparture(frame, from, to) {
  frame.pen.setLineDash([2, 5]);
  paintLine(frame, [from, to], DANGER_COLOUR, 1.5, 0.8);
  frame.pen.setLineDash([]);
  const [[x, y], arm] = [to, 4.5 / frame.scale];
  for (const rise of [arm, -arm]) paintLine(frame, [[x - arm, y - rise], [x + arm, y + rise]], DANGER_COLOUR, 2.5, 1);
}

export class Scene {
  /** Whether the map keeps the selection in view, as it does until it is dragged. */
  isFollowing = false;

  /**
   * @param {Cast} cast with at least one position
   * @param {{ coordinates: Coordinates, layers: Layers }} settings
   * @param {(row: Row) => void} pick
   */
  constructor(cast, settings, pick) {
    this.cast = cast;
    byId("map").replaceChildren();
    this.map = new ConvoyMap(byId("map"), { ...settings, marks: MARKS }, this.everywhere());
    this.repaint = this.map.addCanvas("objects", (frame) => this.paint(frame));
    const showAll = () => {
      this.isFollowing = false;
      this.fit(this.everywhere());
    };
    this.map.addControl("topright", button("Show all", showAll, "map-button"));
    const describe = (/** @type {Row} */ row) => [counted(row.size, "member"), formatDuration(lasted(row)), breakOf(row).warning];
    this.map.onPick(() => this.targets(), (row) => describe(row).filter(Boolean).join(" · "), pick);
    this.map.leaflet.on("dragstart", () => (this.isFollowing = false));
    showAll();
  }

  everywhere() {
    return [...withoutStrays(this.cast.objects), ...this.cast.rows.flatMap(whereabouts)];
  }

  /** @returns {Iterable<[Point, Row]>} */
  *targets() {
    for (const row of this.cast.rows.toReversed()) for (const point of this.projectAll(whereabouts(row))) yield [point, row];
  }

  /** @param {Point[]} points */
  projectAll(points) {
    return points.map(([x, y]) => this.map.project(x, y));
  }

  /** @param {Point[]} points */
  fit(points) {
    this.map.fit(this.projectAll(points), 6 * this.cast.distance);
  }

  /** @param {Row} row */
  zoomTo(row) {
    const others = [...(row.away ?? []), ...(row.parts ?? [])].map(({ position }) => position);
    this.fit([row.start_position, ...row.trail, ...whereabouts(row), ...others]);
  }

  /** @param {Cast} cast */
  show(cast) {
    this.cast = cast;
    this.repaint();
    if (!this.isFollowing || cast.selected?.event !== "open") return;
    this.map.leaflet.panInside(this.map.place(...whereabouts(cast.selected)[0]), { padding: [50, 50] });
  }

  /** @param {Frame} frame */
  paint(frame) {
    const { objects, rows, selected } = this.cast;
    paintBystanders(frame, this.projectAll(objects));
    const open = rows.filter(({ event }) => event === "open");
    for (const row of rows) {
      const isChosen = row === selected;
      if (row.event === "open" || isChosen) this.paintGroup(frame, row, isChosen, isChosen || open.length <= MOST_LABELLED);
      else this.paintRoute(frame, row, this.projectAll(row.trail), false);
    }
    const broken = open.filter((row) => breakOf(row).urgency);
    for (const row of broken) {
      const topmost = this.projectAll(whereabouts(row)).reduce((a, b) => (b[1] < a[1] ? b : a));
      paintWarning(frame, topmost, row === selected || broken.length <= MOST_LABELLED ? breakOf(row).warning : "⚠");
    }
  }

  /**
   * @param {Frame} frame
   * @param {Row} row
   * @param {Point[]} route projected
   * @param {boolean} isChosen
   */
  paintRoute(frame, { event, colour }, route, isChosen) {
    frame.pen.setLineDash(event === "open" ? [] : [2, 6]);
    paintLine(frame, route, colour, isChosen ? 3.5 : 2.5, 0.7);
    frame.pen.setLineDash([]);
    paintArrows(frame, route, colour, isChosen ? 6.5 : 4.5);
  }

  /**
   * @param {Frame} frame
   * @param {Row} row
   * @param {boolean} isChosen
   * @param {boolean} isLabelled
   */
  paintGroup(frame, row, isChosen, isLabelled) {
    const convoys = row.convoys.length > 0 ? row.convoys : [row];
    const located = new Map(
      convoys.flatMap(({ members, member_positions = [] }) =>
        member_positions.flatMap((point, index) => (point ? [[members[index], this.map.project(...point)]] : [])),
      ),
    );
    const locate = (/** @type {string[]} */ ids = []) => ids.map((id) => located.get(id)).filter((point) => point !== undefined);
    const centre = this.map.project(...row.position);
    const parts = row.parts?.map(({ members, position }) => [this.map.project(...position), ...locate(members)]);
    const halos = parts ?? convoys.map((convoy) => this.projectAll(whereabouts(convoy)));
    // An exact convoy is behind the newest reports, so its trail is drawn on to where the members are now.
    const isBehind = row.kind === "convoy" || row.convoys.length > 0;
    const [x, y] = [0, 1].map((axis) => halos[0].reduce((sum, point) => sum + point[axis], 0) / halos[0].length);
    this.paintRoute(frame, row, [...this.projectAll(row.trail), isBehind ? [x, y] : centre], isChosen);
    paintHalos(frame, halos, row.colour, isChosen);
    paintDots(frame, this.projectAll(whereabouts(row)), row.colour, isChosen ? 5 : 4);
    paintDots(frame, locate(row.silent), "#fff", isChosen ? 3 : 2.25);
    if (!isLabelled) return;
    /** @type {[Point, string][]} */
    const departures = (row.away ?? []).map(({ id, position }) => [this.map.project(...position), memberName(row, id, shortName)]);
    for (const [point] of departures) paintDeparture(frame, centre, point);
    /** @type {[Point, string][]} */
    const names = [...located].map(([id, point]) => [point, memberName(row, id, shortName)]);
    paintLabels(frame, [...departures, ...names]);
  }
}
