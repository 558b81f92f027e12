// A group of nodes in the topology: one box for a lone node, or else a cell for each.

import { h } from "./dom.js";
import { KINDS, counted } from "./format.js";
import { groupBy } from "./tree.js";

export const MOST_NUMBERED = 60;

/** `place(node, button)` is told of each node's button. */
export function groupBox({ name, nodes, hubs, isRepeat }, place) {
  if (isRepeat) return h("div.box.repeat", h("b", name), h("small", "drawn elsewhere"));
  const [first] = nodes;
  const detail = first.standsIn ? "own software" : (first.protocol ?? first.mode);
  const nodeButton = (node, selector, ...parts) => {
    const button = h(selector, { type: "button", "data-node": node.name }, ...parts);
    place(node, button);
    return button;
  };
  if (nodes.length === 1) {
    const lines = [h("b", first.name), h("small", detail ?? KINDS[first.kind])];
    return nodeButton(first, "button.box.node", { "data-kind": first.kind }, lines);
  }

  const isNumbered = nodes.length <= MOST_NUMBERED;
  const cell = (node) => {
    const label = isNumbered ? node.name.slice(name.length + 1) : "";
    return nodeButton(node, "button.cell.node", { tabindex: -1 }, label);
  };
  const clusters = [...groupBy(nodes, (node) => hubs.get(node.name))];
  const cluster = ([hub, members]) =>
    h(
      "div.cluster",
      clusters.length > 1 && h("small", hub ? `behind ${hub}` : "others"),
      walkable(h("div.cells", { role: "toolbar", "aria-label": hub ?? name }, members.map(cell))),
    );
  const what = [counted(nodes.length, KINDS[first.kind]), detail].filter(Boolean).join(", ");
  return h(
    `div.box.group.${isNumbered ? "numbered" : "dense"}`,
    { "data-kind": first.kind },
    h("p", h("b", name), " ", h("small", what)),
    h("div.clusters", clusters.map(cluster)),
  );
}

/** Tab stops once in the cells, and the arrow keys go on from there. */
function walkable(grid) {
  const cells = [...grid.children];
  let stop = cells[0];
  stop.tabIndex = 0;
  grid.addEventListener("focusin", ({ target }) => {
    stop.tabIndex = -1;
    stop = target;
    stop.tabIndex = 0;
  });
  grid.addEventListener("keydown", (event) => {
    const place = cells.indexOf(stop);
    const width = cells.filter((cell) => cell.offsetTop === cells[0].offsetTop).length;
    const next = {
      ArrowLeft: place - 1,
      ArrowRight: place + 1,
      ArrowUp: place - width,
      ArrowDown: place + width,
      Home: 0,
      End: cells.length - 1,
    }[event.key];
    if (next === undefined || event.altKey) return;
    event.preventDefault();
    cells[next]?.focus();
  });
  return grid;
}
