// Finding a node by a part of its name, or by its address.

import { button, form, searchField } from "./controls.js";
import { h } from "./dom.js";
import { counted } from "./format.js";

const MOST_LISTED = 8;

export function search(network, changed) {
  const typed = searchField("Find a node", oninput);
  const results = h("p.results", { role: "status" });
  let [wanted, found] = ["", []];

  const isExactly = (node) => node.name.toLowerCase() === wanted || node.address === wanted;
  const finds = (node) => node.name.toLowerCase().includes(wanted) || isExactly(node);
  const pick = (node) => node && network.pick({ node: node.name });

  function oninput() {
    wanted = typed.wanted();
    found = wanted ? [...network.nodes.values()].filter(finds) : [];
    const listed = found.slice(0, MOST_LISTED).map((node) => button(node.name, () => pick(node)));
    const count = h("span.note", `${counted(found.length, "node")} found`);
    results.replaceChildren(...(wanted ? [count, ...listed] : []));
    changed();
  }

  const field = form("Search", () => pick(found.find(isExactly) ?? found[0]), typed.input);
  return { field, results, finds };
}
