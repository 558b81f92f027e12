// Puts together what this kind of testbed has to show, and takes it up on each new connection.

import { Alarms } from "./alarms.js";
import { chargersCard } from "./chargers_card.js";
import { Connection, Refusal, pause } from "./connection.js";
import { h, say } from "./dom.js";
import { inspector } from "./inspector.js";
import { alive, ended, stale } from "./liveness.js";
import { Network } from "./network.js";
import { overview } from "./overview.js";
import { Steps } from "./steps.js";
import { stepsCard } from "./steps_card.js";
import { topology } from "./topology.js";

const MODES = { up: "A live network", run: "A scenario as it runs", chargers: "Charging stations" };

const connection = new Connection();
const main = document.querySelector("main");
const identityOf = (state) => JSON.stringify([state.mode, state.name, state.folder]);
let page;

async function takeUp() {
  const state = await connection.call("testbedState");
  if (page && page.identity !== identityOf(state)) return location.reload();
  if (!page) {
    const show = state.mode === "chargers" ? showChargers : showNetwork;
    page = { identity: identityOf(state), follow: await show(state) };
    document.title = `${state.name} · meternet`;
    say(document.getElementById("name"), state.name);
    say(document.getElementById("mode"), MODES[state.mode] + (state.readOnly ? ", read-only" : ""));
  }
  await page.follow();
}

// Each of these two gives what has to be done on every new connection.

function showChargers(state) {
  main.append(chargersCard(connection, state));
  connection.poll("testbedState", {}, { take: alive, refused: (why) => stale("Failed", why) });
  return () => {};
}

async function showNetwork(state) {
  const network = new Network(connection);
  await network.load();
  const steps = new Steps(connection);
  const alarms = new Alarms(connection, identityOf(state));
  const takesSteps = Boolean(state.takesSteps) && !state.readOnly;
  const testbed = { connection, state, network, steps, alarms, takesSteps };
  const hasChargers = [...network.nodes.values()].some((node) => node.kind === "charger");
  const below = h("div.below", stepsCard(testbed), hasChargers && chargersCard(connection, state));
  document.querySelector("header").append(overview(network));
  main.append(h("div.columns", topology(network, steps, alarms), inspector(testbed), below));
  return async () => {
    await steps.load();
    await connection.follow("subscribeCounters", (counters) => {
      steps.count(counters.steps);
      if (counters.ended) return ended(counters.ended, state.folder);
      network.count(counters);
      alive();
    });
  };
}

// A feed can also end on a sound connection, as when the machine is too busy to count.
connection.addEventListener("open", async () => {
  let isOpen = true;
  connection.addEventListener("close", () => (isOpen = false), { once: true });
  while (isOpen) {
    try {
      return await takeUp();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (isOpen) stale("No news", `No figures come: ${error.message}. Trying again.`);
      await pause();
    }
  }
});
connection.addEventListener("close", () =>
  stale("Not connected", "The connection is lost, or the testbed has ended. Trying again."),
);
connection.open();
