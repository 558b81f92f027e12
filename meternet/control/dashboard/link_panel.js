// One link at length: its last minute, what holds for which pairs, and the form that changes it.

import { Chart, LAST_MINUTE } from "./chart.js";
import { h, tiles } from "./dom.js";
import { counted, number, share, size, some } from "./format.js";
import { WAYS } from "./link_box.js";
import { linkForm } from "./link_form.js";
import { spokes } from "./network.js";

const MOST_EXCEPTIONS = 8;
const CHARTS = [
  { title: "Transit time", figure: "transitMs", units: ["ms", "s"], times: 1 },
  { title: "Load", figure: "bitsPerS", units: ["bit/s", "kbit/s", "Mbit/s"], times: 1 },
  { title: "Loss", figure: "loss", units: ["%"], times: 100 },
];

export function linkPanel(testbed, name, node, signal) {
  const { network, state } = testbed;
  const { between, medium, mostHops, pairs } = network.links.get(name);
  const hops = mostHops > 1 && ` A packet makes up to ${mostHops} hops.`;
  const totals = tiles(["Packets", "Bytes", "Lost", "Queued"]);
  const charts = CHARTS.map(({ title }) => new Chart(title));
  const inForce = h("ul.sentences.live");

  function showCounters() {
    if (!network.counters) return;
    const { packets, bytes, dropped, down, up } = network.counters.links[name];
    totals.show({
      Packets: number(packets),
      Bytes: size(bytes),
      Lost: share(packets ? dropped / packets : null),
      Queued: size(down.queueBytes === null ? null : down.queueBytes + up.queueBytes),
    });
    CHARTS.forEach(({ figure, units, times }, place) => {
      const scaled = ([x, y]) => [x, y && y * times];
      const points = (way) => network.series(name, way, figure).map(scaled);
      const series = WAYS.map((way) => ({ name: way, points: points(way) }));
      charts[place].draw({ axis: LAST_MINUTE, units, series });
    });
  }

  const showSettings = () => inForce.replaceChildren(...sentences(network.links.get(name)));
  showSettings();
  queueMicrotask(showCounters); // once the charts are on the page, and have a width
  network.on("counters", showCounters, signal);
  network.on("links", showSettings, signal);
  return h(
    "div",
    h("h2", name, h("small", `${medium} link, ${counted(pairs.length, "pair")}`)),
    h("p.note", `Down is from ${between[0]} to ${between[1]}.`, hops),
    totals.element,
    inForce,
    !state.readOnly && linkForm(testbed, name, node, signal),
    charts.map((chart) => chart.element),
    h("p.note", "Transit time is one way, measured on the packets that arrived."),
  );
}

function sentences(link) {
  const who = (indexes) => h("b", some(spokes(link, indexes)));
  const differs = (exception) => (way, key) => exception[way][key] !== link[way][key];
  const isOn = (way, key) => parseFloat(link[way][key]) > 0;
  const unlisted = link.exceptions.length - MOST_EXCEPTIONS;
  const isAllCut = link.cut.length === link.pairs.length;
  return [
    link.cut.length > 0 && h("li.bad", isAllCut ? "Cut." : ["Cut for ", who(link.cut)]),
    h("li.idle", worded(link, isOn)),
    ...link.exceptions
      .slice(0, MOST_EXCEPTIONS)
      .map((each) => h("li.doubt", who(each.pairs), `: ${worded(each, differs(each))}`)),
    unlisted > 0 && h("li.doubt", `and ${counted(unlisted, "more exception")}`),
  ].filter(Boolean);
}

function worded(settings, matters) {
  const [down, up] = WAYS.map((way) => {
    const chosen = Object.entries(settings[way]).filter(([key]) => matters(way, key));
    return chosen.map((setting) => setting.join(" ")).join(", ");
  });
  if (down === up) return down;
  return [down && `down: ${down}`, up && `up: ${up}`].filter(Boolean).join("\n");
}
