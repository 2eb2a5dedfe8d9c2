// Who was in a journey when: a lane for each member.

import { byId, element } from "./dom.js";
import { formatCount, formatTime } from "./format.js";

/** @import { Span } from "./player.js" */
/** @import { Convoy, Journey } from "./report.js" */

const MOST_LANES = 500;

export class Timeline {
  /**
   * @param {(member: number, journey: Journey) => string} nameOf
   * @param {(time: number) => void} seek
   */
  constructor(nameOf, seek) {
    this.nameOf = nameOf;
    this.seek = seek;
    /** @type {Span} */
    this.span = { start: 0, end: 0 };
    this.cursor = element("i", "cursor");
  }

  /** @param {number} time */
  percent(time) {
    return (100 * (time - this.span.start)) / (this.span.end - this.span.start || 1);
  }

  /**
   * @param {string} className
   * @param {Span} span
   */
  bar(className, { start, end }) {
    const bar = element("i", className);
    bar.style.left = `${this.percent(start)}%`;
    bar.style.width = `${this.percent(end) - this.percent(start)}%`;
    return bar;
  }

  /**
   * @param {Journey} journey
   * @param {Convoy | undefined} convoy stands out, with its members on top
   */
  show(journey, convoy) {
    this.span = journey;
    const length = journey.end - journey.start;
    const written = (/** @type {Span} */ { start, end }) => `${formatTime(start, length)} – ${formatTime(end, length)}`;
    const chosen = new Set(convoy?.members);
    /** @type {Map<number, Span[]>} */
    const lanes = new Map([...chosen].map((member) => [member, []]));
    for (const [member, start, end] of journey.stays) lanes.set(member, [...(lanes.get(member) ?? []), { start, end }]);
    const rows = [...lanes].slice(0, MOST_LANES).map(([member, stays]) => {
      const title = this.nameOf(member, journey);
      const name = Object.assign(element("span", "name", title), { title });
      const bars = stays.map((stay) => this.bar(convoy ? "stay faint" : "stay", stay));
      if (convoy && chosen.has(member)) bars.push(this.bar("stay chosen", convoy));
      const times = stays.map((stay) => element("span", "", written(stay)));
      return element("div", "lane", name, element("span", "bars", ...bars), element("span", "times", ...times));
    });
    if (lanes.size > MOST_LANES) rows.push(element("div", "", `and ${formatCount(lanes.size - MOST_LANES)} more`));
    const overlay = element("div", "overlay", this.cursor);
    byId("lanes").replaceChildren(element("div", "sheet", ...rows, overlay));
    byId("lanes").scrollTop = 0;
    byId("lanes").onclick = (event) => {
      const { left, width } = overlay.getBoundingClientRect();
      const share = (event.clientX - left) / width;
      if (share >= 0 && share <= 1) this.seek(journey.start + share * length);
    };
    byId("axis").replaceChildren(
      ...[0, 0.5, 1].map((share) => element("span", "", formatTime(journey.start + share * length, length))),
    );
    const longest = journey.members.reduce((most, member) => Math.max(most, this.nameOf(member, journey).length), 2);
    byId("timeline").style.setProperty("--names", `min(30vw, ${8 * Math.min(longest, 24) + 16}px)`);
    byId("timeline").style.setProperty("--times", `${7 * written(journey).length + 8}px`);
    byId("timeline").style.setProperty("--colour", journey.colour);
  }

  /** @param {number} time */
  showTime(time) {
    this.cursor.hidden = time < this.span.start || time > this.span.end;
    this.cursor.style.left = `${this.percent(time)}%`;
  }
}
