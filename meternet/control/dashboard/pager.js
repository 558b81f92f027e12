// Shows a long list a page at a time.

import { button } from "./controls.js";
import { h, say } from "./dom.js";
import { number } from "./format.js";

export class Pager {
  #page = 0;
  #items = [];
  #size;
  #showPage;
  #place = h("span.note");
  #back = button("Previous", () => this.turnTo(this.#page - 1));
  #on = button("Next", () => this.turnTo(this.#page + 1));
  element = h("div.pager", { hidden: true }, this.#place, this.#back, this.#on);

  constructor(size, showPage) {
    this.#size = size;
    this.#showPage = showPage;
  }

  show(items) {
    this.#items = items;
    this.turnTo(this.#page);
  }

  turnTo(page) {
    const total = this.#items.length;
    const last = Math.max(Math.ceil(total / this.#size) - 1, 0);
    this.#page = Math.min(page, last);
    const start = this.#page * this.#size;
    const shown = this.#items.slice(start, start + this.#size);
    this.element.hidden = last === 0;
    this.#back.disabled = this.#page === 0;
    this.#on.disabled = this.#page === last;
    say(this.#place, `${number(start + 1)} to ${number(start + shown.length)} of ${number(total)}`);
    this.#showPage(shown);
  }
}
