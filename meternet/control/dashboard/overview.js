// The whole network in five figures.

import { tiles } from "./dom.js";
import { milliseconds, number, rate, stopwatch } from "./format.js";

export function overview(network) {
  const { element, show } = tiles([
    "Running for",
    "Nodes up",
    "Load on all links",
    "Packets lost on links",
    "Engine lateness, p99",
  ]);
  network.on("counters", () => {
    const { elapsedS, links, latenessP99Ms } = network.counters;
    const total = (figure) => Object.values(links).reduce((sum, link) => sum + figure(link), 0);
    const up = [...network.nodes.values()].filter((node) => node.state === "up");
    const [lost, offered] = [total((link) => link.dropped), total((link) => link.packets)];
    show({
      "Running for": stopwatch(elapsedS),
      "Nodes up": `${number(up.length)} of ${number(network.nodes.size)}`,
      "Load on all links": rate(total((link) => link.down.bitsPerS + link.up.bitsPerS)),
      "Packets lost on links": `${number(lost)} of ${number(offered)}`,
      "Engine lateness, p99": milliseconds(latenessP99Ms),
    });
  });
  return element;
}
