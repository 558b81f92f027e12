// One node at length: what any node has, around what a meter or an AP has.

import { apView } from "./ap_view.js";
import { Outcome, button, field, form, given } from "./controls.js";
import { h, say, sayIn } from "./dom.js";
import { KINDS } from "./format.js";
import { meterView } from "./meter_view.js";

const VIEWS = { meter: meterView, ap: apView };
const TONES = { up: "good", off: "doubt", dead: "bad" };

export function nodePanel(testbed, node, signal) {
  const { network, state } = testbed;
  const badge = h("span.badge.live");
  const showState = () => sayIn(TONES[node.state], badge, node.state);
  showState();
  network.on("counters", showState, signal);

  const facts = [KINDS[node.kind], node.protocol, node.mode, node.address].filter(Boolean);
  const holdsIt = (link) => link.pairs.some((pair) => pair.includes(node.name));
  const toLink = ({ name }) => button(name, () => network.pick({ link: name, node: node.name }));
  const links = [...network.links.values()].filter(holdsIt).map(toLink);
  return h(
    "div",
    h("div.heading", h("h2", node.name), badge),
    h("p.note", facts.join(" · ")),
    node.kind in VIEWS && inspected(testbed, node, signal),
    h("h3", links.length === 1 ? "Its link" : "Its links"),
    h("div.buttons", links),
    !state.readOnly && restartForm(testbed, node),
  );
}

function inspected(testbed, node, signal) {
  const view = VIEWS[node.kind](testbed, node, signal);
  const problem = h("p.outcome.doubt", { role: "status" });
  const show = (answer, why) => {
    say(problem, why);
    view.show(answer);
  };
  const [take, refused] = [(answer) => show(answer, ""), (why) => show(null, why)];
  testbed.connection.poll("inspectNode", { node: node.name }, { take, refused, signal });
  return [problem, view.element];
}

function restartForm({ connection }, node) {
  const length = field("Off for", { value: "5s" });
  const outcome = new Outcome();
  const restart = () =>
    outcome.of("Switching off", async () => {
      const payload = given({ node: node.name, for: length.text() });
      return (await connection.call("restartNode", payload)).what;
    });
  const row = h("div.fields", length.element, h("button", "Restart"));
  return form("Restart the node", restart, h("h3", "Power"), row, outcome.element);
}
