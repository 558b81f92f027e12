// The steps so far, and the operations of the one that is shown.
// It tells of "list" and of "operations".

export class Steps extends EventTarget {
  shown = null;
  operations = new Map();
  #all = new Map();
  #connection;
  #wanted = null;
  #isPinned = false;
  #isAsking = false;

  constructor(connection) {
    super();
    this.#connection = connection;
  }

  get newestFirst() {
    return [...this.#all.values()].sort((a, b) => b.number - a.number);
  }

  async load() {
    this.#merge((await this.#connection.call("listSteps")).steps);
  }

  /** The feed has only the running and the latest, so others may have come or ended unseen. */
  count(steps) {
    this.#merge(steps);
    const told = new Set(steps.map((step) => step.number));
    const all = this.newestFirst;
    const hasGaps = all.length > 0 && all[0].number - all.at(-1).number >= all.length;
    if (hasGaps || all.some((step) => isRunning(step) && !told.has(step.number))) {
      this.load().catch(() => {}); // The next count tries again.
    }
  }

  /** Unless it `isPinned`, once it has ended a later step takes its place. */
  show(step, isPinned) {
    [this.#wanted, this.#isPinned] = [step.number, isPinned];
    this.#merge(this.#all.has(step.number) ? [] : [step]);
  }

  #merge(steps) {
    const mayFollow = (step) => step.parent == null && step.number > (this.#wanted ?? -1);
    const newest = steps.findLast((step) => mayFollow(step) && !this.#all.has(step.number));
    for (const step of steps) this.#all.set(step.number, step);
    if (!this.#isPinned && !isRunning(this.#all.get(this.#wanted))) {
      const next = this.newestFirst.find((step) => mayFollow(step) && isRunning(step)) ?? newest;
      this.#wanted = next?.number ?? this.#wanted;
    }
    this.dispatchEvent(new Event("list"));
    this.#ask();
  }

  async #ask() {
    const number = this.#wanted;
    const isFinal = this.shown?.number === number && !isRunning(this.shown);
    if (number === null || isFinal || this.#isAsking) return;
    this.#isAsking = true;
    const answer = await this.#connection.call("showStep", { number }).catch(() => null);
    this.#isAsking = false;
    if (!answer) return;
    this.shown = answer.step;
    // Of a node's operations in parallel steps, the one that says most comes last, and stays.
    const byRank = operationsOf(this.shown).sort((a, b) => RANKS[a.state] - RANKS[b.state]);
    this.operations = new Map(byRank.map((operation) => [operation.target, operation]));
    this.dispatchEvent(new Event("operations"));
    if (number !== this.#wanted) this.#ask();
  }
}

const RANKS = { ok: 0, waiting: 1, running: 2, failed: 3 };

const isRunning = (step) => step?.state === "running";

/** With those of the steps inside it. Each has its `step`. */
export const operationsOf = (step) => [
  ...(step.operations ?? []).map((operation) => ({ ...operation, step })),
  ...(step.steps ?? []).flatMap(operationsOf),
];
