// A table that sorts, opens a row into its children, and shows long lists a page at a time.

import { button, element, keyed, patch } from "./dom.js";
import { formatCount } from "./format.js";

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => string | Node} cell
 * @property {(row: Row) => number} key what it sorts by
 * @property {boolean} [ascending] whether the first click sorts from the least
 */

/**
 * @template Row
 * @typedef {object} TableOptions
 * @property {Column<Row>[]} columns
 * @property {number} sortedBy the column that it starts sorted by
 * @property {(row: Row) => string} caption a line under the cells
 * @property {(row: Row) => string} [note] a line above the caption
 * @property {(row: Row) => number} [urgency] a row that has any is marked, and comes first in every order
 * @property {(row: Row) => boolean} isSelected
 * @property {(row: Row) => void} pick
 * @property {(row: Row) => Row[]} [children] the rows that a click opens it into
 */

const PAGE = 50;
const CHILD_PAGE = 8;

/** @template {{ key: string }} Row */
export class Table {
  /**
   * @param {HTMLElement} container
   * @param {TableOptions<Row>} options
   */
  constructor(container, options) {
    this.container = container;
    this.options = options;
    this.column = options.columns[options.sortedBy];
    this.ascending = this.column.ascending ?? false;
    /** @type {Row[]} */
    this.rows = [];
    this.emptyText = "";
    this.openKey = "";
    /** @type {Map<string, number>} how many rows show under each parent's key; the top level's is "" */
    this.limits = new Map();
    // Rows keep their places while one is pressed, or the click would end on another.
    this.isPressed = false;
    container.addEventListener("pointerdown", (event) => (this.isPressed = event.button === 0));
    for (const release of ["pointerup", "pointercancel", "contextmenu"]) {
      addEventListener(release, () => {
        if (this.isPressed) setTimeout(() => this.render());
        this.isPressed = false;
      });
    }
  }

  /**
   * @param {Row[]} rows
   * @param {string} emptyText
   */
  show(rows, emptyText) {
    Object.assign(this, { rows, emptyText });
    this.render();
  }

  render() {
    if (this.isPressed) return;
    if (this.rows.length === 0) return patch(this.container, [element("p", "empty", this.emptyText)]);
    const head = element("thead", "", element("tr", "", ...this.options.columns.map((column) => this.heading(column))));
    patch(this.container, [element("table", "rows", head, ...this.list(this.rows, ""))]);
  }

  /** @param {Column<Row>} column */
  heading(column) {
    const sort = () => {
      this.ascending = column === this.column ? !this.ascending : (column.ascending ?? false);
      this.column = column;
      this.render();
    };
    const cell = element("th", "", button(column.title, sort));
    if (column === this.column) cell.ariaSort = this.ascending ? "ascending" : "descending";
    return cell;
  }

  /**
   * @param {Row[]} rows
   * @param {string} parent
   * @returns {HTMLElement[]}
   */
  list(rows, parent) {
    const { key } = this.column;
    const { urgency = () => 0 } = this.options;
    const sorted = rows.toSorted((a, b) => urgency(b) - urgency(a) || (this.ascending ? key(a) - key(b) : key(b) - key(a)));
    const limit = this.limits.get(parent) ?? (parent ? CHILD_PAGE : PAGE);
    // A row that was selected on the map shows even if its page does not.
    const shown = sorted.filter((row, index) => index < limit || this.options.isSelected(row));
    const bodies = shown.flatMap((row) => [
      this.body(row, parent ? "row child" : "row"),
      ...(row.key === this.openKey ? this.list(this.options.children?.(row) ?? [], row.key) : []),
    ]);
    if (shown.length < rows.length) {
      const more = button(`Show more (${formatCount(rows.length - shown.length)} left)`, () => {
        this.limits.set(parent, limit + 2 * PAGE);
        this.render();
      });
      bodies.push(element("tbody", parent ? "more child" : "more", this.wideRow(more)));
    }
    return bodies;
  }

  /**
   * @param {Row} row
   * @param {string} className
   */
  body(row, className) {
    const { columns, caption, note, urgency, children, isSelected, pick } = this.options;
    const cells = element("tr", "", ...columns.map((column) => element("td", "", column.cell(row))));
    const lines = this.wideRow(element("div", "note", note?.(row) ?? ""), element("div", "caption", caption(row)));
    const body = keyed(row.key, element("tbody", className, cells, lines));
    body.classList.toggle("selected", isSelected(row));
    body.classList.toggle("broken", Boolean(urgency?.(row)));
    body.tabIndex = 0;
    const opens = Boolean(children?.(row).length);
    if (opens) body.ariaExpanded = String(row.key === this.openKey);
    const choose = () => {
      if (opens) this.openKey = row.key === this.openKey ? "" : row.key;
      pick(row);
    };
    body.onclick = choose;
    body.onkeydown = (event) => {
      if (event.key === "Enter") choose();
    };
    return body;
  }

  /** @param {Node[]} content */
  wideRow(...content) {
    return element("tr", "", Object.assign(element("td", "", ...content), { colSpan: this.options.columns.length }));
  }
}
