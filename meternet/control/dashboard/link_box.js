// A link in the topology: how it is set, and what it carried in the last second.

import { sparkline } from "./chart.js";
import { h, say, sayIn, set } from "./dom.js";
import { counted, milliseconds, number, rate, share } from "./format.js";

export const WAYS = ["down", "up"];

const FIGURES = {
  load: { key: "bitsPerS", format: rate },
  loss: { key: "loss", format: share },
  transit: { key: "transitMs", format: milliseconds },
};

export function linkBox(network, name) {
  const [settings, flag, spark] = [h("small.settings"), h("span.badge"), sparkline()];
  const readings = [];
  const row = ([figure, { key, format }]) => [
    h("small", figure),
    ...WAYS.map((way) => {
      const cell = h("span", { "data-figure": `${way} ${figure}` }, "–");
      readings.push(() => showLatest(cell, network.series(name, way, key), format));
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
    for (const read of readings) read();
    spark.show(WAYS.map((way) => network.series(name, way, "bitsPerS")));
  });
  return element;
}

/** Only packets can be measured, so an idle link keeps its last figure, in grey, for a minute. */
function showLatest(cell, points, format) {
  const [age, value] = points.findLast(([, each]) => each != null) ?? [0];
  say(cell, format(value));
  set(cell, "title", age < 0 && `measured ${Math.round(-age)} s ago`);
}

function summary({ down, up, exceptions, medium, pairs }) {
  const both = (key) => (down[key] === up[key] ? down[key] : `${down[key]}/${up[key]}`);
  const isSet = (key) => parseFloat(down[key]) > 0 || parseFloat(up[key]) > 0;
  const sharing = pairs.length === 1 ? "" : medium === "shared" ? "\u00a0shared" : "\u00a0each";
  const parts = [
    isSet("rate") && both("rate") + sharing,
    isSet("delay") && both("delay"),
    isSet("loss") && `${both("loss")}\u00a0loss`,
  ].filter(Boolean);
  const others = exceptions.reduce((count, each) => count + each.pairs.length, 0);
  const differing = others ? `; ${counted(others, "exception").replace(" ", "\u00a0")}` : "";
  return (parts.join(", ") || "no delay, loss or limit") + differing;
}
