// The daemon's page: asks for the state once a second, and shows it.

import { byId, control, element, embeddedData, enableTabs, showTerms, swatch } from "./dom.js";
import { colourOf, counted, formatClock, formatCount, formatDuration, formatLength, formatMoment, fullName, shortName } from "./format.js";
import { listAreas } from "./ground.js";
import { ConvoyMap } from "./map.js";
import { paintBystanders, paintDots, paintHalos, paintLabels, paintLine, withoutStrays } from "./paint.js";
import { Table, idMatcher, listIds } from "./table.js";

/** @import { Coordinates, Values } from "./format.js" */
/** @import { Layers } from "./ground.js" */
/** @import { Frame, Point } from "./map.js" */
/**
 * A convoy or a journey, as `src/live/group.rs` writes it.
 * @typedef {object} ShownGroup
 * @property {"open" | "started" | "formed" | "merged" | "ended" | "withdrawn"} event
 * @property {string} id
 * @property {number} size
 * @property {string[]} members
 * @property {string} start
 * @property {string} time
 * @property {Point} start_position
 * @property {Point} position
 * @property {number} distance
 * @property {string} [journey]
 * @property {(Point | null)[]} [member_positions]
 * @property {Point[]} [trail]
 * @property {Record<string, Values>} [attributes]
 */
/**
 * @typedef {object} Feed
 * @property {string} role
 * @property {string | null} watermark
 * @property {string | null} time the present as the feed has it
 * @property {string | null} wait how long the exact events wait, and why
 * @property {number | null} held_back_by
 * @property {string | null} held_back_in
 * @property {number} reports
 * @property {{ topic: string | null, partition: number, watermark: string | null, lag: number | null, idle: boolean }[]} partitions
 * @property {Record<string, number>} dropped
 * @property {string | null} advice
 * @property {string[]} troubles
 */
/**
 * @typedef {object} State
 * @property {Coordinates | null} coordinates
 * @property {number} distance the query's e
 * @property {[string, string][]} settings
 * @property {Feed} feed
 * @property {ShownGroup[]} open
 * @property {number} open_count
 * @property {ShownGroup[]} journeys
 * @property {number | null} journey_count null without a journey topic
 * @property {ShownGroup[]} alerts
 * @property {number} max_gap in seconds
 * @property {boolean} is_sampled
 * @property {Point[]} objects
 * @property {number} object_count
 * @property {ShownGroup[]} recent
 */
/** @typedef {ShownGroup & { key: string, colour: string, convoys: Row[] }} Row a convoy, or a journey with its convoys */

const POLL_MILLIS = 1000;
const TRAIL_POINTS = 600;
/** With more journeys than this, only the selected one has its members named on the map. */
const MOST_LABELLED = 6;
const ENDED_COLOUR = "#66737f";
/** Partitions that keep pace are seldom this far apart, and the daemon pauses one that is farther ahead. */
const HELD_BACK_MILLIS = 60_000;
/** @type {[string, string][]} */
const MARKS = [["member", "In a journey"], ["path", "Its trail"], ["bystander", "Other object"]];

/** @type {{ layers: Layers }} */
const { layers } = embeddedData();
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
/** @type {Map<string, { colour: string, trail: Point[] }>} what the page has seen of each open group */
let followed = new Map();
let coloursUsed = 0;

/** @param {ShownGroup} convoy */
function lasted({ start, time }) {
  return Date.parse(time) - Date.parse(start);
}

/**
 * @param {ShownGroup} group
 * @param {typeof fullName} name
 */
function namesOf({ members, attributes = {} }, name = fullName) {
  return members.map((id) => name(id, Object.hasOwn(attributes, id) ? attributes[id] : null));
}

/** @param {ShownGroup} group */
function hasWantedId(group) {
  return matches(group.id) || namesOf(group).some(matches);
}

/**
 * Whether it has not been together for so long that it must have parted. Its end is told only once that is exact.
 * @param {ShownGroup} journey
 */
function hasParted({ time }) {
  return state.feed.time !== null && Date.parse(state.feed.time) - Date.parse(time) > 1000 * state.max_gap;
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

/** Takes the journeys as the alerts know them. Each keeps its colour from poll to poll. */
function takeJourneys() {
  const before = followed;
  followed = new Map();
  journeys = state.journeys.map((journey) => {
    const colour = before.get(journey.id)?.colour ?? colourOf(coloursUsed++);
    followed.set(journey.id, { colour, trail: journey.trail ?? [] });
    return { ...journey, key: `journey ${journey.id}`, colour: hasParted(journey) ? ENDED_COLOUR : colour, convoys: [] };
  });
}

/** Without a journey topic, gathers the open convoys into journeys. */
function gatherJourneys() {
  /** @type {Map<string | undefined, ShownGroup[]>} */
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
    const attributes = Object.fromEntries(group.flatMap((convoy) => Object.entries(convoy.attributes ?? {})));
    return { ...oldest, key: `journey ${oldest.id}`, colour, convoys, members, attributes, size, distance };
  });
}

function takeState() {
  const hasAlerts = state.journey_count !== null;
  if (hasAlerts) takeJourneys();
  else gatherJourneys();
  events = (hasAlerts ? state.alerts : state.recent).map((event) => {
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
    const convoys = picked.length > 0 ? picked : journey.convoys.length > 0 ? journey.convoys : [journey];
    const groups = convoys.map((convoy) => projectAll(map, whereabouts(convoy)));
    // An exact convoy is behind the newest reports, so its trail is drawn on to where the members are now.
    const [x, y] = [0, 1].map((axis) => groups[0].reduce((sum, point) => sum + point[axis], 0) / groups[0].length);
    paintLine(frame, [...projectAll(map, followed.get(convoys[0].id)?.trail ?? []), [x, y]], journey.colour, chosen ? 3.5 : 2.5, 0.7);
    paintHalos(frame, groups, journey.colour, chosen);
    paintDots(frame, groups.flat(), journey.colour, chosen ? 5 : 4);
    if (!chosen && journeys.length > MOST_LABELLED) continue;
    paintLabels(
      frame,
      convoys.flatMap((convoy) => {
        const names = namesOf(convoy, shortName);
        return (convoy.member_positions ?? []).flatMap((point, index) => (point ? [[map.project(...point), names[index]]] : []));
      }),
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
  const map = new ConvoyMap(byId("map"), { coordinates: state.coordinates, layers, marks: MARKS }, positions());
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
    caption: (row) => listIds(namesOf(row), matches),
    isSelected: holdsSelection,
    children: (row) => row.convoys.filter(hasWantedId),
    pick: (row) => pickRow(row, true),
  });
}

/** @param {Row} row */
function journeyCell(row) {
  if (row.key.startsWith("convoy")) return "Convoy";
  const name = row.convoys.length > 0 ? counted(row.convoys.length, "convoy") : hasParted(row) ? "parted" : row.id.slice(0, 8);
  return element("b", "", swatch(row.colour), name);
}

const journeyTable = convoyTable(
  "open",
  { title: "Journey", cell: journeyCell },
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
  journeyTable.show(journeys.filter(hasWantedId), journeys.length ? "No open journey has such a name or id." : "No group is travelling together at the moment.");
  eventTable.show(events.filter(hasWantedId), events.length ? "No recent event has such a name or id." : "No events yet.");
  view?.repaint();
}

/** The partition that time waits for, if the others are well ahead of it. */
function slowPartition() {
  const { held_back_by, held_back_in, partitions } = state.feed;
  const slow = partitions.find(({ partition, topic }) => partition === held_back_by && topic === held_back_in);
  const times = partitions.flatMap(({ watermark }) => (watermark ? [Date.parse(watermark)] : []));
  const own = slow?.watermark ? Date.parse(slow.watermark) : -Infinity;
  return times.some((time) => time - own >= HELD_BACK_MILLIS) ? slow : undefined;
}

function showFeed() {
  const { role, time, wait, reports, partitions, dropped, advice, troubles } = state.feed;
  const moment = (/** @type {string | null} */ time) => (time ? `${formatMoment(Date.parse(time))} UTC` : "no time yet");
  const ofTopic = (/** @type {string | null} */ topic) => (topic ? ` of ${topic}` : "");
  const reasons = Object.entries(dropped).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);
  /** @type {[string, string][]} */
  const drops = reasons.map(([reason, count]) => [reason.replaceAll("_", " "), formatCount(count)]);
  const unread = partitions.reduce((sum, { lag }) => sum + (lag ?? 0), 0);
  const hasAlerts = state.journey_count !== null;
  const slow = slowPartition();
  byId("subtitle").textContent = `${role}${troubles.length > 0 ? ", in trouble" : ""} · ${moment(time)}`;
  document.querySelector("header")?.classList.toggle("troubled", troubles.length > 0);
  byId("trouble").textContent = troubles.join(" ");
  byId("trouble").hidden = troubles.length === 0;
  /** @type {(terms: (false | undefined | [string, string])[]) => [string, string][]} */
  const wanted = (terms) => terms.filter((term) => Array.isArray(term));
  showTerms("totals", wanted([
    ["journeys", formatCount(state.journey_count ?? journeys.length)],
    !hasAlerts && ["open convoys", formatCount(state.open_count)],
    ["objects", formatCount(state.object_count)],
    ["reports", formatCount(reports)],
  ]));
  showTerms("feed", wanted([
    ["Time has come to", moment(time)],
    !hasAlerts && state.open.length > 0 && ["Convoys are as of", moment(state.open[0].time)],
    wait ? ["Exact events wait", wait] : false,
    slow && ["Held back by", `partition ${slow.partition}${ofTopic(slow.topic)}`],
    ["Still to read", counted(unread, "message")],
    ["Dropped", drops.slice(0, 3).map(([reason, count]) => `${count} ${reason}`).join(", ") || "nothing"],
  ]));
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
  const [shown, all, noun] = hasAlerts ? [journeys.length, state.journey_count ?? 0, "journeys"] : [state.open.length, state.open_count, "convoys"];
  const notes = [
    shown < all && `Only the ${formatCount(shown)} farthest-travelled ${noun} are shown.`,
    state.is_sampled && `The map shows a sample of ${counted(state.objects.length, "object")}.`,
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
  takeState();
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
listAreas(layers);
for (;;) {
  if (!document.hidden) await poll();
  await new Promise((wake) => setTimeout(wake, POLL_MILLIS));
}
