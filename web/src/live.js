// The daemon's page: asks for the state once a second, and shows it.

import { byId, control, element, embeddedData, enableTabs, showTerms, swatch } from "./dom.js";
import { colourOf, counted, formatClock, formatCount, formatDuration, formatLength, formatMoment } from "./format.js";
import { ConvoyMap } from "./map.js";
import { paintBystanders, paintDots, paintHalos, paintLabels, paintLine, withoutStrays } from "./paint.js";
import { Table, idMatcher, listIds } from "./table.js";

/** @import { Coordinates } from "./format.js" */
/** @import { Frame, Point, Tiles } from "./map.js" */
/**
 * A convoy as `src/live/view.rs` writes it.
 * @typedef {object} ShownConvoy
 * @property {"open" | "started" | "ended"} event
 * @property {string} id
 * @property {number} size
 * @property {string[]} members
 * @property {string} start
 * @property {string} time
 * @property {Point} start_position
 * @property {Point} position
 * @property {number} distance
 * @property {number} [journey]
 * @property {(Point | null)[]} [member_positions]
 */
/**
 * @typedef {object} Feed
 * @property {string} role
 * @property {string | null} watermark
 * @property {number | null} held_back_by
 * @property {string | null} held_back_in
 * @property {number} reports
 * @property {{ topic: string | null, partition: number, watermark: string | null, lag: number | null, idle: boolean }[]} partitions
 * @property {Record<string, number>} dropped
 * @property {string | null} advice
 */
/**
 * @typedef {object} State
 * @property {Coordinates | null} coordinates
 * @property {number} distance the query's e
 * @property {[string, string][]} settings
 * @property {Feed} feed
 * @property {ShownConvoy[]} open
 * @property {number} open_count
 * @property {Point[]} objects
 * @property {number} object_count
 * @property {ShownConvoy[]} recent
 */
/** @typedef {ShownConvoy & { key: string, colour: string, convoys: Row[] }} Row a convoy, or a journey with its convoys */

const POLL_MILLIS = 1000;
const TRAIL_POINTS = 600;
const ENDED_COLOUR = "#66737f";

/** @type {{ tiles: Tiles | null }} */
const { tiles } = embeddedData();
/** @type {State} */
let state;
/** @type {{ map: ConvoyMap, repaint: () => void } | undefined} made once there is something to show */
let view;
/** @type {Row[]} */
let journeys = [];
/** @type {Row[]} */
let events = [];
let selectedKey = "";
/** Whether the map keeps the selection in view, as it does until it is dragged. */
let isFollowing = false;
let matches = idMatcher("");
/** @type {Map<string, { colour: string, trail: Point[] }>} what the page has seen of each open convoy */
let followed = new Map();
let coloursUsed = 0;

/** @param {ShownConvoy} convoy */
function lasted({ start, time }) {
  return Date.parse(time) - Date.parse(start);
}

/** @param {ShownConvoy} convoy */
function hasWantedId({ id, members }) {
  return matches(id) || members.some(matches);
}

/** @param {Row} row */
function holdsSelection({ key, convoys }) {
  return key === selectedKey || convoys.some((convoy) => convoy.key === selectedKey);
}

/**
 * Where the members were last reported, or else the convoy's centre.
 * @param {Row} row
 * @returns {Point[]}
 */
function whereabouts({ convoys, member_positions = [], position }) {
  if (convoys.length > 0) return convoys.flatMap(whereabouts);
  const known = member_positions.filter((point) => point !== null);
  return known.length > 0 ? known : [position];
}

/** Gathers the open convoys into journeys, each of which keeps its colour from poll to poll. */
function gatherJourneys() {
  /** @type {Map<number | undefined, ShownConvoy[]>} */
  const groups = new Map();
  for (const convoy of state.open) groups.set(convoy.journey, [...(groups.get(convoy.journey) ?? []), convoy]);
  const before = followed;
  followed = new Map();
  journeys = [...groups.values()].map((group) => {
    const [oldest] = group.sort((a, b) => lasted(b) - lasted(a));
    const colour = group.map(({ id }) => before.get(id)?.colour).find(Boolean) ?? colourOf(coloursUsed++);
    const convoys = group.map((convoy) => {
      const trail = before.get(convoy.id)?.trail ?? [convoy.start_position];
      if (String(trail.at(-1)) !== String(convoy.position)) trail.push(convoy.position);
      followed.set(convoy.id, { colour, trail: trail.slice(-TRAIL_POINTS) });
      return { ...convoy, key: `convoy ${convoy.id}`, colour, convoys: [] };
    });
    const members = [...new Set(group.flatMap((convoy) => convoy.members))];
    const size = Math.max(members.length, ...group.map((convoy) => convoy.size));
    const distance = Math.max(...group.map((convoy) => convoy.distance));
    return { ...oldest, key: `journey ${oldest.id}`, colour, convoys, members, size, distance };
  });
  events = state.recent.map((event) => {
    const colour = followed.get(event.id)?.colour ?? ENDED_COLOUR;
    return { ...event, key: `${event.event} ${event.id}`, colour, convoys: [] };
  });
}

/**
 * @param {ConvoyMap} map
 * @param {Point[]} points
 */
function projectAll(map, points) {
  return points.map(([x, y]) => map.project(x, y));
}

/**
 * @param {ConvoyMap} map
 * @param {Frame} frame
 */
function paintState(map, frame) {
  paintBystanders(frame, projectAll(map, state.objects));
  for (const row of events.filter((event) => event.key === selectedKey || (event.event === "ended" && hasWantedId(event)))) {
    const chosen = row.key === selectedKey;
    const ends = projectAll(map, [row.start_position, row.position]);
    frame.pen.setLineDash([2, 6]);
    paintLine(frame, ends, row.colour, chosen ? 3 : 2, chosen ? 1 : 0.5);
    frame.pen.setLineDash([]);
    paintHalos(frame, [ends.slice(1)], row.colour, chosen);
  }
  for (const journey of journeys.filter(hasWantedId)) {
    const chosen = holdsSelection(journey);
    const picked = journey.convoys.filter(holdsSelection);
    const convoys = picked.length > 0 ? picked : journey.convoys;
    const groups = convoys.map((convoy) => projectAll(map, whereabouts(convoy)));
    // Detection runs behind the newest reports, so the trail is drawn on to where the members are now.
    const [x, y] = [0, 1].map((axis) => groups[0].reduce((sum, point) => sum + point[axis], 0) / groups[0].length);
    paintLine(frame, [...projectAll(map, followed.get(convoys[0].id)?.trail ?? []), [x, y]], journey.colour, chosen ? 3.5 : 2.5, 0.7);
    paintHalos(frame, groups, journey.colour, chosen);
    paintDots(frame, groups.flat(), journey.colour, chosen ? 5 : 4);
    if (!chosen) continue;
    paintLabels(
      frame,
      convoys.flatMap(({ members, member_positions = [] }) =>
        member_positions.flatMap((point, index) => (point ? [[map.project(...point), members[index]]] : [])),
      ),
    );
  }
}

/**
 * @param {Row} row
 * @param {boolean} zoom
 */
function pickRow(row, zoom) {
  selectedKey = row.key;
  isFollowing = true;
  if (zoom) view?.map.fit(projectAll(view.map, [row.start_position, ...whereabouts(row)]), 6 * state.distance);
  showLists();
}

function openMap() {
  const positions = () => [...withoutStrays(state.objects), ...[...journeys, ...events].flatMap(whereabouts)];
  if (!state.coordinates || positions().length === 0) return undefined;
  byId("map").replaceChildren();
  const map = new ConvoyMap(byId("map"), { coordinates: state.coordinates, tiles }, positions());
  const repaint = map.addCanvas("objects", (frame) => paintState(map, frame));
  const showAll = () => map.fit(projectAll(map, positions()), 6 * state.distance);
  map.addControl("topright", Object.assign(element("button", "map-button", "Show all"), { onclick: showAll }));
  map.onPick(
    function* () {
      for (const journey of journeys) for (const point of projectAll(map, whereabouts(journey))) yield [point, journey];
    },
    (/** @type {Row} */ journey) => `${counted(journey.size, "member")} · ${formatDuration(lasted(journey))}`,
    (journey) => pickRow(journey, false),
  );
  map.leaflet.on("dragstart", () => (isFollowing = false));
  showAll();
  return { map, repaint };
}

/**
 * @param {string} id
 * @param {{ title: string, cell: (row: Row) => string | Node }} kind the first column
 * @param {{ title: string, time: (row: Row) => string }} when the third
 * @param {number} sortedBy
 * @returns {Table<Row>}
 */
function convoyTable(id, kind, when, sortedBy) {
  return new Table(byId(id), {
    columns: [
      { ...kind, key: (row) => row.convoys.length || Number(row.event === "started") },
      { title: "Size", key: (row) => row.size, cell: (row) => formatCount(row.size) },
      { title: when.title, key: (row) => Date.parse(when.time(row)), cell: (row) => formatClock(Date.parse(when.time(row))) },
      { title: "Lasted", key: lasted, cell: (row) => formatDuration(lasted(row)) },
      { title: "Travelled", key: (row) => row.distance, cell: (row) => formatLength(row.distance, state.coordinates ?? "planar") },
    ],
    sortedBy,
    caption: (row) => listIds(row.members, matches),
    isSelected: holdsSelection,
    children: (row) => row.convoys.filter(hasWantedId),
    pick: (row) => pickRow(row, true),
  });
}

const journeyTable = convoyTable(
  "open",
  { title: "Journey", cell: ({ convoys, colour }) => (convoys.length ? element("b", "", swatch(colour), counted(convoys.length, "convoy")) : "Convoy") },
  { title: "Start", time: (row) => row.start },
  4,
);
const eventTable = convoyTable(
  "recent",
  { title: "Event", cell: ({ event, colour }) => element("b", "", swatch(colour), event) },
  { title: "Time", time: (row) => row.time },
  2,
);

function showLists() {
  journeyTable.show(journeys.filter(hasWantedId), journeys.length ? "No open convoy has such an id." : "No convoy is open at the moment.");
  eventTable.show(events.filter(hasWantedId), events.length ? "No recent event has such an id." : "No events yet.");
  view?.repaint();
}

function showFeed() {
  const { role, watermark, held_back_by, held_back_in, reports, partitions, dropped, advice } = state.feed;
  const moment = (/** @type {string | null} */ time) => (time ? `${formatMoment(Date.parse(time))} UTC` : "no time yet");
  const ofTopic = (/** @type {string | null} */ topic) => (topic ? ` of ${topic}` : "");
  const reasons = Object.entries(dropped).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);
  /** @type {[string, string][]} */
  const drops = reasons.map(([reason, count]) => [reason.replaceAll("_", " "), formatCount(count)]);
  const unread = partitions.reduce((sum, { lag }) => sum + (lag ?? 0), 0);
  byId("subtitle").textContent = `${role} · ${moment(watermark)}`;
  showTerms("totals", [
    ["journeys", formatCount(journeys.length)],
    ["open convoys", formatCount(state.open_count)],
    ["objects", formatCount(state.object_count)],
    ["reports", formatCount(reports)],
  ]);
  showTerms("feed", [
    ["Time has come to", moment(watermark)],
    ["Convoys are as of", state.open.length > 0 ? moment(state.open[0].time) : "none open"],
    ["Held back by", held_back_by === null ? "nothing" : `partition ${held_back_by}${ofTopic(held_back_in)}`],
    ["Still to read", counted(unread, "message")],
    ["Dropped", drops.slice(0, 3).map(([reason, count]) => `${count} ${reason}`).join(", ") || "nothing"],
  ]);
  byId("advice").textContent = advice ? `${advice}.` : "";
  byId("advice").hidden = !advice;
  showTerms(
    "partitions",
    partitions.map(({ topic, partition, watermark, lag, idle }) => [
      `Partition ${partition}${ofTopic(topic)}`,
      [moment(watermark), lag ? `${formatCount(lag)} to read` : "", idle ? "idle" : ""].filter(Boolean).join(" · "),
    ]),
  );
  showTerms("dropped", drops.length > 0 ? drops : [["For any reason", "0"]]);
  showTerms("settings", state.settings);
  const notes = [
    state.open.length < state.open_count && `Only the ${formatCount(state.open.length)} farthest-travelled convoys are shown.`,
    state.objects.length < state.object_count && `The map shows a sample of ${counted(state.objects.length, "object")}.`,
  ];
  byId("notes").textContent = notes.filter(Boolean).join(" ");
}

async function poll() {
  // Built from its parts, since `fetch` refuses an address with a password in it.
  const address = new URL("api/convoys", location.origin + location.pathname);
  try {
    const response = await fetch(address, { signal: AbortSignal.timeout(15_000) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    state = await response.json();
    byId("alarm").hidden = true;
  } catch (error) {
    byId("alarm").textContent = `The daemon does not answer (${error instanceof Error ? error.message : error}). Trying again…`;
    byId("alarm").hidden = false;
    return;
  }
  gatherJourneys();
  view ??= openMap();
  showFeed();
  showLists();
  const chosen = journeys.find(holdsSelection);
  if (chosen && isFollowing) view?.map.leaflet.panInside(view.map.place(...whereabouts(chosen)[0]), { padding: [60, 60] });
}

byId("search").oninput = () => {
  matches = idMatcher(control("search", HTMLInputElement).value);
  showLists();
};
enableTabs();
for (;;) {
  if (!document.hidden) await poll();
  await new Promise((wake) => setTimeout(wake, POLL_MILLIS));
}
