// The search box, and what it finds.

import { control } from "./dom.js";
import { SHORT_ID } from "./format.js";

const MOST_IN_CAPTION = 16;

class Search {
  box = control("search", HTMLInputElement);
  typed = "";
  wanted = "";

  /** @param {string} text */
  type(text) {
    if (this.box.value !== text) this.box.value = text;
    this.typed = text.trim();
    this.wanted = this.typed.toLowerCase();
  }

  /** @param {() => void} changed */
  onInput(changed) {
    this.box.oninput = () => {
      this.type(this.box.value);
      changed();
    };
  }

  /** @param {string} name */
  matches(name) {
    return name.toLowerCase().includes(this.wanted);
  }

  /**
   * A group's own id counts only from its start and at length, since a few digits are in many an id by chance.
   * @param {string} id
   * @param {string[]} names of its members
   */
  finds(id, names) {
    return !this.wanted || (this.wanted.length >= SHORT_ID && id.startsWith(this.wanted)) || names.some((name) => this.matches(name));
  }

  /**
   * The first few names, with those that were searched for in front.
   * @param {string[]} names
   */
  caption(names) {
    return names.toSorted((a, b) => Number(this.matches(b)) - Number(this.matches(a))).slice(0, MOST_IN_CAPTION).join(", ");
  }
}

export const search = new Search();
