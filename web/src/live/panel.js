// The panel of the selected group: its figures, each member's status, and what has happened.

import { button, byId, element, keyed, patch, showTerms, swatch } from "../dom.js";
import { counted, formatCount, formatDuration, formatLength, formatSpeed, shortName } from "../format.js";
import { search } from "../search.js";
import { isOver } from "./groups.js";
import { breakOf, clockOf, describeChanges, lasted, memberName, memberStatuses } from "./status.js";

/** @import { Coordinates } from "../format.js" */
/** @import { Row } from "./groups.js" */

/** A depot's thousands of members are listed only on request. */
const FIRST_MEMBERS = 200;

/** The group whose members are all listed. */
let unfoldedId = "";

/** @param {Row} row */
function showMembers(row) {
  const all = memberStatuses(row).map((member) => ({ ...member, name: memberName(row, member.id) }));
  const shown = all.filter(({ name }, index) => index < FIRST_MEMBERS || row.id === unfoldedId || (search.typed && search.matches(name)));
  const lines = shown.map(({ id, name, status, isMissed }) =>
    keyed(id, element("div", "", element("dt", "", name), element("dd", isMissed ? "warning" : "", status))),
  );
  patch(byId("members"), lines);
  const unfold = () => {
    unfoldedId = row.id;
    showMembers(row);
  };
  const unnamed = row.size - new Set([...row.members, ...(row.other_members ?? [])]).size;
  const rest = unnamed > 0 ? `and ${formatCount(unnamed)} more, which the daemon does not name` : "";
  patch(byId("more-members"), [shown.length < all.length ? button(`Show all ${formatCount(all.length)}`, unfold) : rest]);
}

/**
 * @param {Row} row
 * @param {Row[]} events stand in for a history, which a convoy does not have
 */
function showHistory(row, events) {
  const happenings = row.history?.toReversed() ?? events.filter(({ id }) => id === row.id);
  const lines = happenings.map((happening) => {
    const text = describeChanges(row, happening) || happening.event;
    return keyed(`${happening.time} ${text}`, element("div", "", element("dt", "", clockOf(happening.time)), element("dd", "", text)));
  });
  patch(byId("happened"), lines);
}

/**
 * @param {Row | undefined} row
 * @param {Row[]} events
 * @param {Coordinates} coordinates
 */
export function showPanel(row, events, coordinates) {
  byId("panel").hidden = !row;
  if (!row) return;
  const isOpen = row.event === "open";
  const { warning } = breakOf(row);
  const standing = isOpen ? warning || "together" : isOver(row) ? row.event : "no longer listed";
  patch(byId("selection"), [
    swatch(row.colour),
    `${row.kind === "journey" ? "Journey" : "Convoy"} ${row.id}`,
    ` · ${counted(row.size, "member")} · `,
    element("span", warning ? "warning" : "", standing),
  ]);
  showTerms("figures", [
    typeof row.speed === "number" && [isOpen ? "Speed" : "Last speed", formatSpeed(row.speed, coordinates)],
    typeof row.heading === "number" && ["Heading", `${Math.round(row.heading) % 360}°`],
    typeof row.leader === "string" && ["Leader", memberName(row, row.leader, shortName)],
    ["Start", clockOf(row.start)],
    [isOver(row) ? "End" : "As of", clockOf(row.time)],
    ["Lasted", formatDuration(lasted(row))],
    ["Travelled", formatLength(row.distance, coordinates)],
  ]);
  showMembers(row);
  showHistory(row, events);
}
