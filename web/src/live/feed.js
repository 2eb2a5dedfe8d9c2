// The header, the banners and the details: how the daemon and its feed are doing.

import { showTerms, showText } from "../dom.js";
import { counted, formatCount, formatMoment } from "../format.js";

/** @import { Feed, Staleness, State } from "./state.js" */

/** Partitions that keep pace are seldom this far apart, and the daemon pauses one that is farther ahead. */
const HELD_BACK_MILLIS = 60_000;

/** @param {string | null} time */
function momentOf(time) {
  return time ? `${formatMoment(Date.parse(time))} UTC` : "no time yet";
}

/** @param {Feed["partitions"][number]} partition */
function partitionName({ partition, topic }) {
  return topic ? `${partition} of ${topic}` : String(partition);
}

/**
 * The partition that time waits for, if the others are well ahead of it.
 * @param {Feed} feed
 */
function slowPartition({ held_back_by, held_back_in, partitions }) {
  const slow = partitions.find(({ partition, topic }) => partition === held_back_by && topic === held_back_in);
  const times = partitions.flatMap(({ watermark }) => (watermark ? [Date.parse(watermark)] : []));
  const own = slow?.watermark ? Date.parse(slow.watermark) : -Infinity;
  return times.some((time) => time - own >= HELD_BACK_MILLIS) ? slow : undefined;
}

/** @param {Staleness} staleness */
function explainStaleness({ since, feed, fault }) {
  const cause = feed ? `The daemon has no current state (its role is “${feed.role}”).` : `The daemon does not answer (${fault}).`;
  return `${since === undefined ? "" : `Stale since ${formatMoment(since)} UTC: this is the last known state. `}${cause} Trying again…`;
}

/**
 * Shows whether the page can be believed, and whether anything needs a look.
 * @param {State | undefined} state
 * @param {Staleness | undefined} staleness
 * @param {number} broken how many groups are
 */
export function showHealth(state, staleness, broken) {
  const feed = staleness ? staleness.feed : state?.feed;
  const troubles = feed?.troubles ?? [];
  const role = `${feed?.role ?? "no answer"}${troubles.length > 0 ? ", in trouble" : ""}`;
  const warning = broken > 0 ? `⚠ ${formatCount(broken)} broken` : "";
  document.title = [staleness && "Stale", warning, "Convoys"].filter(Boolean).join(" · ");
  document.body.classList.toggle("stale", Boolean(staleness));
  document.querySelector("header")?.classList.toggle("troubled", troubles.length > 0);
  showText("subtitle", [staleness && "stale", role, momentOf(state?.feed.time ?? null)].filter(Boolean).join(" · "));
  showText("broken", warning);
  showText("alarm", staleness ? explainStaleness(staleness) : "");
  showText("trouble", troubles.join(" "));
  showText("advice", feed?.advice ? `${feed.advice}.` : "");
  showText("list-tab", staleness ? "Last known" : "Open now");
}

/**
 * @param {State} state
 * @param {number} journeys how many the page lists
 */
export function showFeed(state, journeys) {
  const { time, wait, reports, partitions, dropped } = state.feed;
  const reasons = Object.entries(dropped).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);
  /** @type {[string, string][]} */
  const drops = reasons.map(([reason, count]) => [reason.replaceAll("_", " "), formatCount(count)]);
  const unread = partitions.reduce((sum, { lag }) => sum + (lag ?? 0), 0);
  const hasAlerts = state.journey_count !== null;
  const slow = slowPartition(state.feed);
  showTerms("totals", [
    ["journeys", formatCount(state.journey_count ?? journeys)],
    !hasAlerts && ["open convoys", formatCount(state.open_count)],
    ["objects", formatCount(state.object_count)],
    ["reports", formatCount(reports)],
  ]);
  showTerms("feed", [
    ["Time has come to", momentOf(time)],
    !hasAlerts && state.open.length > 0 && ["Convoys are as of", momentOf(state.open[0].time)],
    wait ? ["Exact events wait", wait] : false,
    slow && ["Held back by", `partition ${partitionName(slow)}`],
    partitions.length > 0 && ["Still to read", counted(unread, "message")],
    ["Dropped", drops.slice(0, 3).map(([reason, count]) => `${count} ${reason}`).join(", ") || "nothing"],
  ]);
  showText("partitions-title", partitions.length > 0 ? "Partitions" : "");
  showTerms(
    "partitions",
    partitions.map((it) => [
      `Partition ${partitionName(it)}`,
      [momentOf(it.watermark), it.lag ? `${formatCount(it.lag)} to read` : "", it.idle ? "idle" : ""].filter(Boolean).join(" · "),
    ]),
  );
  showTerms("dropped", drops.length > 0 ? drops : [["For any reason", "0"]]);
  showTerms("settings", state.settings);
  const [shown, all, noun] = hasAlerts ? [journeys, state.journey_count ?? 0, "journeys"] : [state.open.length, state.open_count, "convoys"];
  const notes = [
    shown < all && `Only ${formatCount(shown)} ${noun} are shown: the broken and the farthest-travelled.`,
    state.is_sampled && `The map shows a sample of ${counted(state.objects.length, "object")}.`,
  ];
  showText("notes", notes.filter(Boolean).join(" "));
}
