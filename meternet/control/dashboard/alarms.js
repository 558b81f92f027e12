// The user's limits on meters. They are checked while this tab is open, whatever is picked.

import { Refusal } from "./connection.js";
import { say } from "./dom.js";
import { some, volts, watts } from "./format.js";

const MOST_WATCHED = 25;

/** It tells of each "change". Limits are `{powerAbove, voltageBelow, voltageAbove}`, or null. */
export class Alarms extends EventTarget {
  #watches = new Map();
  #connection;
  #storageKey;

  /** They outlast a reload of the page, for as long as the testbed has this `identity`. */
  constructor(connection, identity) {
    super();
    this.#connection = connection;
    this.#storageKey = `alarms ${identity}`;
    const stored = JSON.parse(storage()?.getItem(this.#storageKey) ?? "[]");
    for (const [meter, limits] of stored) this.set(meter, limits);
  }

  limitsOf(meter) {
    return this.#watches.get(meter)?.limits;
  }

  /** `{breach, problem}`: why it rings, and why it could not be checked. */
  verdictOn(meter) {
    return this.#watches.get(meter)?.verdict;
  }

  isRinging(meter) {
    return Boolean(this.verdictOn(meter)?.breach);
  }

  set(meter, limits) {
    if (!this.#watches.has(meter) && this.#watches.size >= MOST_WATCHED) {
      throw new Refusal(`At most ${MOST_WATCHED} meters can have an alarm; clear one first.`);
    }
    this.#watches.get(meter)?.life.abort();
    const watch = { limits, life: new AbortController() };
    this.#watches.set(meter, watch);
    const judge = (verdict) => {
      watch.verdict = verdict;
      this.#announce();
    };
    const take = (values) => judge({ breach: breachOf(limits, values) });
    const refused = (problem) => judge({ problem });
    const { signal } = watch.life;
    this.#connection.poll("inspectNode", { node: meter }, { take, refused, signal });
    this.#keep();
  }

  clear(meter) {
    this.#watches.get(meter)?.life.abort();
    this.#watches.delete(meter);
    this.#keep();
  }

  #keep() {
    const limits = [...this.#watches].map(([meter, watch]) => [meter, watch.limits]);
    storage()?.setItem(this.#storageKey, JSON.stringify(limits));
    this.#announce();
  }

  #announce() {
    const ringing = [...this.#watches.keys()].filter((meter) => this.isRinging(meter));
    const sentences = ringing.map((meter) => `${meter} (${this.verdictOn(meter).breach})`);
    const banner = document.getElementById("alarms");
    say(banner, ringing.length ? `Alarm: ${some(sentences, 3)}` : "");
    banner.hidden = !ringing.length;
    this.dispatchEvent(new Event("change"));
  }
}

// It names the limit and not the reading, or a screen reader would announce it each second.
function breachOf({ powerAbove, voltageBelow, voltageAbove }, { powerW, voltageV }) {
  const breaches = [
    powerW > (powerAbove ?? Infinity) && `power above ${watts(powerAbove)}`,
    voltageV < (voltageBelow ?? -Infinity) && `voltage below ${volts(voltageBelow)}`,
    voltageV > (voltageAbove ?? Infinity) && `voltage above ${volts(voltageAbove)}`,
  ];
  return breaches.filter(Boolean).join(", ");
}

function storage() {
  try {
    return sessionStorage;
  } catch {
    return null; // The browser is set to keep no data of sites.
  }
}
