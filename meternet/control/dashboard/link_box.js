// A link in the topology: how it is set, and what it carried in the last second.

import { sparkline } from "./chart.js";
import { h, say, sayIn, set } from "./dom.js";
import { milliseconds, number, rate, share } from "./format.js";

export const WAYS = ["down", "up"];

const FIGURES = {
  load: (flow) => rate(flow.bitsPerS),
  loss: (flow) => share(flow.loss),
  transit: (flow) => milliseconds(flow.transitMs),
};

export function linkBox(network, name) {
  const [settings, flag, spark] = [h("small.settings"), h("span.badge"), sparkline()];
  const readings = [];
  const row = ([figure, read]) => [
    h("small", figure),
    ...WAYS.map((way) => {
      const cell = h("span", { "data-figure": `${way} ${figure}` }, "–");
      readings.push((counts) => say(cell, read(counts[way])));
      return cell;
    }),
  ];
  const heads = [h("span"), h("small.first", "down"), h("small.second", "up")];
  const element = h(
    "button.box.link",
    { type: "button", "data-link": name },
    h("span.title", h("b", name), flag),
    settings,
    spark.element,
    h("span.figures", heads, Object.entries(FIGURES).flatMap(row)),
  );

  function showSettings() {
    const link = network.links.get(name);
    const isCut = link.cut.length === link.pairs.length;
    say(settings, summary(link));
    sayIn("bad", flag, isCut ? "cut" : `${number(link.cut.length)} cut`);
    flag.hidden = !link.cut.length;
    set(element, "data-cut", isCut);
  }

  showSettings();
  network.on("links", showSettings);
  network.on("counters", () => {
    for (const read of readings) read(network.counters.links[name]);
    spark.show(WAYS.map((way) => network.series(name, way, "bitsPerS")));
  });
  return element;
}

function summary({ down, up, exceptions }) {
  const both = (key) => (down[key] === up[key] ? down[key] : `${down[key]}/${up[key]}`);
  const isSet = (key) => parseFloat(down[key]) > 0 || parseFloat(up[key]) > 0;
  const parts = [
    isSet("rate") && both("rate"),
    isSet("delay") && both("delay"),
    isSet("loss") && `${both("loss")}\u00a0loss`,
  ].filter(Boolean);
  const others = exceptions.reduce((count, each) => count + each.pairs.length, 0);
  const differing = others ? `; ${number(others)}\u00a0otherwise` : "";
  return (parts.join(", ") || "no delay, loss or limit") + differing;
}
