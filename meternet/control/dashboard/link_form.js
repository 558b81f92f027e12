// Changing, cutting and restoring a link, whole or for some of its nodes.

import { Refusal } from "./connection.js";
import { Outcome, button, choice, field, form, given, namesIn } from "./controls.js";
import { h, set } from "./dom.js";

const SETTINGS = { delay: "Delay", jitter: "Jitter", loss: "Loss", rate: "Rate", queue: "Queue" };

export function linkForm({ connection, network }, name, node, signal) {
  const fields = Object.entries(SETTINGS).map(([key, label]) => [key, field(label)]);
  const way = choice("Direction", { both: "both", down: "down", up: "up" });
  const nodes = field("Only for", { placeholder: "every node", value: node?.name });
  const length = field("Lasting", { placeholder: "until changed" });
  const outcome = new Outcome();

  // What is in force is each field's placeholder, so that no update can wipe what is typed.
  function hint() {
    const link = network.links.get(name);
    const holdsNode = ({ pairs }) => pairs.some((at) => link.pairs[at].includes(nodes.text()));
    const inForce = link.exceptions.find(holdsNode) ?? link;
    const ways = way.text() === "both" ? ["down", "up"] : [way.text()];
    for (const [key, { input }] of fields) {
      set(input, "placeholder", [...new Set(ways.map((each) => inForce[each][key]))].join("/"));
    }
  }

  async function send(procedure, payload) {
    const aim = given({ link: name, node: nodes.text() && namesIn(nodes.text()) });
    const { what } = await connection.call(procedure, { ...aim, ...payload });
    return what;
  }

  const lasting = () => given({ for: length.text() });
  const cut = () => outcome.of("Cutting", () => send("cutLink", lasting()));
  const restore = () => outcome.of("Restoring", () => send("restoreLink", {}));
  const change = () =>
    outcome.of("Changing", async () => {
      const typed = given(Object.fromEntries(fields.map(([key, each]) => [key, each.text()])));
      if (!Object.keys(typed).length) throw new Refusal("Type a new setting first.");
      const settings = way.text() === "both" ? typed : { [way.text()]: typed };
      const what = await send("changeLink", { set: settings, ...lasting() });
      for (const [key, each] of fields) if (each.text() === typed[key]) each.input.value = "";
      return what;
    });

  hint();
  network.on("links", hint, signal);
  return form(
    "Change the link",
    change,
    { oninput: hint },
    h("div.fields.thirds", fields.map(([, each]) => each.element), way.element),
    h("div.fields", nodes.element, length.element),
    h("div.buttons", h("button.primary", "Apply"), button("Cut", cut), button("Restore", restore)),
    outcome.element,
  );
}
