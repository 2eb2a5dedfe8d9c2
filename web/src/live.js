// The daemon's page: its two lists, and the selection that they share with the map, the panel and the address.

import { onAddress, writeAddress } from "./address.js";
import { byId, control, element, embeddedData, enableTabs, isWide, reveal, showText, swatch } from "./dom.js";
import { SHORT_ID, counted, formatCount, formatDuration, formatLength } from "./format.js";
import { listAreas } from "./ground.js";
import { showFeed, showHealth } from "./live/feed.js";
import { Groups } from "./live/groups.js";
import { showPanel } from "./live/panel.js";
import { Scene } from "./live/scene.js";
import { followDaemon } from "./live/state.js";
import { breakOf, clockOf, describeChanges, everyoneIn, lasted, memberName } from "./live/status.js";
import { search } from "./search.js";
import { Table } from "./table.js";

/** @import { Layers } from "./ground.js" */
/** @import { Choice, Row } from "./live/groups.js" */
/** @import { State } from "./live/state.js" */
/** @import { Column, TableOptions } from "./table.js" */

/** @type {{ layers: Layers }} */
const { layers } = embeddedData();
const groups = new Groups();
/** @type {State | undefined} */
let state;
let isStale = false;
/** @type {Scene | undefined} made once there is something to show */
let scene;
/** @type {Choice | undefined} */
let choice;
/** @type {Row | undefined} the group that `choice` names, once it is found */
let selected;
/** Whether the map has yet to go to the selection. */
let wantsZoom = false;

/** @param {Row} row */
function namesOf(row) {
  return everyoneIn(row).map((id) => memberName(row, id));
}

/**
 * @param {Row} row
 * @returns {boolean}
 */
function isWanted(row) {
  return !search.typed || search.finds(row.id, namesOf(row)) || row.convoys.some(isWanted);
}

/**
 * @param {Row} row
 * @returns {boolean}
 */
function holdsSelection({ kind, id, convoys }) {
  return (kind === selected?.kind && id === selected.id) || convoys.some(holdsSelection);
}

/** @param {Row} row */
function urgency(row) {
  return breakOf(row).urgency;
}

/** The worst first. */
function brokenJourneys() {
  return groups.journeys.filter(urgency).sort((a, b) => urgency(b) - urgency(a));
}

function saveChoice() {
  writeAddress({ ...(choice && { [choice.kind]: choice.id }), search: search.typed });
}

/**
 * @param {Choice | undefined} wanted
 * @param {boolean} zoom
 */
function choose(wanted, zoom) {
  if (wanted?.id !== choice?.id || wanted?.kind !== choice?.kind) selected = undefined;
  choice = wanted && { kind: wanted.kind, id: wanted.id };
  wantsZoom = zoom;
  if (scene) scene.isFollowing = true;
  showGroups();
  saveChoice();
}

/** @param {Row} row */
function pickRow(row, zoom = true) {
  reveal("panel");
  choose(row, zoom);
}

/**
 * @param {string} id
 * @param {Column<Row>} kind the first column
 * @param {{ title: string, field: "start" | "time" }} when the third
 * @param {Pick<TableOptions<Row>, "sortedBy" | "note" | "urgency">} options
 * @returns {Table<Row>}
 */
function groupTable(id, kind, { title, field }, options) {
  return new Table(byId(id), {
    columns: [
      kind,
      { title: "Size", key: (row) => row.size, cell: (row) => formatCount(row.size) },
      { title, key: (row) => Date.parse(row[field]), cell: (row) => clockOf(row[field]) },
      { title: "Lasted", key: lasted, cell: (row) => formatDuration(lasted(row)) },
      { title: "Travelled", key: (row) => row.distance, cell: (row) => formatLength(row.distance, state?.coordinates ?? "planar") },
    ],
    caption: (row) => search.caption(namesOf(row)),
    isSelected: holdsSelection,
    children: (row) => row.convoys.filter(isWanted),
    pick: pickRow,
    ...options,
  });
}

/** @param {Row} row */
function journeyCell({ kind, id, colour, convoys }) {
  if (kind === "convoy") return "Convoy";
  return element("b", "", swatch(colour), convoys.length > 0 ? counted(convoys.length, "convoy") : id.slice(0, SHORT_ID));
}

const journeyTable = groupTable(
  "open",
  { title: "Journey", key: (row) => row.convoys.length, cell: journeyCell },
  { title: "Start", field: "start" },
  { sortedBy: 4, note: (row) => breakOf(row).warning, urgency },
);
const eventTable = groupTable(
  "recent",
  { title: "Event", key: ({ event }) => event.charCodeAt(0), cell: ({ event, colour }) => element("b", "", swatch(colour), event) },
  { title: "Time", field: "time" },
  { sortedBy: 2, note: (row) => describeChanges(row, row) },
);

/** @param {boolean} isInEvents whether the search found a recent event */
function whyNoJourneys(isInEvents) {
  if (!search.typed) return isStale ? "It is not known which groups are travelling now." : "No group is travelling together at the moment.";
  if (isInEvents) return `“${search.typed}” is in no open group, but was in one: see Recent events.`;
  return `No open or recent group has “${search.typed}”. This page knows objects by name only once they are in a group, so it may be travelling alone.`;
}

function showGroups() {
  if (!state) return;
  selected = choice && groups.find(choice, selected);
  if (choice && selected && selected.id !== choice.id) {
    choice.id = selected.id;
    saveChoice();
  }
  const [journeys, events] = [groups.journeys.filter(isWanted), groups.events.filter(isWanted)];
  journeyTable.show(journeys, whyNoJourneys(events.length > 0));
  eventTable.show(events, groups.events.length ? "No recent event has such a name or id." : "No events yet.");
  showPanel(selected, groups.events, state.coordinates ?? "planar");
  showText("missing", choice && !selected && !isStale ? "The address names a group that is neither open nor among the recent events." : "");

  const { coordinates, objects, distance } = state;
  const others = [...events.filter(({ event }) => event === "ended"), ...journeys].filter((row) => !holdsSelection(row));
  const cast = { objects, distance, selected, rows: selected ? [...others, selected] : others };
  if (coordinates && objects.length + cast.rows.length > 0) scene ??= new Scene(cast, { coordinates, layers }, (row) => pickRow(row, false));
  scene?.show(cast);
  if (!scene || !selected || !wantsZoom) return;
  scene.zoomTo(selected);
  scene.isFollowing = true;
  wantsZoom = false;
}

search.onInput(() => {
  if (!search.typed) return choose(choice, false);
  choose([...(selected ? [selected] : []), ...brokenJourneys(), ...groups.journeys, ...groups.events].find(isWanted), true);
});
byId("broken").onclick = () => {
  // Each click goes on to the next, whatever was searched for.
  const broken = brokenJourneys();
  search.type("");
  pickRow(broken[(broken.findIndex(holdsSelection) + 1) % broken.length]);
};
byId("unselect").onclick = () => choose(undefined, false);
enableTabs();
listAreas(layers);
onAddress(({ journey, convoy, search: typed = "" }) => {
  search.type(typed);
  control("panel", HTMLDetailsElement).open = isWide() || Boolean(journey ?? convoy);
  choose(convoy ? { kind: "convoy", id: convoy } : journey ? { kind: "journey", id: journey } : undefined, true);
});
followDaemon((known, staleness) => {
  if (known && known !== state) groups.take(known);
  [state, isStale] = [known, Boolean(staleness)];
  showHealth(state, staleness, brokenJourneys().length);
  if (state) showFeed(state, groups.journeys.length);
  showGroups();
});
