// The card beside the topology, which shows the node or link that is picked.

import { h } from "./dom.js";
import { linkPanel } from "./link_panel.js";
import { nodePanel } from "./node_panel.js";

export function inspector(testbed) {
  const { network, state } = testbed;
  const element = h("aside.card", { id: "inspector", "aria-label": "Details", tabindex: -1 });
  let life = new AbortController();

  function show() {
    life.abort();
    life = new AbortController();
    const { node, link } = network.picked;
    if (link) element.replaceChildren(linkPanel(testbed, link.name, node, life.signal));
    else if (node) element.replaceChildren(nodePanel(testbed, node, life.signal));
    else {
      const hint = `Pick a node or a link to see it here${state.readOnly ? "" : " and steer it"}.`;
      element.replaceChildren(h("h2", "Details"), h("p.note", hint));
    }
  }

  show();
  network.on("pick", () => {
    const hadFocus = element.contains(document.activeElement);
    show();
    element.scrollTop = 0;
    if (hadFocus) element.focus({ preventScroll: true });
    // On a narrow screen it is below the topology, and may be out of sight.
    if (element.getBoundingClientRect().top > innerHeight * 0.7) element.scrollIntoView();
  });
  return element;
}
