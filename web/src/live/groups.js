// The groups that the page lists, which keep their colours and trails from one state to the next.

import { colourOf } from "../format.js";
import { lasted } from "./status.js";

/** @import { Point } from "../map.js" */
/** @import { ShownGroup, State } from "./state.js" */
/**
 * @typedef {object} Looks
 * @property {string} key
 * @property {"journey" | "convoy"} kind
 * @property {string} colour
 * @property {Point[]} trail
 * @property {Row[]} convoys of a journey, where the daemon has no journey topic
 * @property {boolean} [isOverdue] not together for so long that it must have parted; its end is told only once that is exact
 */
/** @typedef {ShownGroup & Looks} Row */
/** @typedef {{ kind: Row["kind"], id: string }} Choice */

const TRAIL_POINTS = 600;
const ENDED_COLOUR = "#66737f";

/** @param {ShownGroup} group */
export function isOver({ event }) {
  return ["ended", "merged", "withdrawn"].includes(event);
}

export class Groups {
  /** @type {Row[]} */
  journeys = [];
  /** @type {Row[]} the newest first */
  events = [];
  /** @type {Map<string, Row>} by id: each open group, and each that the events still tell of, as it was last open */
  seen = new Map();
  coloursUsed = 0;

  /** @param {State} state */
  take(state) {
    const hasAlerts = state.journey_count !== null;
    this.journeys = hasAlerts ? state.journeys.map((journey) => this.journeyRow(journey, state)) : this.gather(state.open);
    const open = hasAlerts ? this.journeys : this.journeys.flatMap(({ convoys }) => convoys);
    const messages = hasAlerts ? state.alerts : state.recent;
    const told = messages.flatMap(({ id }) => this.seen.get(id) ?? []);
    this.seen = new Map([...told, ...open].map((row) => [row.id, row]));
    const colours = new Map(open.map(({ id, colour }) => [id, colour]));
    this.events = messages.map((message) => ({
      ...message,
      key: `${message.id} ${message.seq ?? message.event}`,
      kind: hasAlerts ? "journey" : "convoy",
      colour: colours.get(message.id) ?? ENDED_COLOUR,
      trail: message.trail ?? [...(this.seen.get(message.id)?.trail ?? [message.start_position]), message.position],
      convoys: [],
    }));
  }

  /** @param {ShownGroup[]} groups that share a colour */
  colourFor(groups) {
    return groups.map(({ id }) => this.seen.get(id)?.colour).find(Boolean) ?? colourOf(this.coloursUsed++);
  }

  /**
   * @param {ShownGroup} journey
   * @param {State} state
   * @returns {Row}
   */
  journeyRow(journey, { feed, max_gap }) {
    const isOverdue = feed.time !== null && Date.parse(feed.time) - Date.parse(journey.time) > 1000 * (max_gap ?? Infinity);
    return { trail: [], ...journey, key: `journey ${journey.id}`, kind: "journey", colour: this.colourFor([journey]), convoys: [], isOverdue };
  }

  /**
   * Without a journey topic, gathers the open convoys into journeys.
   * @param {ShownGroup[]} open
   * @returns {Row[]}
   */
  gather(open) {
    /** @type {Map<string | undefined, ShownGroup[]>} */
    const linked = new Map();
    for (const convoy of open) linked.set(convoy.journey, [...(linked.get(convoy.journey) ?? []), convoy]);
    return [...linked.values()].map((group) => {
      const colour = this.colourFor(group.sort((a, b) => lasted(b) - lasted(a)));
      /** @type {Row[]} */
      const convoys = group.map((convoy) => {
        const before = this.seen.get(convoy.id)?.trail ?? [convoy.start_position];
        const trail = String(before.at(-1)) === String(convoy.position) ? before : [...before, convoy.position].slice(-TRAIL_POINTS);
        return { ...convoy, key: `convoy ${convoy.id}`, kind: "convoy", colour, trail, convoys: [] };
      });
      const members = [...new Set(group.flatMap((convoy) => [...convoy.members, ...(convoy.other_members ?? [])]))];
      const size = Math.max(members.length, ...group.map((convoy) => convoy.size));
      const distance = Math.max(...group.map((convoy) => convoy.distance));
      const attributes = Object.fromEntries(group.flatMap((convoy) => Object.entries(convoy.attributes ?? {})));
      return { ...convoys[0], key: `journey ${convoys[0].id}`, kind: "journey", convoys, members, attributes, size, distance };
    });
  }

  /**
   * The newest that is known of a group: as it is open, or else its last message.
   * @param {Choice} choice
   * @param {Row} [before] what was found in the state before, which is kept once the daemon has dropped it
   * @returns {Row | undefined}
   */
  find({ kind, id }, before) {
    // A gathered journey has the id of its oldest convoy, and goes on in the others when that one ends.
    const ids = new Set([id, ...(before?.convoys ?? []).map((convoy) => convoy.id)]);
    const open = kind === "journey" ? this.journeys : this.journeys.flatMap(({ convoys }) => convoys);
    const found = open.find((row) => [row, ...row.convoys].some((part) => ids.has(part.id)));
    const message = this.events.find((event) => event.id === id);
    if (found || (message && (isOver(message) || !before))) return found ?? message;
    return before && { ...before, event: isOver(before) ? before.event : "updated", colour: ENDED_COLOUR };
  }
}
