// The last minute of something that comes about once a second.

export const HISTORY_S = 60;
const LONGEST_PAUSE_S = 8;

export class Recent {
  #samples = [];

  /** After a pause, as when the connection was lost, it leaves a gap. */
  add(value, now = performance.now() / 1000) {
    const [before] = this.#samples.at(-1) ?? [now];
    if (now - before > LONGEST_PAUSE_S) this.#samples.push([before, null]);
    this.#samples = [...this.#samples.filter(([at]) => at >= now - HISTORY_S), [now, value]];
    return this;
  }

  /** As `[seconds from the latest, figure]`. */
  points(figureOf = (value) => value) {
    const [now] = this.#samples.at(-1) ?? [];
    return this.#samples.map(([at, value]) => [at - now, value == null ? null : figureOf(value)]);
  }
}
