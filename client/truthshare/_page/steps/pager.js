// A table that shows one page of its rows at a time, so that any number of them stays quick.

import { figure } from "../formats/text.js";
import { button, byId, element } from "./dom.js";

export class Pager {
  #items = [];
  #first = 0;

  /** Fills the body of the table `id`. `cellsOf` gives the contents of one item's row. */
  constructor(id, pageLength, cellsOf) {
    this.body = byId(id).tBodies[0];
    this.pageLength = pageLength;
    this.cellsOf = cellsOf;
    this.position = element("span", { role: "status" });
    this.previous = button("Previous rows", () => this.turn(-1));
    this.next = button("Next rows", () => this.turn(1));
    this.controls = element("div", { className: "pager" }, this.previous, this.position, this.next);
    byId(id).after(this.controls);
  }

  /** Stays on the same page, if the new items reach that far. */
  show(items, { fromStart = false } = {}) {
    this.#items = items;
    if (fromStart || this.#first >= items.length) this.#first = 0;
    const page = items.slice(this.#first, this.#first + this.pageLength);
    this.body.replaceChildren(...page.map((item) => this.#rowOf(item)));
    const end = this.#first + page.length;
    this.position.textContent = `${figure(this.#first + 1)} to ${figure(end)} of ${figure(items.length)}`;
    this.controls.hidden = items.length <= this.pageLength;
    // A button that is really disabled would lose the keyboard's focus.
    this.previous.ariaDisabled = String(this.#first === 0);
    this.next.ariaDisabled = String(end === items.length);
  }

  /** Goes a page on or back. Says whether there was one. */
  turn(pages) {
    const first = this.#first + pages * this.pageLength;
    if (first < 0 || first >= this.#items.length) return false;
    this.#first = first;
    this.show(this.#items);
    return true;
  }

  #rowOf(item) {
    const [title, ...others] = this.cellsOf(item);
    const cells = others.map((content) => element("td", {}, content));
    return element("tr", {}, element("th", { scope: "row" }, title), ...cells);
  }
}
