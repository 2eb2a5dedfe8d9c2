// The report: journeys and their convoys, on a map and in a table, at the time that the player shows.

import { onAddress, writeAddress } from "./address.js";
import { button, byId, control, element, embeddedData, enableTabs, isWide, reveal, showTerms, showText, swatch } from "./dom.js";
import { colourOf, counted, formatCount, formatDuration, formatLength, formatMoment, formatSpeed, formatTime, fullName, listSome, shortName } from "./format.js";
import { listAreas } from "./ground.js";
import { ConvoyMap } from "./map.js";
import { paintArrows, paintBystanders, paintDots, paintHalos, paintLabels, paintLine, withoutStrays } from "./paint.js";
import { Player } from "./player.js";
import { search } from "./search.js";
import { Table } from "./table.js";
import { Timeline } from "./timeline.js";
import { Tracks, samplePositions } from "./tracks.js";

/** @import { Place } from "./address.js" */
/** @import { Coordinates, Values } from "./format.js" */
/** @import { Layers } from "./ground.js" */
/** @import { Frame, Point } from "./map.js" */
/** @import { Column } from "./table.js" */
/** @import { PackedTracks } from "./tracks.js" */
/** @typedef {{ id: string, members: number[], start: number, end: number, distance: number, isInterpolated: boolean }} Group */
/** @typedef {{ reports: number[], speed: number | null, nearest: number | null }} Evidence */
/** @typedef {Group & Evidence & { stays: [number, number, number][], path: Point[] }} Route */
/** @typedef {Group & { key: string, journey: Journey }} Convoy */
/** @typedef {Route & { key: string, rank: number, colour: string, convoys: Convoy[] }} Journey */
/**
 * What `src/output/formats/html` writes. Members are indexes into `ids` and into the tracks.
 * @typedef {object} ReportData
 * @property {string} title
 * @property {boolean} areEncounters each is then given as a journey of one convoy
 * @property {Coordinates} coordinates
 * @property {Layers} layers
 * @property {number} distance the query's e
 * @property {number} start
 * @property {number} end
 * @property {[string, number][]} totals nouns and their counts
 * @property {[string, string][]} settings
 * @property {string} quality
 * @property {string[]} notes
 * @property {string} whyEmpty
 * @property {string[]} ids
 * @property {Values[]} attributes as of the end of the data
 * @property {Record<number, Values>[]} journeyAttributes those that were others at the end of each journey
 * @property {PackedTracks} tracks
 * @property {(Route & { convoys: Group[] })[]} journeys the farthest-travelled first, or the longest encounter
 */

const MOST_HALOS = 12;
const MOST_LONERS = 20;
const LONER_COLOUR = "#1b2530";

/** @type {ReportData} */
const report = embeddedData();
const [noun, Noun] = report.areEncounters ? ["encounter", "Encounter"] : ["journey", "Journey"];
const sample = samplePositions(report.tracks);
/** @type {[string, string][]} */
const marks = [["member", report.areEncounters ? "In an encounter" : "In a journey"], ["path", "Its path"], ["bystander", "Other object"]];
const map = new ConvoyMap(byId("map"), { ...report, marks }, sample);
const tracks = new Tracks(report.tracks, map);
const journeys = report.journeys.map((route, index) => {
  const path = route.path.map(([x, y]) => map.project(x, y));
  /** @type {Journey} */
  const journey = { ...route, path, key: `journey ${route.id}`, rank: index + 1, colour: colourOf(index), convoys: [] };
  journey.convoys = route.convoys.map((convoy) => ({ ...convoy, key: `convoy ${convoy.id}`, journey }));
  return journey;
});

/** @type {{ journey?: Journey, convoy?: Convoy }} */
let selected = {};
let listed = journeys;
/** @type {number[]} the objects that a search found, if it found no journey */
let loners = [];
/** @type {[Point, { name: string, label: string, journey?: Journey }][]} the objects as last painted */
let dots = [];

const timeline = new Timeline((member, journey) => nameOf(member, journey, shortName), (time) => player.seek(time));
const player = new Player(report, journeys, () => {
  timeline.showTime(player.time);
  repaintObjects();
});
map.addCanvas("tracks", (frame) => tracks.paint(frame));
const repaintPaths = map.addCanvas("paths", paintPaths);
const repaintObjects = map.addCanvas("objects", paintObjects);

/** @param {Group} group */
function isUnderWay({ start, end }) {
  return start <= player.time && player.time <= end;
}

/**
 * An object by the values that it had in a journey.
 * @param {number} object
 * @param {Journey | undefined} journey
 */
function nameOf(object, journey, name = fullName) {
  const own = journey && report.journeyAttributes[journey.rank - 1][object];
  return name(report.ids[object], own ?? report.attributes[object]);
}

/** @param {Journey | Convoy} row */
function namesOf(row) {
  return row.members.map((member) => nameOf(member, "journey" in row ? row.journey : row));
}

/** @param {Journey | Convoy} row */
function isWanted(row) {
  return search.finds(row.id, namesOf(row));
}

/** @param {number} object */
function wholeTrack(object) {
  return tracks.between(object, -Infinity, Infinity);
}

/** The ways that the members of the selection took while they were in it. */
function selectedWays() {
  const { journey, convoy } = selected;
  if (convoy) return convoy.members.map((member) => tracks.between(member, convoy.start, convoy.end));
  return journey?.stays.map((stay) => tracks.between(...stay)) ?? [];
}

/** @param {Frame} frame */
function paintPaths(frame) {
  const { journey, convoy } = selected;
  const crowded = listed.length > 60;
  for (const other of listed.toReversed()) {
    if (other === journey) continue;
    paintLine(frame, other.path, other.colour, crowded ? 1.5 : 2.5, crowded ? 0.35 : 0.55);
    if (!crowded) paintArrows(frame, other.path, other.colour, 4.5);
  }
  for (const track of loners.slice(0, MOST_LONERS).map(wholeTrack)) {
    paintLine(frame, track, LONER_COLOUR, 2, 0.7);
    paintArrows(frame, track, LONER_COLOUR, 4.5);
  }
  if (!journey) return;
  const ways = selectedWays();
  for (const way of ways) paintLine(frame, way, journey.colour, 1.25, convoy ? 0.9 : Math.max(0.12, 1 / Math.sqrt(ways.length)));
  if (!convoy) {
    paintLine(frame, journey.path, "#fff", 6.5, 0.9);
    paintLine(frame, journey.path, journey.colour, 3.5, 1);
  }
  paintArrows(frame, convoy ? (ways[0] ?? []) : journey.path, journey.colour, 6.5);
}

/** @param {Frame} frame */
function paintObjects(frame) {
  const positions = report.ids.map((_, object) => tracks.positionAt(object, player.time));
  const locate = (/** @type {number[]} */ members) => members.map((member) => positions[member]).filter((point) => point !== undefined);
  paintBystanders(frame, positions.filter((point) => point !== undefined));
  /** @type {Map<number, Journey>} */
  const journeyOf = new Map();
  const underWay = listed.filter(isUnderWay);
  // The selection is painted last, on top.
  for (const journey of underWay.toSorted((a, b) => Number(a === selected.journey) - Number(b === selected.journey))) {
    const chosen = journey === selected.journey;
    const convoys = (chosen && selected.convoy ? [selected.convoy] : journey.convoys).filter(isUnderWay);
    /** @type {Set<number>} */
    const seen = new Set();
    // A crowd has hundreds of convoys at once. One that adds nobody adds next to nothing to the halo.
    const telling = convoys.filter((convoy) => seen.size < convoy.members.reduce((all, member) => all.add(member), seen).size);
    const members = [...seen];
    paintHalos(frame, telling.slice(0, MOST_HALOS).map((convoy) => locate(convoy.members)), journey.colour, chosen);
    paintDots(frame, locate(members), journey.colour, chosen ? 5 : 3.5);
    for (const member of members) journeyOf.set(member, journey);
  }
  dots = positions.flatMap((point, object) => {
    const journey = journeyOf.get(object);
    return point ? [[point, { name: nameOf(object, journey), label: nameOf(object, journey, shortName), journey }]] : [];
  });
  const named = dots.filter(([, { journey }]) => journey && journey === selected.journey);
  paintLabels(frame, named.map(([point, { label }]) => [point, label]));
  const found = loners.slice(0, MOST_LONERS);
  paintDots(frame, locate(found), LONER_COLOUR, 5);
  paintLabels(frame, found.flatMap((object) => locate([object]).map((point) => [point, nameOf(object, undefined, shortName)])));
  byId("now").textContent = `${counted(underWay.length, noun)} under way`;
}

/** @param {Group} group */
function lasted({ start, end, isInterpolated }) {
  return `${isInterpolated ? "~" : ""}${formatDuration(end - start)}`;
}

/** @param {Journey | Convoy} row */
function describe(row) {
  const figures = [counted(row.members.length, "member"), lasted(row)];
  const doubt = row.isInterpolated ? ["mostly interpolated"] : [];
  if (!("convoys" in row)) return [`Convoy ${row.id}`, ...figures, ...doubt].join(" · ");
  const parts = report.areEncounters ? `${row.reports.map(formatCount).join(" + ")} reports` : counted(row.convoys.length, "convoy");
  return [`${Noun} ${row.rank}`, ...figures, parts, ...doubt].join(" · ");
}

/**
 * @param {Journey | Convoy | undefined} row
 * @param {number} [time] to show, if not its start
 */
function select(row, time = row?.start ?? player.time) {
  const [journey, convoy] = row && "journey" in row ? [row.journey, row] : [row, undefined];
  selected = { journey, convoy };
  byId("timeline").hidden = !journey;
  if (journey) {
    byId("selection").replaceChildren(swatch(journey.colour), describe(convoy ?? journey));
    timeline.show(journey, convoy);
  }
  table.render();
  player.cue(row ?? report);
  player.seek(time);
  repaintPaths();
}

function saveSelection() {
  showText("missing", "");
  writeAddress({ journey: selected.journey?.id, convoy: selected.convoy?.id, search: search.typed });
}

function zoomToSelection() {
  map.fit([...selectedWays(), ...loners.slice(0, MOST_LONERS).map(wholeTrack)].flat(), 6 * report.distance);
}

function showEverything() {
  const everywhere = withoutStrays(sample.map(([x, y]) => map.project(x, y)));
  map.fit([...everywhere, ...(journeys[0]?.path ?? [])], 6 * report.distance);
}

/**
 * A column of a figure that only encounters have.
 * @param {string} title
 * @param {"nearest" | "speed"} field
 * @param {(value: number, coordinates: Coordinates) => string} format
 * @returns {Column<Journey | Convoy>}
 */
function figureColumn(title, field, format) {
  const value = (/** @type {Journey | Convoy} */ row) => ("convoys" in row ? row[field] : null);
  return { title, ascending: true, key: (row) => value(row) ?? 0, cell: (row) => (value(row) === null ? "" : format(value(row) ?? 0, report.coordinates)) };
}

/** @type {Column<Journey | Convoy>[]} */
const [second, last] = report.areEncounters
  ? [figureColumn("Nearest", "nearest", formatLength), figureColumn("Speed", "speed", formatSpeed)]
  : [
      { title: "Size", key: (row) => row.members.length, cell: (row) => formatCount(row.members.length) },
      { title: "Travelled", key: (row) => row.distance, cell: (row) => formatLength(row.distance, report.coordinates) },
    ];

/** @type {Table<Journey | Convoy>} */
const table = new Table(byId("journeys"), {
  columns: [
    {
      title: Noun,
      ascending: true,
      key: (row) => ("rank" in row ? row.rank : row.start),
      cell: (row) => ("rank" in row ? element("b", "", swatch(row.colour), String(row.rank)) : "Convoy"),
    },
    second,
    { title: "Start", ascending: true, key: (row) => row.start, cell: (row) => formatTime(row.start, report.end - report.start) },
    { title: "Lasted", key: (row) => row.end - row.start, cell: lasted },
    last,
  ],
  sortedBy: report.areEncounters ? 3 : 4,
  caption: (row) => search.caption(namesOf(row)),
  isSelected: (row) => row === selected.journey || row === selected.convoy,
  children: (row) => ("convoys" in row && !report.areEncounters ? row.convoys.filter(isWanted) : []),
  pick(row) {
    select(row);
    reveal("timeline");
    zoomToSelection();
    saveSelection();
  },
});

function whyNoneListed() {
  if (loners.length > 0) {
    const names = listSome(loners.map((object) => nameOf(object, undefined)));
    return `${names} ${loners.length === 1 ? "is" : "are"} in the data, but in no ${noun} of this report.`;
  }
  if (!search.typed) return report.whyEmpty;
  const objects = Object.fromEntries(report.totals).object;
  const doubt = report.ids.length < objects ? ` It holds only ${formatCount(report.ids.length)} of the data's ${counted(objects, "object")}.` : "";
  return `No object in this report has “${search.typed}” in its name or id.${doubt}`;
}

/**
 * Lists what the search finds, and selects the first of `wishes` that is among it, or else the first that is.
 * @param {(Journey | Convoy | undefined)[]} wishes
 */
function showFound(...wishes) {
  listed = journeys.filter((journey) => isWanted(journey) || journey.convoys.some(isWanted));
  loners = search.typed && listed.length === 0 ? [...report.ids.keys()].filter((object) => search.matches(nameOf(object, undefined))) : [];
  table.show(listed, whyNoneListed());
  byId("found").textContent = listed.length < journeys.length ? `${formatCount(listed.length)} of ${formatCount(journeys.length)}` : "";
  const row = wishes.find((wish) => wish && ("journey" in wish ? isWanted(wish) : listed.includes(wish))) ?? listed.at(0);
  const isKept = row && row === (selected.convoy ?? selected.journey);
  select(row, isKept ? player.time : tracks.objects[loners[0]]?.[0].times[0]);
}

/** @param {Place} place */
function goTo(place) {
  search.type(place.search ?? "");
  const journey = journeys.find(({ id }) => id === place.journey);
  const convoy = journey?.convoys.find(({ id }) => id === place.convoy);
  showText("missing", place.journey && !journey ? `The address names a group that is not in this report.` : "");
  if (convoy) table.openKey = convoy.journey.key;
  control("timeline", HTMLDetailsElement).open = isWide() || Boolean(journey);
  showFound(convoy, journey);
  if (journey || loners.length > 0 || (search.typed && selected.journey)) zoomToSelection();
  else if (selected.journey) map.fit([...journeys.slice(0, 10).map(({ path }) => path), ...selectedWays()].flat(), 20 * report.distance);
  else showEverything();
}

map.onPick(
  function* () {
    yield* dots;
    for (const journey of listed) {
      const target = { name: "", label: "", journey };
      for (const point of journey.path) yield [point, target];
    }
  },
  ({ name, journey }) => [name, journey ? describe(journey) : ""].filter(Boolean).join(" · "),
  ({ journey }) => {
    if (!journey) return;
    select(journey, isUnderWay(journey) ? player.time : journey.start);
    saveSelection();
    reveal("timeline");
    if (isWide()) document.querySelector(".row.selected")?.scrollIntoView({ block: "nearest" });
  },
);
map.addControl("topright", button("Show all", showEverything, "map-button"));

document.title = `${report.areEncounters ? "Encounters" : "Convoys"} in ${report.title}`;
byId("list-tab").textContent = `${Noun}s`;
byId(report.areEncounters ? "about-convoys" : "about-encounters").hidden = true;
byId("title").textContent = report.title;
byId("subtitle").textContent = `${formatDuration(report.end - report.start)} from ${formatMoment(report.start)} UTC`;
showTerms("totals", report.totals.map(([name, count]) => [count === 1 ? name : `${name}s`, formatCount(count)]));
showTerms("settings", report.settings);
listAreas(report.layers);
byId("standing").hidden = report.areEncounters || journeys.length === 0 || journeys[0].distance >= report.distance;
byId("quality").textContent = report.quality;
byId("notes").replaceChildren(...report.notes.map((note) => element("p", "", note)));
search.onInput(() => {
  showFound(selected.convoy, selected.journey);
  if (search.typed) zoomToSelection();
  saveSelection();
});
enableTabs();
onAddress(goTo);
