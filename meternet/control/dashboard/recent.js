// The last minute of a figure that the page asks for again and again.

import { HISTORY_S } from "./network.js";

export class Recent {
  #samples = [];

  /** Gives all of them, as `[seconds from now, value]`. */
  add(value) {
    const now = performance.now() / 1000;
    this.#samples = [...this.#samples.filter(([at]) => at >= now - HISTORY_S), [now, value]];
    return this.#samples.map(([at, each]) => [at - now, each]);
  }
}
