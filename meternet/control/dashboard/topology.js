// The picture of the network. It is built once; after that only what changes is touched.

import { h, set } from "./dom.js";
import { MOST_NUMBERED, groupBox } from "./group_box.js";
import { linkBox } from "./link_box.js";
import { search } from "./search.js";
import { depthOf, forest } from "./tree.js";

// What a tree needs to lie on its side: for each link with the group before it, and for the leaves.
const LEVEL_PX = 315;
const LEAVES_PX = 170;
const FEW_LINKS = 6;

const LEGEND = {
  running: "in a step",
  failed: "failed it",
  cut: "link cut",
  off: "off",
  dead: "dead",
  alarm: "alarm",
};

export function topology(network, steps, alarms) {
  const buttons = new Map();
  const finder = search(network, paint);
  const trees = forest(network.nodes, network.links);
  const branch = ({ link, tree }) => h("div.branch", linkBox(network, link.name), drawn(tree));
  const drawn = (tree) =>
    h(
      "div.tree",
      groupBox(tree, (node, button) => buttons.set(node, { button })),
      tree.branches?.length > 0 && h("div.branches", tree.branches.map(branch)),
    );
  const diagram = h("div.diagram.live", { onclick: pick }, trees.map(drawn));
  diagram.classList.toggle("crowded", network.links.size > FEW_LINKS);

  function pick({ target }) {
    const { node, link } = target.closest("[data-node], [data-link]")?.dataset ?? {};
    if (node ?? link) network.pick(node ? { node } : { link });
  }

  function paint() {
    const picked = network.picked;
    for (const [node, shown] of buttons) {
      const operation = steps.operations.get(node.name);
      const look = {
        marks: [
          node.state !== "up" && node.state,
          network.cutOff.has(node.name) && "cut",
          alarms.isRinging(node.name) && "alarm",
          operation?.state,
        ].filter(Boolean),
        done: operation?.state === "running" ? Math.round(operation.done * 100) : 0,
        isPicked: node === picked.node,
        isFound: finder.finds(node),
      };
      const key = JSON.stringify(look);
      if (key !== shown.key) dress(shown.button, node.name, look);
      shown.key = key;
    }
    for (const box of diagram.querySelectorAll("[data-link]")) {
      set(box, "aria-pressed", String(box.dataset.link === picked.link?.name));
    }
  }

  const isLarge = diagram.querySelectorAll(".cell").length > 3 * MOST_NUMBERED;
  const neededPx = Math.max(...trees.map(depthOf)) * LEVEL_PX + LEAVES_PX;
  const turn = () => set(diagram, "data-across", !isLarge && diagram.clientWidth >= neededPx);
  new ResizeObserver(() => requestAnimationFrame(turn)).observe(diagram);

  for (const event of ["counters", "links", "pick"]) network.on(event, paint);
  steps.addEventListener("operations", paint);
  alarms.addEventListener("change", paint);
  paint();

  const key = ([mark, text]) => h("span", h("i.cell", { "data-marks": mark }), text);
  const legend = h("p.keys.note", { "data-kind": "meter" }, Object.entries(LEGEND).map(key));
  legend.append(h("span.earlier", "measured earlier"));
  const heading = h("div.heading", h("h2", "Topology"), finder.field);
  return h("section.card", { id: "topology" }, heading, finder.results, diagram, legend);
}

function dress(button, name, { marks, done, isPicked, isFound }) {
  const words = marks.filter((mark) => mark in LEGEND).map((mark) => LEGEND[mark]);
  const label = [name, ...words, ...(done ? [`${done}%`] : [])].join(", ");
  set(button, "data-marks", marks.join(" "));
  set(button, "title", label);
  set(button, "aria-label", label);
  set(button, "aria-pressed", String(isPicked));
  button.classList.toggle("dimmed", !isFound);
  button.style.setProperty("--done", `${done}%`);
}
