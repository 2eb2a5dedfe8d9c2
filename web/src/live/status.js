// How a group and its members are doing, in words.

import { formatClock, formatCount, fullName, listSome, shortName } from "../format.js";

/** @import { Row } from "./groups.js" */
/** @import { Happening, ShownGroup } from "./state.js" */

/** @param {ShownGroup} group */
export function lasted({ start, time }) {
  return Date.parse(time) - Date.parse(start);
}

/** @param {string} time */
export function clockOf(time) {
  return formatClock(Date.parse(time));
}

/**
 * @param {ShownGroup} group
 * @param {string} id
 */
export function memberName({ attributes = {} }, id, name = fullName) {
  return name(id, Object.hasOwn(attributes, id) ? attributes[id] : null);
}

/**
 * The members, and then those that have left.
 * @param {ShownGroup} group
 */
export function everyoneIn({ members, other_members = [], away = [], left = [] }) {
  return [...new Set([...members, ...other_members, ...away.map(({ id }) => id), ...left])];
}

/**
 * What is wrong with an open group, and how badly: 0 if it is whole.
 * @param {Row} row
 */
export function breakOf({ event, together, isOverdue, parts = [], away = [], silent = [] }) {
  const signs = event !== "open" ? [] : [
    silent.length > 0 && `${formatCount(silent.length)} silent`,
    away.length > 0 && `${formatCount(away.length)} left`,
    parts.length > 0 && `split in ${parts.length}`,
    (together === false || isOverdue) && "parted",
  ];
  const urgency = signs.findLastIndex(Boolean) + 1;
  return { urgency, warning: urgency ? `⚠ ${signs.filter(Boolean).reverse().join(", ")}` : "" };
}

/**
 * Each member's status, with those that are missed in front.
 * @param {Row} row
 */
export function memberStatuses(row) {
  const silent = new Set(row.silent);
  const leftAt = new Map([
    ...(row.left ?? []).map((id) => /** @type {const} */ ([id, row.time])),
    ...(row.away ?? []).map(({ id, time }) => /** @type {const} */ ([id, time])),
  ]);
  const partOf = new Map(row.parts?.flatMap(({ members }, index) => members.map((id) => [id, index + 1])));
  const usual = row.event !== "open" ? "was a member" : row.together === false || row.isOverdue ? "in no group now" : "together";
  const statuses = everyoneIn(row).map((id) => {
    const [left, part] = [leftAt.get(id), partOf.get(id)];
    if (left) return { id, isMissed: true, status: `left at ${clockOf(left)}` };
    const isMissed = silent.has(id);
    const words = [isMissed && "silent", part ? `in part ${part}` : !isMissed && (partOf.size > 0 ? "in no part" : usual)];
    return { id, isMissed, status: words.filter(Boolean).join(", ") };
  });
  return statuses.sort((a, b) => Number(b.isMissed) - Number(a.isMissed));
}

/**
 * What a message says has changed.
 * @param {ShownGroup} group
 * @param {Happening} happening
 */
export function describeChanges(group, { changes = [], left, silent, joined, heard }) {
  const who = (/** @type {string[]} */ ids = []) => listSome(ids.map((id) => memberName(group, id, shortName))) || "a member";
  const words = {
    left: `${who(left)} left`,
    silent: `no word from ${who(silent)}`,
    joined: `${who(joined)} joined`,
    heard: `${who(heard)} reported again`,
    split: "split into parts",
    parted: "parted: no group remains",
    resumed: "one group again",
  };
  return changes.map((change) => words[change] ?? change).join("; ");
}
