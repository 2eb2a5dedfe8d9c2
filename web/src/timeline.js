// Who was in a journey when: a lane for each member.

import { byId, element } from "./dom.js";
import { formatCount, formatMoment, formatTime } from "./format.js";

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
    bar.title = `${formatMoment(start)} to ${formatMoment(end)}`;
    return bar;
  }

  /**
   * @param {Journey} journey
   * @param {Convoy | undefined} convoy stands out, with its members on top
   */
  show(journey, convoy) {
    this.span = journey;
    /** @type {Map<number, HTMLElement[]>} */
    const lanes = new Map(convoy?.members.map((member) => [member, [this.bar("stay chosen", convoy)]]));
    for (const [member, start, end] of journey.stays) {
      const bars = lanes.get(member) ?? [];
      lanes.set(member, [this.bar(convoy ? "stay faint" : "stay", { start, end }), ...bars]);
    }
    const rows = [...lanes].slice(0, MOST_LANES).map(([member, bars]) => {
      const title = this.nameOf(member, journey);
      const name = Object.assign(element("span", "name", title), { title });
      return element("div", "lane", name, element("span", "bars", ...bars));
    });
    if (lanes.size > MOST_LANES) rows.push(element("div", "lane", `and ${formatCount(lanes.size - MOST_LANES)} more`));
    const overlay = element("div", "overlay", this.cursor);
    const length = journey.end - journey.start;
    byId("lanes").replaceChildren(element("div", lanes.size > 8 ? "sheet many" : "sheet", ...rows, overlay));
    byId("lanes").scrollTop = 0;
    byId("lanes").onclick = (event) => {
      const { left, width } = overlay.getBoundingClientRect();
      if (event.clientX >= left) this.seek(journey.start + Math.min(1, (event.clientX - left) / width) * length);
    };
    byId("axis").replaceChildren(
      ...[0, 0.5, 1].map((share) => element("span", "", formatTime(journey.start + share * length, length))),
    );
    const longest = journey.members.reduce((most, member) => Math.max(most, this.nameOf(member, journey).length), 2);
    byId("timeline").style.setProperty("--names", `min(30vw, ${8 * Math.min(longest, 24) + 16}px)`);
    byId("timeline").style.setProperty("--colour", journey.colour);
  }

  /** @param {number} time */
  showTime(time) {
    this.cursor.hidden = time < this.span.start || time > this.span.end;
    this.cursor.style.left = `${this.percent(time)}%`;
  }
}
