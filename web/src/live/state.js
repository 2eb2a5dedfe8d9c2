// What the daemon answers, and the asking for it once a second.

/** @import { Coordinates, Values } from "../format.js" */
/** @import { Point } from "../map.js" */
/**
 * One message about a group.
 * @typedef {object} Happening
 * @property {"open" | "started" | "formed" | "updated" | "merged" | "ended" | "withdrawn"} event
 * @property {string} time
 * @property {("left" | "silent" | "joined" | "heard" | "split" | "parted" | "resumed")[]} [changes]
 * @property {string[]} [joined]
 * @property {string[]} [left]
 * @property {string[]} [silent] all who are silent by then
 * @property {string[]} [heard]
 */
/**
 * @typedef {object} GroupFacts
 * @property {string} id
 * @property {number} [seq]
 * @property {number} size
 * @property {string[]} members the first hundred
 * @property {string[]} [other_members]
 * @property {string} start
 * @property {Point} start_position
 * @property {Point} position
 * @property {number} distance
 * @property {number} [speed]
 * @property {number} [heading]
 * @property {string} [leader]
 * @property {{ id: string, time: string, position: Point }[]} [away] those that have left and are not back
 * @property {{ members: string[], position: Point }[]} [parts] while it is split
 * @property {boolean} [together]
 * @property {Happening[]} [history] the oldest first
 * @property {string} [journey]
 * @property {(Point | null)[]} [member_positions]
 * @property {Point[]} [trail]
 * @property {Record<string, Values>} [attributes]
 */
/** @typedef {Happening & GroupFacts} ShownGroup a convoy or a journey, as `src/live/group.rs` writes it */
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
 * @property {boolean} is_current whether the lists are the present truth
 * @property {number} layers_version changes with the areas, which are written into the page
 * @property {Coordinates | null} coordinates
 * @property {number} distance the query's e
 * @property {[string, string][]} settings
 * @property {Feed} feed
 * @property {ShownGroup[]} open
 * @property {number} open_count
 * @property {ShownGroup[]} journeys
 * @property {number | null} journey_count null without a journey topic
 * @property {ShownGroup[]} alerts the newest first
 * @property {number | null} max_gap in seconds
 * @property {boolean} is_sampled
 * @property {Point[]} objects
 * @property {number} object_count
 * @property {ShownGroup[]} recent
 */
/**
 * Why the state that is shown may no longer be true.
 * @typedef {object} Staleness
 * @property {number} [since] when it was last known to be, by the browser's clock
 * @property {Feed} [feed] what the daemon says now, if it answers
 * @property {string} [fault] or else how the request failed
 */

const POLL_MILLIS = 1000;
/** A healthy daemon takes up to a second. With the pause between requests, a hang shows within four. */
const LATE_MILLIS = 3000;
/** A late answer is still taken until then, so that a slow link gets a state at all. */
const GIVE_UP_MILLIS = 15_000;

/** @returns {Promise<State>} */
async function fetchState() {
  // Built from its parts, since `fetch` refuses an address with a password in it.
  const address = new URL("api/convoys", location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(GIVE_UP_MILLIS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

/**
 * Calls back with each current state, and with the last such one while there is none. It goes on in a hidden tab,
 * whose title tells of a break.
 * @param {(state: State | undefined, staleness?: Staleness) => void} show
 */
export async function followDaemon(show) {
  /** @type {State | undefined} */
  let known;
  /** @type {number | undefined} */
  let since;
  /** @type {number | undefined} */
  let layersVersion;
  const fail = (/** @type {string} */ fault) => show(known, { since, fault });
  for (;;) {
    const late = setTimeout(fail, LATE_MILLIS, "timed out");
    const answer = await fetchState().catch((error) => fail(error.name === "TimeoutError" ? "timed out" : error.message));
    clearTimeout(late);
    if (answer) {
      const isCurrent = answer.is_current;
      layersVersion ??= answer.layers_version;
      if (isCurrent && answer.layers_version !== layersVersion) location.reload();
      if (isCurrent) since = Date.now();
      if (isCurrent || since === undefined) known = answer;
      // In a task of its own, so that a fault in showing one state does not end the asking.
      setTimeout(show, 0, known, isCurrent ? undefined : { since, feed: answer.feed });
    }
    await new Promise((wake) => setTimeout(wake, POLL_MILLIS));
  }
}
